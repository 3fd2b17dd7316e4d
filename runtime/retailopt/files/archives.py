"""Zips and folders as lists of files. Nothing is ever unpacked to disk."""

import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from retailopt.errors import InputError
from retailopt.files.input_file import InputFile, Source
from retailopt.files.wording import quoted
from retailopt.limits import MAX_UNZIPPED_BYTES, MAX_ZIP_MEMBERS, MAX_ZIP_RATIO, MIB, SMALL_ZIP_BYTES

_DEEPEST_FOLDER = 4
_LARGEST_DIRECTORY_BYTES = 400 * MAX_ZIP_MEMBERS


def is_zip(source: Source) -> bool:
    return not is_folder(source) and InputFile.of(source).head(4) in (b"PK\x03\x04", b"PK\x05\x06")


def is_folder(source: Source) -> bool:
    return not isinstance(source, InputFile) and os.path.isdir(source)  # noqa: PTH112 (never raises)


@contextmanager
def open_members(source: Source, *, max_bytes: int = MAX_UNZIPPED_BYTES) -> Iterator[dict[str, InputFile]]:
    """The files of a zip or a folder, by their path inside it, without hidden ones."""
    if not isinstance(source, InputFile) and is_folder(source):
        yield _folder_members(Path(source))
        return
    file = InputFile.of(source)
    with file.open() as stream, _open_zip(stream, file) as archive:
        entries = archive.infolist()
        _check_limits(entries, file, max_bytes)
        members = {}
        for entry in entries:
            inner = entry.filename.replace("\\", "/")
            if inner and not inner.endswith("/") and not any(map(_is_hidden, inner.split("/"))):
                name = f"{file.name}/{inner if inner.isprintable() else quoted(inner)}"
                members[inner] = InputFile(name, entry.file_size, partial(_open_member, archive, entry, name))
        yield members


def _open_zip(stream: IO[bytes], file: InputFile) -> zipfile.ZipFile:
    try:
        # ZipFile reads the whole directory at once, so look at its stated size first.
        end_record = zipfile._EndRecData(stream)  # type: ignore[attr-defined]
        if end_record and end_record[zipfile._ECD_SIZE] > _LARGEST_DIRECTORY_BYTES:  # type: ignore[attr-defined]
            raise _too_many(file.name)
        return zipfile.ZipFile(stream)
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError, OverflowError):
        raise InputError(f"{file.name}: the zip is damaged or cut off. Export or copy it again.") from None


def _check_limits(entries: list[zipfile.ZipInfo], file: InputFile, max_bytes: int) -> None:
    if len(entries) > MAX_ZIP_MEMBERS:
        raise _too_many(file.name)
    # The stated sizes can be trusted: zipfile stops there, and then fails the checksum.
    unzipped = sum(entry.file_size for entry in entries)
    if unzipped > max_bytes:
        limit = f"{max_bytes / MIB:,.0f} MiB"
    elif unzipped > max(SMALL_ZIP_BYTES, MAX_ZIP_RATIO * file.size) or any(
        entry.file_size > max(SMALL_ZIP_BYTES, MAX_ZIP_RATIO * entry.compress_size) for entry in entries
    ):
        limit = f"{MAX_ZIP_RATIO} times the zipped size"
    else:
        return
    raise InputError(
        f"{file.name}: it would unzip to {unzipped / MIB:,.0f} MiB, and the limit is {limit}. "
        "Check that it is the right file."
    )


def _open_member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, name: str) -> IO[bytes]:
    if entry.flag_bits & 1:
        raise InputError(f"{name}: the zip has a password. Unzip it, and give the folder.")
    # zipfile does not bound what one read of bzip2 or LZMA data swells to.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name}: the zip uses an unusual compression. Unzip it, and give the folder.")
    try:
        return archive.open(entry)
    except (ValueError, NotImplementedError, OverflowError):
        raise zipfile.BadZipFile from None


def _folder_members(folder: Path) -> dict[str, InputFile]:
    members, seen = {}, 0
    for parent, folders, names in os.walk(folder):
        inside = Path(parent).relative_to(folder)
        seen += len(folders) + len(names)
        if seen > MAX_ZIP_MEMBERS:
            raise _too_many(str(folder))
        deep = len(inside.parts) >= _DEEPEST_FOLDER
        folders[:] = [] if deep else sorted(name for name in folders if not _is_hidden(name))
        for name in sorted(names):
            if not _is_hidden(name) and (path := Path(parent, name)).is_file():
                members[(inside / name).as_posix()] = InputFile.of(path)
    return members


def _is_hidden(name: str) -> bool:
    return name == "__MACOSX" or (name.startswith((".", "~$")) and name not in (".", ".."))


def _too_many(name: str) -> InputError:
    return InputError(
        f"{name}: it holds more than the limit of {MAX_ZIP_MEMBERS:,} files. Give only the export itself."
    )

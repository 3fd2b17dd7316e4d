"""The visits in a folder, and the files in a visit."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from retailopt.errors import InputError

MOST_VISIT_BYTES_TO_SEND = 2**30

# What file servers and archivers leave behind.
_LITTER = {"__MACOSX", "@eaDir", "lost+found", "Thumbs.db", "desktop.ini"}


def find_visits(root: Path, ignore: Iterable[Path] = ()) -> tuple[list[Path], list[Path]]:
    """The visit folders in `root` by name, and the loose files beside them. `ignore` are not visits."""
    if not root.is_dir():
        cause = "this is a file" if root.exists() else "there is no such folder"
        raise InputError(f"{root}: {cause}. Give a folder that has one folder for each visit.")
    entries = sorted(path for path in root.iterdir() if _counts(path.name))
    if any(
        path.name.lower().partition(".")[0] in ("recording", "odometry") for path in entries if path.is_file()
    ):
        raise InputError(f"{root}: this is one visit. Use `retailopt estimate`, or give the folder above it.")
    others = [path.resolve() for path in ignore]
    folders = [
        path
        for path in entries
        if not path.is_file() and not any(_leads_to(path.resolve(), other) for other in others)
    ]
    if not folders:
        raise InputError(f"{root}: there are no visits here. Put each visit's files in a folder of its own.")
    return folders, [path for path in entries if path.is_file()]


def digest_visit(folder: Path) -> str:
    """Changes when any file of the visit is added, removed, renamed or edited."""
    digest = hashlib.sha256()
    for path in _files_in(folder):
        with path.open("rb") as file:
            digest.update(
                os.fsencode(path.relative_to(folder)) + hashlib.file_digest(file, "sha256").digest()
            )
    return digest.hexdigest()


def read_visit_files(folder: Path) -> dict[str, bytes]:
    """The visit's files by relative path, to send to another machine."""
    paths = list(_files_in(folder))
    if sum(path.stat().st_size for path in paths) > MOST_VISIT_BYTES_TO_SEND:
        raise InputError(
            f"{folder}: the visit is over {MOST_VISIT_BYTES_TO_SEND // 2**30} GiB, too large to send to a "
            "cluster. Remove the files that it does not need, or run without --scheduler."
        )
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def _counts(name: str) -> bool:
    return not name.startswith(".") and name not in _LITTER


def _leads_to(folder: Path, other: Path) -> bool:
    return folder == other or folder in other.parents


def _files_in(folder: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """Regular files in a fixed order, following links but not round a loop."""
    if (real := folder.resolve()) in above:
        return
    for path in sorted(path for path in folder.iterdir() if _counts(path.name)):
        if path.is_dir():
            yield from _files_in(path, above | {real})
        elif path.is_file():
            yield path

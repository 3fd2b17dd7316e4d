"""Bytes to read, wherever they are: on disk, in a zip or in memory."""

import io
import lzma
import stat
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import IO

from retailopt.errors import InputError
from retailopt.limits import MIB

HEAD_BYTES = 128 * 1024
"""Enough of a file's start to tell what it is."""


@dataclass(frozen=True)
class InputFile:
    """Every reader takes one of these in place of a path."""

    name: str
    """What messages call the file."""
    size: int
    opener: Callable[[], IO[bytes]]

    @staticmethod
    def of(source: "Source", name: str | None = None) -> "InputFile":
        if isinstance(source, InputFile):
            return source
        path = Path(source)
        name = name or str(path)
        try:
            status = path.stat()
        except (FileNotFoundError, NotADirectoryError, ValueError):
            raise InputError(f"{name}: no such file or folder. Check the path.") from None
        except OSError as error:
            raise InputError(f"{name}: {error.strerror}. Check the path and its permissions.") from None
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"{name}: this is {kind}. Give an ordinary file.")
        return InputFile(name, status.st_size, lambda: path.open("rb"))

    @staticmethod
    def of_bytes(data: bytes, name: str) -> "InputFile":
        return InputFile(name, len(data), lambda: io.BytesIO(data))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream
        except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError):
            raise InputError(f"{self.name}: the zip is damaged. Export or copy it again.") from None
        except OSError as error:
            raise InputError(
                f"{self.name}: it cannot be read ({error.strerror or error}). "
                "Check the file and its permissions."
            ) from None

    def head(self, size: int = HEAD_BYTES) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def read(self, max_bytes: int) -> bytes:
        self.check_size(max_bytes)
        return self.head(self.size)

    def check_size(self, max_bytes: int) -> None:
        if self.size > max_bytes:
            raise InputError(
                f"{self.name}: it is {self.size / MIB:,.1f} MiB, "
                f"and the limit is {max_bytes / MIB:,.4g} MiB. "
                "Check that it is the right file, or export only the part that is needed."
            )


Source = str | PathLike[str] | InputFile

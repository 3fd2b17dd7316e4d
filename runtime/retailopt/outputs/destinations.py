"""Checks on where results will go, made before the work that produces them."""

import os
from collections.abc import Collection, Iterable
from pathlib import Path

from retailopt.errors import InputError


def format_of(path: Path, formats: Collection[str]) -> str:
    """The format that the suffix of `path` names."""
    name = path.suffix.lower().removeprefix(".")
    if name not in formats:
        endings = ", ".join(f".{known}" for known in formats)
        raise InputError(
            f"{path}: the ending does not name a format that can be written. Use one of: {endings}."
        )
    return name


def check_output_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made or written to. Nothing is created."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{existing}: this is a file, so nothing can be written inside it. Choose a folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(
            f"{existing}: this folder cannot be written to. Choose another, or change its permissions."
        )


def check_output_file(path: Path, formats: Collection[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse a path of an unknown format, one that cannot be written, or one of `inputs`."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give the name of a file to write.")
    format_of(path, formats)
    check_output_folder(path.parent)
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: this is one of the inputs, and would be overwritten. Choose another name.")

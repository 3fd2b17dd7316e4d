"""Writing files that are never half there, and CSV that is safe to open in a spreadsheet."""

import csv
import io
import math
import os
import re
import secrets
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path

from retailopt.errors import InputError

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"-\d+(\.\d+)?([eE][-+]?\d+)?")


def write_atomically(path: str | PathLike[str], data: bytes | str) -> None:
    """Replace `path` in one step, making its folders. Text is written as UTF-8."""
    content = data.encode(errors="replace") if isinstance(data, str) else data
    try:
        if Path(path).exists() and not Path(path).is_file():  # Such as /dev/null: never replace it.
            Path(path).write_bytes(content)
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{secrets.token_hex(8)}.part")
        try:
            with draft.open("xb") as stream:
                if target.exists():
                    draft.chmod(target.stat().st_mode & 0o777)
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: it cannot be written ({error.strerror}). Choose a writable place with free space."
        ) from None


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """None and NaN become blanks. Text that a spreadsheet would run gets an apostrophe before it."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_safe_cell, header))
    writer.writerows(map(_safe_cell, row) for row in rows)
    return text.getvalue()


def _safe_cell(cell: object) -> object:
    if isinstance(cell, str):
        is_formula = cell.startswith(FORMULA_STARTS) or cell.lstrip().startswith(FORMULA_STARTS)
        cell = cell.replace("\r\n", "\n").replace("\r", "\n")  # csv would leave a lone \r unquoted.
        return f"'{cell}" if is_formula and not _NUMBER.fullmatch(cell) else cell
    return "" if isinstance(cell, float) and math.isnan(cell) else cell

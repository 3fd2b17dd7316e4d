"""Numbers as spreadsheets in any country write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from retailopt.files.wording import quoted

MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "nat", "-", "--"})
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf(inity)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_ACCOUNTING_NEGATIVE = re.compile(r"\((\d[\d., ]*)\)|(\d[\d., ]*)-")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}(?:([., '’])\d{3})(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")


class NumberStyle:
    """How one table writes its numbers, which settles whether 1,234 is about one or about a thousand."""

    def __init__(self, cells: Iterable[str], delimiter: str | None) -> None:
        self._delimiter = delimiter
        self._decimal_marks: set[str] = set()
        self._grouping_marks: set[str] = set()
        for cell in map(_tidy, cells):
            if _EITHER.fullmatch(cell):
                continue
            if grouped := _GROUPED.fullmatch(cell):
                self._grouping_marks.add(grouped[2])
                self._decimal_marks.update(cell[grouped.end(1) :][:1])
            elif _PLAIN.fullmatch(cell.replace(",", ".")):
                self._decimal_marks.update(mark for mark in ".," if mark in cell)

    def parse(self, cell: str) -> float:
        """NaN if the cell is blank. Raises ValueError with a cause and a fix."""
        text = _tidy(cell)
        if text in MISSING:
            return math.nan
        if _EITHER.fullmatch(text):
            return self._parse_either(text)
        if _PLAIN.fullmatch(plain := text.replace(",", ".")):
            return float(plain)
        if grouped := _GROUPED.fullmatch(text):
            return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
        raise ValueError(f"{quoted(cell.strip())} is not a number. Correct it, or remove the row.")

    def _parse_either(self, text: str) -> float:
        mark = text[-4]
        as_decimal, as_thousands = float(text.replace(",", ".")), float(text.replace(mark, ""))
        if mark in self._decimal_marks:
            return as_decimal
        if mark in self._grouping_marks:
            return as_thousands
        if not self._decimal_marks and (mark == "." or self._delimiter in (";", "\t")):
            return as_decimal
        raise ValueError(
            f"{quoted(text)} is ambiguous: it may be {as_decimal:g} or {as_thousands:g}. "
            "Write numbers with a decimal point and no thousands separator."
        )


def _tidy(cell: str) -> str:
    if len(cell) > 400:
        return "?"
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    cell = cell.strip().lstrip("'").lower()
    accounting = _ACCOUNTING_NEGATIVE.fullmatch(cell)
    return f"-{accounting[1] or accounting[2]}" if accounting else cell

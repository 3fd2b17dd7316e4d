"""Long tables of timed numbers, read quickly and in bounded memory.

Headers, dialects and encodings are those of `tables`. Clean stretches go through numpy's parser, and
only a stretch that it rejects is read cell by cell.
"""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

import numpy as np

from retailopt.arrays import Floats
from retailopt.errors import InputError
from retailopt.files.archives import is_zip
from retailopt.files.delimited import Layout, find_layout
from retailopt.files.headers import Header, Schema, check_header
from retailopt.files.input_file import InputFile, Source
from retailopt.files.json_files import looks_like_json
from retailopt.files.numbers import NumberStyle
from retailopt.files.tables import read_table
from retailopt.files.text import read_head
from retailopt.files.times import AmbiguousDateError, find_date_order, parse_time, unix_seconds
from retailopt.files.wording import counted, duration
from retailopt.limits import MAX_DURATION_S, MAX_LINE_CHARACTERS, MAX_RECORDING_BYTES, MAX_SAMPLES, MIB

_MOST_DAMAGED_SHARE = 0.02
_PART_CHARACTERS = MIB // 2
_FLAGS = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    header: Header
    values: Mapping[str, Floats]
    """Each field as (N,), with NaN for blanks."""
    time_unit: str | None
    """The unit of the field `time`, if the header states it or the times were written as dates."""
    warnings: tuple[str, ...]

    def stack(self, *fields: str) -> Floats:
        return np.column_stack([self.values[field] for field in fields])


def read_series(source: Source, schema: Schema) -> Series:
    """Read a table that has a field `time` and otherwise numbers. A few damaged rows are skipped."""
    file = InputFile.of(source)
    file.check_size(MAX_RECORDING_BYTES)
    head, encoding = ("", "") if is_zip(file) else read_head(file)
    if not encoding or looks_like_json(head):
        table = read_table(file, schema)
        header = table.header
        parser = _CellParser(file.name, list(header.columns), None)
        parser.warnings += table.warnings
        values = parser.parse(zip(table.lines, zip(*table.cells.values(), strict=True), strict=True))
    else:
        layout = find_layout(head, schema)
        header = layout.header
        check_header(header, schema, file.name)
        parser = _CellParser(file.name, list(header.columns), layout.delimiter)
        with file.open() as stream:
            values = _read_delimited(io.TextIOWrapper(stream, encoding, errors="replace"), layout, parser)
    parser.finish(len(values))
    columns = dict(zip(header.columns, values.T, strict=True))
    unit = "s" if parser.saw_dates else header.units.get("time")
    return Series(file.name, header, columns, unit, tuple(parser.warnings))


def peek_header(source: Source, schema: Schema) -> Header | None:
    """The header, if the file is a table that has the required columns of `schema`."""
    try:
        file = InputFile.of(source)
        head = "" if is_zip(file) else read_head(file)[0]
        if is_zip(file) or looks_like_json(head):
            return read_table(file, schema).header
    except InputError:
        return None
    header = find_layout(head, schema).header
    return None if header.missing else header


def tidy_series(time: Floats, values: Floats, name: str, warnings: list[str]) -> tuple[Floats, Floats]:
    """The rows that are finite, in order of time, and the first of each time. `values` is (N, K)."""
    finite = np.isfinite(time) & np.isfinite(values).all(axis=1)
    if not finite.all():
        time, values = time[finite], values[finite]
        warnings.append(f"{name}: skipped {counted(int((~finite).sum()), 'row')} with a blank or NaN value.")
    if (time[1:] <= time[:-1]).any():
        time, first = np.unique(time, return_index=True)
        values = values[first]
    return time, values


def check_duration(time: Floats, name: str) -> None:
    """`time` is sorted seconds."""
    if len(time) and (span := float(time[-1]) - float(time[0])) > MAX_DURATION_S:
        jump = int(np.argmax(time[1:] / 2 - time[:-1] / 2))
        fix = "Cut it to one visit, and check the unit of its times."
        if float(time[jump + 1]) - float(time[jump]) > span / 2:
            fix = (
                f"Its time jumps from {time[jump]:.13g} to {time[jump + 1]:.13g}. "
                "Remove the rows on one side."
            )
        raise InputError(
            f"{name}: it lasts {duration(span)}, and the limit is {duration(MAX_DURATION_S)}. {fix}"
        )


def check_sample_count(count: int, name: str) -> None:
    if count > MAX_SAMPLES:
        raise InputError(
            f"{name}: it has more than the limit of {MAX_SAMPLES:,} samples. Cut it to one visit."
        )


def read_parts(text: IO[str], name: str) -> Iterator[str]:
    """Stretches of whole lines. Only the last can lack its line end."""
    while part := text.read(_PART_CHARACTERS):
        rest = text.readline(MAX_LINE_CHARACTERS)
        if len(rest) == MAX_LINE_CHARACTERS:
            raise InputError(
                f"{name}: a line is longer than the limit of {MAX_LINE_CHARACTERS:,} characters. "
                "Check that it is the right file."
            )
        yield part + rest


def _read_delimited(text: IO[str], layout: Layout, parser: "_CellParser") -> Floats:
    for _ in range(layout.header_line):
        text.readline()
    line, blocks = layout.header_line + 1, [np.empty((0, len(parser.fields)))]
    for part in read_parts(text, parser.name):
        lines = part.rstrip("\0\x1a").split("\n")
        if lines[-1].strip() and _is_cut_off(lines, layout.delimiter):
            parser.warnings.append(f"{parser.name}: the last line is cut off, and was skipped.")
            lines[-1] = ""
            part = "\n".join(lines)
        check_sample_count(line + len(lines), parser.name)
        block = _parse_clean(part, lines, layout)
        blocks.append(parser.parse(_split(lines, line, layout, parser)) if block is None else block)
        line += len(lines) - 1
    return np.concatenate(blocks)


def _is_cut_off(lines: list[str], delimiter: str) -> bool:
    """Whether an unended last line lacks cells, or its last number lacks a part that all before it have."""
    before = [line for line in lines[-30:-1] if line.strip()]
    if not before:
        return False
    if lines[-1].count(delimiter) < min(line.count(delimiter) for line in before) or lines[-1].count('"') % 2:
        return True
    *others, last = (line.rpartition(delimiter)[2].strip().lower() for line in (*before, lines[-1]))
    if last.endswith(("e", "-", "+", ".")) or (not last and all(others)):
        return True
    if all("e" in cell for cell in others):
        return "e" not in last and len(others) > 3
    decimals = {len(re.sub(r"^[^.,]*", "", cell)) for cell in others}
    return len(others) > 20 and len(decimals) == 1 and len(re.sub(r"^[^.,]*", "", last)) < min(decimals)


def _parse_clean(part: str, lines: list[str], layout: Layout) -> Floats | None:
    delimiter, width = layout.delimiter, len(layout.header.titles)
    if not part.strip():
        return None
    if delimiter != "," and "," in part and "." not in part:
        lines = part.replace(",", ".").split("\n")
    try:
        block = np.loadtxt(
            lines,
            delimiter=None if delimiter == " " else delimiter,
            usecols=list(layout.header.columns.values()),
            comments=None,
            quotechar='"',
            ndmin=2,
        )
    except ValueError:
        return None
    # numpy does not mind extra cells, but they mean that two lines ran together or that columns slipped.
    cells = len(part.split()) if delimiter == " " else part.count(delimiter) + len(block)
    return block if cells == width * len(block) else None


def _split(
    lines: list[str], first_line: int, layout: Layout, parser: "_CellParser"
) -> Iterator[tuple[int, Sequence[str]]]:
    titles, wanted = layout.header.titles, list(layout.header.columns.values())
    for number, line in enumerate(lines, first_line):
        if not line.strip(f" \t{layout.delimiter}") or line.startswith("#"):
            continue
        row = line.split(None if layout.delimiter == " " else layout.delimiter)
        if '"' in line:
            with suppress(csv.Error):
                row = next(csv.reader([line], delimiter=layout.delimiter, skipinitialspace=True))
        if len(row) <= max(wanted) or any(map(str.strip, row[len(titles) :])):
            parser.skip(
                number, f"it has {len(row)} cells, and the header has {len(titles)}. Export the file again."
            )
        elif row != titles:
            yield number, [row[column] for column in wanted]


class _CellParser:
    """The slow way, which knows every spelling and keeps count of damaged rows."""

    def __init__(self, name: str, fields: list[str], delimiter: str | None) -> None:
        self.name, self.fields, self._delimiter = name, fields, delimiter
        self.warnings: list[str] = []
        self.saw_dates = False
        self._saw_local_dates = False
        self._skipped, self._first_fault = 0, ""

    def parse(self, numbered_rows: Iterable[tuple[int, Sequence[str]]]) -> Floats:
        rows = list(numbered_rows)
        style = NumberStyle((cell for _, row in rows[:500] for cell in row), self._delimiter)
        time_column = self.fields.index("time")
        date_order = find_date_order(row[time_column][:11] for _, row in rows)
        values = np.full((len(rows), len(self.fields)), np.nan)
        faults: dict[int, str] = {}
        for column, cells in enumerate(zip(*(row for _, row in rows), strict=True)):
            if "," not in (joined := "".join(cells)) and "_" not in joined:
                with suppress(ValueError):
                    values[:, column] = [float(cell) if cell else math.nan for cell in cells]
                    continue
            for index, cell in enumerate(cells):
                try:
                    is_date = column == time_column and (":" in cell or "T" in cell[8:9])
                    values[index, column] = self._date(cell, date_order) if is_date else _number(cell, style)
                except ValueError as error:
                    end = "." if isinstance(error, AmbiguousDateError) else ""
                    faults.setdefault(index, f"in the column {self.fields[column]}, {error}{end}")
        for index in sorted(faults):
            self.skip(rows[index][0], faults[index])
        return np.delete(values, list(faults), axis=0)

    def skip(self, line: int, fault: str) -> None:
        self._first_fault = self._first_fault or f"{'line' if self._delimiter else 'row'} {line}: {fault}"
        self._skipped += 1
        if self._skipped > max(1000, _MOST_DAMAGED_SHARE * line):
            raise InputError(f"{self.name}: {self._first_fault}")

    def finish(self, good_rows: int) -> None:
        if self._skipped > _MOST_DAMAGED_SHARE * good_rows:
            raise InputError(f"{self.name}: {self._first_fault}")
        if self._skipped:
            self.warnings.append(
                f"{self.name}: skipped {counted(self._skipped, 'damaged row')}, "
                f"starting with {self._first_fault}"
            )
        if self._saw_local_dates:
            self.warnings.append(f"{self.name}: its times have no time zone, and were read as UTC.")

    def _date(self, cell: str, date_order: str | None) -> float:
        moment = parse_time(cell, date_order)
        self.saw_dates = True
        self._saw_local_dates |= moment.tzinfo is None
        return unix_seconds(moment)


def _number(cell: str, style: NumberStyle) -> float:
    flag = _FLAGS.get(cell.strip().lower())
    return style.parse(cell) if flag is None else flag

"""Which shelves hold which products."""

import re
import unicodedata
from collections.abc import Collection, Mapping

from retailopt.files.headers import Schema, header_names
from retailopt.files.input_file import Source
from retailopt.files.tables import Table, read_table
from retailopt.files.wording import quoted
from retailopt.store.codes import (
    BARCODE_NAMES,
    SKU_NAMES,
    VAGUE_NAMES,
    canonical_code,
    is_damaged,
)

_SCHEMA = Schema(
    "a planogram",
    {
        "sku": SKU_NAMES,
        "barcode": BARCODE_NAMES,
        "product": VAGUE_NAMES,
        "shelf": header_names(
            "shelf id, shelves, shelf code, shelf name, shelf number, shelf no, shelf location, bay, "
            "bay id, fixture, fixture id, location, locations, location id, location code, bin, "
            "bin location, rack, gondola, regal, rayon, emplacement, estante, 棚, 棚番, 棚番号, "
            "棚ID, ロケーション"
        ),
    },
    required=("sku|barcode|product", "shelf"),
    flag_owner="`retailopt store import` with ",
)


def read_planogram(
    path: Source,
    *,
    shelves: Collection[str] = (),
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> tuple[dict[str, tuple[str, ...]], tuple[str, ...]]:
    """The shelf ids of each canonical code, and warnings.

    `shelves` are the map's ids. A shelf written in another case, or without its leading zeros, takes the
    map's spelling. One that is not on the map is kept as written.
    """
    table = read_table(path, _SCHEMA, columns=columns, encoding=encoding, words=shelves)
    spellings = map_spellings(table["shelf"], shelves)
    planogram: dict[str, dict[str, None]] = {}
    damaged, incomplete = [], []
    for row, (shelf, *codes) in enumerate(zip(table["shelf"], *code_columns(table), strict=True)):
        if not shelf or not any(codes):
            incomplete += [row] if shelf or any(codes) else []
            continue
        for code in filter(None, codes):
            if is_damaged(code):
                damaged.append((row, code))
            else:
                planogram.setdefault(canonical_code(code), {})[spellings.get(shelf, shelf)] = None

    warnings = [*table.warnings, *damaged_code_warnings(table, damaged, others_sound=bool(planogram))]
    if incomplete:
        warnings.append(table.skipped(incomplete, "row", "with no product or no shelf"))
    return {code: tuple(places) for code, places in planogram.items()}, tuple(warnings)


def code_columns(table: Table) -> list[list[str]]:
    """The columns of a planogram or receipt that hold product codes, best first."""
    fields = [field for field in ("sku", "barcode", "product") if field in (table.schema.chosen or ())]
    fields = fields or [field for field in ("sku", "barcode") if field in table] or ["product"]
    return [table[field] for field in fields]


def damaged_code_warnings(table: Table, damaged: list[tuple[int, str]], *, others_sound: bool) -> list[str]:
    """For rows and their rounded codes. It is an error if no other code is sound."""
    if not damaged:
        return []
    row, code = damaged[0]
    more = f", like {len(damaged) - 1:,} more" if len(damaged) > 1 else ""
    fault = table.error(
        row,
        f"the code {quoted(code)} is damaged{more}: a spreadsheet rounded it to scientific notation, "
        "and its digits are lost. Export the file again, with the column formatted as text.",
    )
    if not others_sound:
        raise fault
    return [str(fault)]


def map_spellings(written: Collection[str], ids: Collection[str]) -> dict[str, str]:
    """The id that each written name means: the same one, or the only one that differs in form alone."""
    exact = set(ids)
    spellings = {name: name for name in exact.intersection(written)}
    if others := set(written) - exact:
        alike: dict[str, list[str]] = {}
        for id_ in exact:
            alike.setdefault(_loose(id_), []).append(id_)
        spellings |= {name: found[0] for name in others if len(found := alike.get(_loose(name), [])) == 1}
    return spellings


def _loose(name: str) -> str:
    """Case, spacing and leading zeros are dropped. The breaks between numbers stay: 1-12 is not 11-2."""
    parts = re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFKC", name).casefold())
    return " ".join(part.lstrip("0") or "0" for part in parts) or name

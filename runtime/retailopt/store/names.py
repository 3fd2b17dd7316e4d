"""Feature ids: making them unique, matching a planogram's to them, and quoting them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from retailopt.store.features import Feature

Planogram = Mapping[str, tuple[str, ...]]

_BAY = re.compile(r"(.+?)([ab]?)-\d{2,}")


def quoted(names: Iterable[str], most: int = 5) -> str:
    """`'a', 'b' and 3 more`, for messages."""
    names = list(names)
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def counted(count: int, singular: str, plural: str = "") -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def with_unique_ids(features: Sequence[Feature]) -> list[Feature]:
    """Number the features that have no id (`shelf-1`), and those that repeat one of their kind (`A#2`)."""
    taken = {(feature.kind, feature.id) for feature in features}
    seen: set[tuple[str, str]] = set()
    last_number: dict[tuple[str, str], int] = {}
    unique = []
    for feature in features:
        key = (feature.kind, feature.id)
        if not feature.id or key in seen:
            stem = f"{feature.id}#" if feature.id else f"{feature.kind}-"
            number = last_number.get(key, 1 if feature.id else 0) + 1
            while (feature.kind, f"{stem}{number}") in taken:
                number += 1
            last_number[key] = number
            feature = replace(feature, id=f"{stem}{number}")
            taken.add((feature.kind, feature.id))
        seen.add(key)
        unique.append(feature)
    return unique


def match_shelves(planogram: Planogram, shelf_ids: Iterable[str]) -> tuple[Planogram, dict[str, int]]:
    """The planogram in the map's own ids, and the number of rows for each name that is not on the map.

    A name that is no id may differ from one in letter case or leading zeros, as spreadsheets change both.
    The name of a shelf that was split stands for all its bays.
    """
    ids = dict.fromkeys(shelf_ids)
    names = {name for places in planogram.values() for name in places}
    if names <= ids.keys():
        return planogram, {}
    alike, bays = defaultdict(list), defaultdict(list)
    for shelf in ids:
        alike[_loose(shelf)].append(shelf)
        if bay := _BAY.fullmatch(shelf):
            for whole in {bay[1], bay[1] + bay[2]}:
                bays[_loose(whole)].append(shelf)
    meant = {name: [name] if name in ids else alike[_loose(name)] or bays[_loose(name)] for name in names}
    matched: dict[str, tuple[str, ...]] = {}
    missing: dict[str, int] = defaultdict(int)
    for code, places in planogram.items():
        if shelves := tuple(dict.fromkeys(shelf for name in places for shelf in meant[name])):
            matched[code] = shelves
        for name in places:
            if not meant[name]:
                missing[name] += 1
    return matched, dict(missing)


def _loose(name: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", unicodedata.normalize("NFKC", name).casefold().strip())

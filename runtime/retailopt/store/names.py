"""Feature ids: making them unique, and matching a planogram's to them."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from retailopt.store.features import Feature
from retailopt.store.planogram import map_spellings

Planogram = Mapping[str, tuple[str, ...]]

_BAY = re.compile(r"(.+?)(?:([ab]?)-\d{2,}|[ab])")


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


def match_shelves(planogram: Planogram, shelf_ids: Collection[str]) -> tuple[Planogram, dict[str, int]]:
    """The planogram in the map's own ids, and the number of rows for each name that is not on the map.

    The name of a shelf that was split, or of one of its sides, stands for all those bays.
    """
    others = {name for places in planogram.values() for name in places}.difference(shelf_ids)
    if not others:
        return planogram, {}
    bays = defaultdict(list)
    for shelf in shelf_ids:
        if bay := _BAY.fullmatch(shelf):
            for whole in {bay[1], bay[1] + (bay[2] or "")}:
                bays[whole].append(shelf)
    meant = {name: list[str]() for name in others}
    meant |= {name: bays[whole] for name, whole in map_spellings(others, bays).items()}
    matched = {
        code: tuple(dict.fromkeys(shelf for name in places for shelf in meant.get(name, [name])))
        for code, places in planogram.items()
    }
    missing = Counter(name for places in planogram.values() for name in places if meant.get(name) == [])
    return {code: shelves for code, shelves in matched.items() if shelves}, missing

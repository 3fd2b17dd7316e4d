"""A day of shoppers in the demo store, with habits for the reports to find."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from retailopt.simulation.errands import Tastes
from retailopt.simulation.shoppers import simulate_trip
from retailopt.simulation.trip import Trip
from retailopt.store.store import Store


@dataclass(frozen=True)
class _Mission:
    share: float
    items: tuple[int, int]
    zones: Mapping[str, float]
    """The appeal of each zone."""
    elsewhere: float = 0.03


_WEEKLY_SHOP = _Mission(0.3, (9, 16), {"Fruit and veg": 1, "Dairy": 0.7, "Household": 0.03}, elsewhere=0.35)
_MISSIONS = (
    _WEEKLY_SHOP,
    _Mission(0.27, (4, 8), {"Fruit and veg": 1, "Bakery": 1, "Dairy": 0.5, "Household": 0}),
    _Mission(0.2, (3, 6), {"Snacks": 0.6, "Drinks": 1, "Household": 0}),
    _Mission(0.15, (4, 8), {"Meat and fish": 1, "Frozen": 0.8, "Household": 0}),
    _Mission(0.08, (0, 0), {"Household": 0.03}, elsewhere=0.3),
)
_OPENING_HOUR = 8
_BUSYNESS_BY_HOUR = np.array([2, 3, 4, 5, 7, 6, 4, 4, 6, 9, 8, 4])
_LOOKED_AT_BUT_LEFT = ("I9", "I10", "G4-front", "G8-back", "G10-front")


def day_of_trips(store: Store, count: int, midnight: float, seed: int) -> Iterator[Trip]:
    """`count` trips on the day that begins at `midnight`. A larger count adds trips and changes none.

    There are five kinds of trip, few enter Household, and some displays are looked at more than bought from.
    """
    tastes = [_tastes(mission, store) for mission in _MISSIONS]
    for index in range(count):
        rng = np.random.default_rng([seed, index])
        kind = rng.choice(len(_MISSIONS), p=[mission.share for mission in _MISSIONS]) if index else 0
        hour = _OPENING_HOUR + rng.choice(
            len(_BUSYNESS_BY_HOUR), p=_BUSYNESS_BY_HOUR / _BUSYNESS_BY_HOUR.sum()
        )
        yield simulate_trip(
            store,
            rng,
            items=int(rng.integers(*_MISSIONS[kind].items, endpoint=True)),
            start_time=midnight + 3600 * int(hour) + int(rng.integers(3600)),
            till_offset_s=rng.normal(0, 3),
            tastes=tastes[kind],
        )


def _tastes(mission: _Mission, store: Store) -> Tastes:
    appeal = dict.fromkeys(store.shelves, mission.elsewhere)
    for zone in store.of_kind("zone"):
        inside = [
            shelf.id for shelf in store.shelves.values() if zone.geometry.covers(shelf.geometry.centroid)
        ]
        appeal |= dict.fromkeys(inside, mission.zones.get(zone.id, mission.elsewhere))
    return Tastes(
        buying=appeal | dict.fromkeys(_LOOKED_AT_BUT_LEFT, 0.02),
        browsing={shelf: 0.07 * value for shelf, value in appeal.items()}
        | dict.fromkeys(_LOOKED_AT_BUT_LEFT, 0.7),
    )

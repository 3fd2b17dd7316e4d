"""A visit whose true positions are known."""

from dataclasses import dataclass

from retailopt.arrays import Floats
from retailopt.store.store import Store
from retailopt.visit import Visit


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    store: Store
    visit: Visit
    truth_time: Floats
    """(K,) when the track is scored."""
    truth_xy: Floats
    """(K, 2)"""
    condition: str = ""
    """Cases of one condition are summarised together."""
    route_xy: Floats | None = None
    """(N, 2) the whole true route, for plots, where only some of it is scored."""

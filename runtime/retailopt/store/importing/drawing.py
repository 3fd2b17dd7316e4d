"""What every reader of floor plans gives: shapes on layers, in the drawing's own units, with y up."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from retailopt.arrays import Floats
from retailopt.store.features import Kind

Role = Kind | Literal["door", "ignore"]
"""What a layer is for. Doors in the outer wall serve as entrances when no entrance is drawn."""


@dataclass(frozen=True)
class Shape:
    """A point, a line (closed or not) or a filled polygon. It may be invalid."""

    layers: tuple[str, ...]
    """The names that can decide its role, the most telling first."""
    geometry: BaseGeometry
    name: str = ""
    role: Role | None = None
    """Its role, where the format says so."""
    block: int = 0
    """Shapes of one placed block or symbol share a number above 0."""
    line_width: float = 0.0


@dataclass(frozen=True)
class Label:
    """Text that may name the shape it lies in."""

    layers: tuple[str, ...]
    geometry: BaseGeometry
    text: str


@dataclass(frozen=True)
class Drawing:
    shapes: list[Shape]
    labels: list[Label] = field(default_factory=list)
    unit_m: float | None = None
    """The length of one unit, if the file states it."""
    paper_unit_m: float | None = None
    """The length of one unit on paper, for a scale such as 1:100."""
    page: BaseGeometry | None = None
    """The floor of last resort, for a drawing with no outline."""
    is_geographic: bool = False
    """Whether the format holds only real things: maybe in degrees, and solid unless known to be otherwise."""
    north_deg: float | None = None
    time_zone: str | None = None
    origin_lonlat: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()


def line_through(points: Floats, *, closed: bool = False) -> BaseGeometry | None:
    """A line through `points` (N, 2), or nothing if it has no length."""
    if len(points) < 2 or not np.ptp(points, axis=0).any():
        return None
    return shapely.linestrings(np.vstack([points, points[:1]]) if closed else points)

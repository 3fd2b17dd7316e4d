"""Small geometry helpers shared by the map's reader and the importers."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

WALL_THICKNESS_M = 0.1
"""Given to walls that are drawn as lines."""

# Crossings grow with the square of this ratio, and the time to repair an outline with the crossings.
_MOST_LENGTH_PER_DIAGONAL = 200


def simple_parts(geometry: BaseGeometry | Sequence[BaseGeometry], dimension: int) -> list[BaseGeometry]:
    """The single points (0), lines (1) or polygons (2) in `geometry`, however deeply it nests them."""
    parts = shapely.get_parts(geometry if isinstance(geometry, BaseGeometry) else np.array(geometry, object))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    return list(parts[(shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)])


def is_scribble(geometry: BaseGeometry) -> bool:
    """Whether the outline runs to and fro so often that resolving its crossings could take minutes."""
    x0, y0, x1, y1 = geometry.bounds
    return bool(geometry.length > _MOST_LENGTH_PER_DIAGONAL * np.hypot(x1 - x0, y1 - y0))


def valid_area(geometry: BaseGeometry) -> BaseGeometry:
    """All that the polygons in `geometry` enclose, as one valid geometry. It may be empty."""
    repaired = [shapely.make_valid(part, method="structure") for part in simple_parts(geometry, 2)]
    return shapely.union_all(simple_parts(repaired, 2))


def thicken(lines: BaseGeometry, thickness_m: float = WALL_THICKNESS_M) -> BaseGeometry:
    return lines.buffer(thickness_m / 2, cap_style="square", join_style="mitre", mitre_limit=2)


def side_lengths(polygons: Sequence[BaseGeometry]) -> np.ndarray:
    """(N, 2) the short and the long side of the smallest rectangle around each polygon."""
    rectangles = shapely.oriented_envelope(np.array(polygons, object))
    half_perimeter, area = shapely.length(rectangles) / 2, shapely.area(rectangles)
    spread = np.sqrt(np.maximum(half_perimeter**2 - 4 * area, 0))
    return np.column_stack([half_perimeter - spread, half_perimeter + spread]) / 2

"""Where a shopper can be. Each view of it is prepared on first use and then kept."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from retailopt.arrays import Floats
from retailopt.store.features import Feature
from retailopt.store.geometry.grid import Grid
from retailopt.store.geometry.walls import Walls

HAIRLINE_M = 0.24
"""Gaps narrower than this are drawing faults, not passages."""
MARGIN_M = 0.02
"""Tracks keep this far from obstacles, so that rounding never puts one inside."""
REACH_M = 1.0
"""How far from a shelf a shopper stands to pick from it."""

_SMALLEST_PART_M2 = 0.5
_DEPTH_TOLERANCE_M = 0.1
_FARTHEST_SHELF_M = 3.0
_MOST_STANDING_CANDIDATES = 4_000


def _polygons_of(features: Sequence[Feature], kinds: tuple[str, ...]) -> BaseGeometry:
    return shapely.union_all([f.geometry for f in features if f.kind in kinds and f.geometry.area > 0])


class Walkable:
    """The floor, less obstacles and shelves."""

    def __init__(self, features: Sequence[Feature]) -> None:
        self._features = features
        self._standing: dict[BaseGeometry, Floats] = {}

    @cached_property
    def floor(self) -> BaseGeometry:
        return _polygons_of(self._features, ("floor",))

    @cached_property
    def drawn(self) -> BaseGeometry:
        """The free space exactly as drawn. A track that leaves it has crossed an obstacle."""
        return self.floor.difference(_polygons_of(self._features, ("obstacle", "shelf")))

    @cached_property
    def area(self) -> BaseGeometry:
        """The free space that tracks use: no hairline gaps or slivers, and a margin to every obstacle."""
        core = self.drawn.buffer(-HAIRLINE_M / 2, join_style="mitre")
        opened = core.buffer(HAIRLINE_M / 2 - MARGIN_M, join_style="mitre", mitre_limit=1.5)
        parts = shapely.get_parts(opened.intersection(self.drawn.buffer(-MARGIN_M, join_style="mitre")))
        area = shapely.MultiPolygon([part for part in parts if part.area >= _SMALLEST_PART_M2])
        shapely.prepare(area)
        return area

    @cached_property
    def grid(self) -> Grid:
        return Grid.over(self.area)

    @cached_property
    def walls(self) -> Walls:
        return Walls.around(self.area)

    def standing_points(self, shelf: BaseGeometry) -> Floats:
        """(K, 2) walkable cell centres from which `shelf` is in reach; none if it is walled in.

        A bay of a gondola is reached from its own aisle only: from the other one, the arm would pass
        through more solid than it has to.
        """
        if shelf not in self._standing:
            self._standing[shelf] = self._find_standing_points(shelf)
        return self._standing[shelf]

    def _find_standing_points(self, shelf: BaseGeometry) -> Floats:
        for margin_m in (1.3 * REACH_M, _FARTHEST_SHELF_M + REACH_M):  # The first is nearly always enough.
            points = self._free_cells_near(shelf, margin_m)
            touch = shapely.get_coordinates(shapely.shortest_line(shapely.points(points), shelf))[1::2]
            distance = np.linalg.norm(touch - points, axis=1)
            if distance.min(initial=np.inf) <= margin_m - REACH_M:
                break
        else:
            return np.empty((0, 2))
        in_reach = distance <= distance.min() + REACH_M
        points, touch = points[in_reach], touch[in_reach]
        along = np.linspace(0.025, 0.975, 20)[:, None, None]
        blocked = ~self.grid.free[self.grid.cells_of(points + along * (touch - points))]
        solid_m = blocked.mean(axis=0) * distance[in_reach]
        return points[solid_m <= solid_m.min() + _DEPTH_TOLERANCE_M + self.grid.cell_m / 2]

    def _free_cells_near(self, geometry: BaseGeometry, margin_m: float) -> Floats:
        """The centres of the free cells within `margin_m` of the geometry's bounding box."""
        corners = np.reshape(geometry.bounds, (2, 2)) + np.array([[-margin_m], [margin_m]])
        rows, columns = self.grid.cells_of(corners)
        window = self.grid.free[rows[0] : rows[1] + 1, columns[0] : columns[1] + 1]
        stride = 1 + int(np.sqrt(window.sum() / _MOST_STANDING_CANDIDATES))
        row, column = np.nonzero(window[::stride, ::stride])
        return self.grid.centres(row * stride + rows[0], column * stride + columns[0])

"""The map as the search sees it, prepared once for each store."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from retailopt.arrays import Complexes, Floats, Ints
from retailopt.compiled import compiled
from retailopt.store.grid import rasterise
from retailopt.store.store import Store

OUTDOORS = 1000.0
DOORWAY = 2000.0
_DOOR_HALF_WIDTH_M = 1.5
_FARTHEST_DOOR_M = 8.0


class Terrain(NamedTuple):
    clearance_m: Floats
    """The grid's clearance, flat, with the marks `OUTDOORS` and `DOORWAY` where they apply."""
    x0: float
    y0: float
    cells_per_m: float
    columns: int
    rows: int


_PREPARED: WeakKeyDictionary[Store, Terrain] = WeakKeyDictionary()


def terrain_of(store: Store) -> Terrain:
    if store not in _PREPARED:
        _PREPARED[store] = _prepare(store)
    return _PREPARED[store]


def _prepare(store: Store) -> Terrain:
    grid = store.walkable.grid
    rows, columns = grid.free.shape
    outlines = shapely.get_exterior_ring(shapely.get_parts(store.walkable.floor))
    building = shapely.union_all(shapely.polygons(outlines))
    clearance = grid.clearance_m.copy()
    clearance[~rasterise(building, grid.origin, grid.cell_m, (rows, columns))] = OUTDOORS
    # Plans seldom leave an opening at the door, so one is cut from each entrance to the outline.
    ways_out = [
        shapely.shortest_line(door.geometry.centroid, building.boundary) for door in store.of_kind("entrance")
    ]
    doors = [way.buffer(_DOOR_HALF_WIDTH_M) for way in ways_out if way.length < _FARTHEST_DOOR_M]
    if doors:
        doorway = rasterise(shapely.union_all(doors), grid.origin, grid.cell_m, (rows, columns))
        clearance[doorway & ~grid.free] = DOORWAY
    return Terrain(
        clearance.ravel(), float(grid.origin[0]), float(grid.origin[1]), 1 / grid.cell_m, columns, rows
    )


@compiled
def cell_at(terrain: Terrain, x: float, y: float) -> int:
    """The flat index of a position's cell. Beyond the grid it is a cell of the margin, which is outdoors."""
    column = min(max(int((x - terrain.x0) * terrain.cells_per_m), 0), terrain.columns - 1)
    row = min(max(int((y - terrain.y0) * terrain.cells_per_m), 0), terrain.rows - 1)
    return row * terrain.columns + column


def cells_at(terrain: Terrain, positions: Complexes) -> Ints:
    """`cell_at` for an array of x + iy."""
    column = ((positions.real - terrain.x0) * terrain.cells_per_m).clip(0, terrain.columns - 1)
    row = ((positions.imag - terrain.y0) * terrain.cells_per_m).clip(0, terrain.rows - 1)
    return row.astype(np.int64) * terrain.columns + column.astype(np.int64)

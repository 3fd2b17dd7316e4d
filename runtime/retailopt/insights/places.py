"""A store's zones, shelves and tills, prepared for asking where a shopper is."""

import hashlib
from collections import defaultdict
from functools import cached_property, lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from retailopt.arrays import Bools, Floats, Ints
from retailopt.insights.cells import Cells
from retailopt.store.features import Kind
from retailopt.store.store import Store

PASSING_M = 2.0
"""A shelf is passed from this close to its front, with nothing in between."""
BROWSING_M = 1.25
"""A stop is at a shelf from this close to its front."""

_FRONT_SPACING_M = 0.5
_DEEPEST_SHELF_M = 3.0
_OFF_BORDER_M = np.array([1.0e-6, 1.7e-6])  # A point on the border of two zones then lies in just one.


def key_of(name: str) -> int:
    """64 bits that stand for a name, whatever else the map holds."""
    return int.from_bytes(hashlib.blake2b(name.encode(errors="surrogatepass"), digest_size=8).digest())


class Named:
    """The features of one kind, in the map's order. Those that share an id are one."""

    def __init__(self, store: Store, kind: Kind) -> None:
        parts = defaultdict(list)
        for feature in store.of_kind(kind):
            parts[feature.id].append(feature.geometry)
        self.names = tuple(parts)
        self.index = {name: index for index, name in enumerate(self.names)}
        self.geometries = np.array([shapely.union_all(part) for part in parts.values()], dtype=object)
        self.keys = np.array([key_of(name) for name in self.names], dtype=np.uint64)
        self._by_key = np.argsort(self.keys)
        self._by_low_bits = np.zeros(1 << 16, dtype=np.int64)
        self._by_low_bits[self.keys.astype(np.uint16)] = np.arange(len(self.names))

    def __len__(self) -> int:
        return len(self.names)

    def indices_of(self, keys: NDArray[np.uint64]) -> Ints:
        """(N,) the index of each key, or `len(self)` for a name that is not on this map."""
        if not self.names:
            return np.zeros(len(keys), dtype=np.int64)
        # Nearly every key is settled by its low bits alone, which is several times quicker than a search.
        found = self._by_low_bits[keys.astype(np.uint16)]
        missed = np.flatnonzero(self.keys[found] != keys)
        rank = np.searchsorted(self.keys, keys[missed], sorter=self._by_key).clip(max=len(self) - 1)
        found[missed] = np.where(self.keys[self._by_key[rank]] == keys[missed], self._by_key[rank], len(self))
        return found


class Places:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.zones = Named(store, "zone")
        self.shelves = Named(store, "shelf")
        self.tills = Named(store, "checkout")
        self.cells = Cells(store.walkable.area)

    @cached_property
    def map_key(self) -> int:
        """Changes with the map, but not with the planogram."""
        return key_of(repr([(f.kind, f.id, f.geometry.wkb_hex) for f in self.store.features]))

    def in_zones(self, xy: Floats) -> Bools:
        """(N, zones) whether each of `xy` (N, 2) lies in each zone. Zones may overlap."""
        x, y = (xy + _OFF_BORDER_M).T
        return shapely.contains_xy(self.zones.geometries[:, None], x, y).T

    def innermost(self, in_zones: Bools) -> Ints:
        """(N,) the smallest zone of each row of `in_zones`; -1 where there is none."""
        areas = np.where(in_zones, shapely.area(self.zones.geometries), np.inf)
        return np.column_stack([np.full(len(areas), np.inf), areas]).argmin(axis=1) - 1

    @cached_property
    def shelf_in_zones(self) -> Bools:
        """(shelves, zones)"""
        return self.in_zones(shapely.get_coordinates(shapely.point_on_surface(self.shelves.geometries)))

    def shelves_passed(self, xy: Floats) -> Ints:
        """The indices of the shelves that were passed on the way along `xy` (N, 2)."""
        _, distinct = np.unique(np.floor(xy / 0.25) @ [1, 1j], return_index=True)
        return np.unique(self._shelves_in_sight(xy[distinct], PASSING_M))

    def shelf_at(self, xy: Floats) -> int | None:
        """The index of the shelf that someone standing at `xy` (2,) is at."""
        near = np.unique(self._shelves_in_sight(xy[None], BROWSING_M))
        if not len(near):
            return None
        return int(near[shapely.distance(self.shelves.geometries[near], shapely.Point(xy)).argmin()])

    def metres_to_till(self, xy: Floats) -> float:
        return float(shapely.distance(self.tills.geometries, shapely.Point(xy)).min(initial=np.inf))

    def _shelves_in_sight(self, xy: Floats, within_m: float) -> Ints:
        fronts, shelf = self._fronts
        pairs = KDTree(xy).sparse_distance_matrix(fronts, within_m, output_type="ndarray")
        hidden = self.store.walkable.walls.crossed_by(xy[pairs["i"]], fronts.data[pairs["j"]])
        return shelf[pairs["j"][~hidden]]

    @cached_property
    def _fronts(self) -> tuple[KDTree, Ints]:
        """Walkable points along each shelf's open sides, and their shelves. A bay faces one aisle."""
        grid = self.store.walkable.grid
        outlines = shapely.segmentize(self.shelves.geometries, _FRONT_SPACING_M)
        edge, shelf = shapely.get_coordinates(outlines, return_index=True)
        fronts = grid.nearest_free(edge)
        depth_m = np.linalg.norm(fronts - edge, axis=1)
        least_m = np.full(len(self.shelves), _DEEPEST_SHELF_M)
        np.minimum.at(least_m, shelf, depth_m)
        is_open = depth_m <= least_m[shelf] + 1.2 * grid.cell_m
        return KDTree(fronts[is_open]), shelf[is_open]


@lru_cache(maxsize=2)
def places_of(store: Store) -> Places:
    """Prepared once for each store."""
    return Places(store)

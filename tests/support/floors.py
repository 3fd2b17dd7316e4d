"""Random cluttered floors."""

import numpy as np
import shapely
from shapely import affinity

from retailopt.store.features import Feature
from retailopt.store.store import Store


def store_of(floor, obstacles=(), others=(), **fields):
    walls = [Feature("obstacle", f"obstacle-{index}", shape) for index, shape in enumerate(obstacles)]
    return Store((Feature("floor", "floor", floor), *walls, *others), **fields)


def cluttered_store(seed):
    """Slanted blocks, walls thinner than a grid cell, and a sealed room."""
    rng = np.random.default_rng(seed)
    blocks = [
        affinity.rotate(shapely.box(x, y, x + rng.uniform(1, 6), y + rng.choice([0.02, 0.3, 1.2])), turn)
        for x, y, turn in rng.uniform((0, 0, 0), (18, 12, 180), (12, 3))
    ]
    room = shapely.box(2, 2, 5, 5).exterior.buffer(0.05)
    return store_of(shapely.box(0, 0, 20, 12), [*blocks, room])


def stays_in_free_space(store, xy):
    """Checked with shapely, on the plan as drawn, and after rounding to millimetres as the files do."""
    return store.walkable.drawn.covers(shapely.LineString(np.round(xy, 3)))

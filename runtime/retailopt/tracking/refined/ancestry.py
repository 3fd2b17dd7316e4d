"""Where the living particles have been."""

import numpy as np

from retailopt.arrays import Floats, Ints
from retailopt.compiled import compiled
from retailopt.tracking.refined.particles import inherit

MOMENTS = 5
"""Mean x, y and factor (two values), then the variance of the position, summed over both axes."""


class Ancestry:
    """A family tree with one generation for each joint passed."""

    def __init__(self) -> None:
        self._trails: list[Floats] = []
        self._parents: list[Ints] = []

    def __len__(self) -> int:
        return len(self._trails)

    def add(self, trail: Floats, parents: Ints) -> None:
        """`trail` (4, N) is each particle's position, and the factor of the leg that led there."""
        self._trails.append(trail)
        self._parents.append(parents)

    def moments(self, weights: Floats, first: int = 0) -> Floats:
        """(generations from `first` on, `MOMENTS`) over the ancestors of the living, who have `weights`."""
        moments, weights = np.empty((len(self) - first, MOMENTS)), weights.astype(np.float64)
        for generation in range(len(self) - 1, first - 1, -1):
            elders = len(self._parents[generation - 1]) if generation else 0
            trail, parents = self._trails[generation], self._parents[generation]
            weights = _step_back(trail, parents, weights, elders, moments[generation - first])
        return moments

    def prune(self) -> None:
        """Forget particles with no living descendant, so that long visits fit in memory."""
        for generation in range(len(self) - 1, 0, -1):
            parents = self._parents[generation]  # Sorted.
            is_new = np.diff(parents, prepend=-1) > 0
            survivors = parents[is_new]
            if len(survivors) == len(self._parents[generation - 1]):
                return
            self._parents[generation] = (np.cumsum(is_new) - 1).astype(np.int32)
            self._trails[generation - 1] = inherit(self._trails[generation - 1], survivors)
            self._parents[generation - 1] = self._parents[generation - 1][survivors]


@compiled
def _step_back(trail: Floats, parents: Ints, weights: Floats, elders: int, moments: Floats) -> Floats:
    """Fill in one generation's moments, and hand its weights to the generation before."""
    inherited = np.zeros(elders)
    x = y = real = imaginary = square = 0.0
    x0, y0 = float(trail[0, 0]), float(trail[1, 0])
    for index in range(len(weights)):
        weight = weights[index]
        if weight > 0:
            dx, dy = trail[0, index] - x0, trail[1, index] - y0
            x, y, square = x + weight * dx, y + weight * dy, square + weight * (dx * dx + dy * dy)
            real, imaginary = real + weight * trail[2, index], imaginary + weight * trail[3, index]
            if elders:
                inherited[parents[index]] += weight
    moments[0], moments[1], moments[2], moments[3] = x0 + x, y0 + y, real, imaginary
    moments[4] = max(square - x * x - y * y, 0.0)
    return inherited

"""Where the living particles have been."""

import numpy as np

from retailopt.arrays import Floats, Ints
from retailopt.tracking.refined.filter.resampling import inherit


class Ancestry:
    """A family tree with one generation for each joint passed."""

    def __init__(self) -> None:
        self._states: list[Floats] = []
        self._parents: list[Ints] = []

    def extend(self, states: list[Floats], parents: list[Ints]) -> None:
        """Each generation's states (rows, N), and its parents (N,) in the one before, which are sorted."""
        self._prune()
        self._states += states
        self._parents += parents

    def __len__(self) -> int:
        return len(self._states)

    def lines(self, particles: Ints, generations: int | None = None) -> tuple[Floats, Ints]:
        """The ancestors' states (generations, rows, particles), and the parents of the first of those.

        `particles` are living, or else of the last of so many `generations`.
        """
        lines = []
        for states, parents in zip(
            self._states[:generations][::-1], self._parents[:generations][::-1], strict=True
        ):
            lines.append(states.take(particles, axis=1))
            particles = parents.take(particles)
        return np.array(lines[::-1]), particles

    def ancestors(self, generations: int) -> Ints:
        """For each living particle, its ancestor in the last of so many `generations`."""
        particles: Ints = np.arange(len(self._parents[-1]))
        for parents in self._parents[generations:][::-1]:
            particles = parents.take(particles)
        return particles

    def _prune(self) -> None:
        """Forget particles with no living descendant, so that long visits fit in memory."""
        for generation in range(len(self._states) - 1, 0, -1):
            parents = self._parents[generation]
            is_new = np.diff(parents, prepend=-1) > 0
            survivors = parents[is_new]
            if len(survivors) == len(self._parents[generation - 1]):
                return
            self._parents[generation] = (np.cumsum(is_new) - 1).astype(np.int32)
            self._states[generation - 1] = inherit(self._states[generation - 1], survivors)
            self._parents[generation - 1] = self._parents[generation - 1][survivors]

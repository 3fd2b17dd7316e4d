"""A belief about where the measured path lies on the map."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from retailopt.arrays import Complexes, Floats
from retailopt.tracking.refined.legs import Legs


@dataclass(frozen=True, eq=False)
class Explanation:
    positions: Complexes
    """(joints,) the centre, as x + iy."""
    variances: Floats
    """(joints,) mean squared distance from it."""
    factors: Complexes
    """(legs,) what turns a measured step into a true one."""
    log_evidence: float = 0.0

    @classmethod
    def blend(cls, explanations: Sequence["Explanation"], weights: Floats) -> "Explanation":
        """The mixture's mean and spread. `weights` is (explanations,) or (explanations, joints)."""
        positions = np.array([explanation.positions for explanation in explanations])
        weights = np.broadcast_to(weights.reshape(len(positions), -1), positions.shape)
        weights = weights / weights.sum(axis=0)
        mean = (weights * positions).sum(axis=0)
        spreads = (
            np.array([explanation.variances for explanation in explanations]) + np.abs(positions - mean) ** 2
        )
        factors = np.array([explanation.factors for explanation in explanations])
        evidence = max(explanation.log_evidence for explanation in explanations)
        return cls(mean, (weights * spreads).sum(axis=0), (weights[:, 1:] * factors).sum(axis=0), evidence)

    def steps(self, legs: Legs) -> Complexes:
        """(T,) the measured steps, turned and scaled."""
        leg_of_row = (np.searchsorted(legs.joint_rows, np.arange(len(legs.path))) - 1).clip(0)
        return self.factors[leg_of_row] * np.diff(legs.path, prepend=legs.path[0])

    def path(self, legs: Legs) -> Complexes:
        """(T,) through the joints, with each leg's slip spread over its rows."""
        walked = np.cumsum(self.steps(legs))
        joints = legs.joint_rows
        return walked + np.interp(
            legs.slip_variance, legs.slip_variance[joints], self.positions - walked[joints]
        )

    def spread_m(self, legs: Legs) -> Floats:
        """(T,) root mean squared distance from the path."""
        return np.sqrt(np.interp(np.arange(len(legs.path)), legs.joint_rows, self.variances))

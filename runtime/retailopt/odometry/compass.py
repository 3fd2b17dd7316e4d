"""What the file's own orientation says about heading.

It may come from a compass, which wanders and jumps indoors but never drifts for long, or from a
well-calibrated gyro. Its difference from our heading is split into our drift and its noise, and how
noisy it is gets decided from that difference itself.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from retailopt.arrays import Bools, Floats
from retailopt.odometry.gyro_bias import Evidence
from retailopt.odometry.resampling import block_means

_NOISE_LEVELS_RAD = np.radians([0.3, 8.0, 30.0])
_NOISE_MEMORY_S = 30.0
_JUMP_RAD = np.radians(20.0)
_WANDER_RAD_PER_ROOT_S = np.radians(0.15)
_BIAS_WANDER_RADPS_PER_ROOT_S = np.radians(0.001)
_MOST_KNOTS = 120
_AGREEMENT_RAD = np.radians(25.0)


def heading_difference(theirs: Floats, ours: Floats) -> tuple[Floats, Floats]:
    """For two (K, 3, 3) attitudes: the turn about the vertical from ours to theirs, and the tilt between."""
    between = theirs @ ours.transpose(0, 2, 1)
    turn = np.arctan2(between[:, 1, 0] - between[:, 0, 1], between[:, 0, 0] + between[:, 1, 1])
    return turn, np.arccos(between[:, 2, 2].clip(-1, 1))


def wrapped(angle: Floats) -> Floats:
    return (angle + np.pi) % (2 * np.pi) - np.pi


def common_offset(difference: Floats) -> tuple[float, float]:
    """The angle that most of `difference` is near, and the share that is."""

    def nearness(centres: Floats) -> Floats:
        return 1 / (1 + (wrapped(difference - centres) / _AGREEMENT_RAD) ** 2) ** 2

    starts = difference[:: 1 + len(difference) // 32]
    offset = starts[nearness(starts[:, None]).sum(axis=1).argmax()]
    for _ in range(8):
        offset = offset + np.average(wrapped(difference - offset), weights=nearness(offset))
    return float(offset), float(np.mean(np.abs(wrapped(difference - offset)) < 2 * _AGREEMENT_RAD))


class HeadingDrift:
    """A Gaussian process over `difference` (K,), theirs minus ours, sampled every `period_s`.

    `up` (K, 3) is the vertical in the device's frame, and `known` is what else is known of the bias.
    """

    def __init__(
        self, difference: Floats, up: Floats, measured: Bools, period_s: float, known: Evidence
    ) -> None:
        change = wrapped(np.diff(difference, prepend=difference[0]))
        jumps = np.where(np.abs(change) > _JUMP_RAD, change, 0.0)
        size = -(-len(difference) // _MOST_KNOTS)
        self._time = np.arange(len(difference)) * period_s
        self._knots = time = block_means(self._time, size)
        self._difference = block_means(np.cumsum(change - jumps), size)
        self._per_bias = block_means(-np.cumsum(up * measured[:, None], axis=0) * period_s, size)

        earlier, lag = np.minimum.outer(time, time), np.abs(np.subtract.outer(time, time))
        self._wander = _WANDER_RAD_PER_ROOT_S**2 * earlier
        self._wander += _BIAS_WANDER_RADPS_PER_ROOT_S**2 * earlier**2 * (earlier / 3 + lag / 2)
        # A compass may or may not creep back after a jump, so the level after one is unknown.
        jumped = block_means(np.cumsum(jumps**2), size)
        fixed = self._wander + np.minimum.outer(jumped, jumped) + np.pi**2
        noise = np.exp(-lag / _NOISE_MEMORY_S) + 0.1 * np.eye(len(time))

        def score(factor: tuple[Floats, bool]) -> float:
            misfit = self._difference @ cho_solve(factor, self._difference)
            explained = (known + self._evidence(factor)).posterior()[2]
            return explained - misfit / 2 - np.log(np.diag(factor[0])).sum()

        self._factor = max((cho_factor(fixed + level**2 * noise) for level in _NOISE_LEVELS_RAD), key=score)

    def _evidence(self, factor: tuple[Floats, bool]) -> Evidence:
        weighted = cho_solve(factor, self._per_bias)
        return Evidence(weighted.T @ self._per_bias, weighted.T @ self._difference)

    def bias_evidence(self) -> Evidence:
        return self._evidence(self._factor)

    def wander(self, bias_radps: Floats) -> Floats:
        """(K,) the turn to add to our heading for the drift that a constant bias does not explain."""
        unexplained = self._difference - self._per_bias @ bias_radps
        return np.interp(self._time, self._knots, self._wander @ cho_solve(self._factor, unexplained))

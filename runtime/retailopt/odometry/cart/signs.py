"""What a recording shows of a cart, twice a second."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from retailopt.arrays import Bools, Floats
from retailopt.odometry.features import Features
from retailopt.odometry.resampling import block_means
from retailopt.recording.recording import Recording

STEP_S = 0.5
_PARTS = 5
_RATTLE_S = 0.14
"""What a moving mean of this width removes, above about 4 Hz, is rattle."""


@dataclass(frozen=True, eq=False)
class Signs:
    """Root mean squares, with K rows of `rows` rows of the features each."""

    rows: int
    edges_s: Floats
    """(K + 1,) when each step begins, and the last ends."""
    tilting_radps: Floats
    """The rate of turn about level axes, below about 2 Hz."""
    bounce_mps2: Floats
    """Vertical acceleration at the frequencies of a gait."""
    push_mps2: Floats
    """Level acceleration at those frequencies and below, less its mean over some seconds."""
    turning_radps: Floats
    turned_rad: Floats
    """About the vertical, since the start. This one is no root mean square."""
    measured: Bools

    @classmethod
    def of(cls, features: Features) -> "Signs":
        period_s = (features.time[-1] - features.time[0]) / (len(features.time) - 1)
        part = max(1, round(STEP_S / _PARTS / period_s))
        slow = uniform_filter1d(block_means(features.values, part).astype(np.float64), 3, axis=0)
        slow[:, 3:] -= uniform_filter1d(slow[:, 3:], 8 * _PARTS + 1, axis=0)
        power = block_means(slow**2, _PARTS)
        tilting, push = power[:, :2].sum(axis=1), power[:, 3:5].sum(axis=1)
        measured = block_means(features.measured.astype(np.float32), part * _PARTS) == 1
        edges_s = np.append(features.time[:: part * _PARTS][: len(measured)], features.time[-1])
        rms = np.sqrt([tilting, power[:, 5], push, power[:, 2]])
        turned_rad = np.cumsum(block_means(slow[:, 2], _PARTS) * np.diff(edges_s))
        return cls(part * _PARTS, edges_s, rms[0], rms[1], rms[2], rms[3], turned_rad, measured)


def rattle_mps2(recording: Recording, edges_s: Floats) -> Floats:
    """(K,) between K + 1 times. It is measured on the raw samples, as resampling filters much of it out."""
    first, last = np.searchsorted(recording.time, edges_s[[0, -1]])
    time, acc = recording.time[first:last], recording.acc_mps2[first:last]
    if len(time) < 2:
        return np.zeros(len(edges_s) - 1)
    width = max(3, int(_RATTLE_S / np.median(np.diff(time))) | 1)
    fast = acc - uniform_filter1d(acc, width, axis=0, mode="nearest")
    fast -= uniform_filter1d(fast, width, axis=0, mode="nearest")
    step = np.searchsorted(edges_s, time, side="right") - 1
    energy = np.bincount(step, np.einsum("ni,ni->n", fast, fast), len(edges_s) - 1)
    return np.sqrt(energy / np.bincount(step, minlength=len(energy)).clip(1))

"""Tells when a phone rolls along in a cart, where it has no gait to read.

A cart keeps the phone's tilt fixed and does not bounce, which no walker manages. Unlike a phone at rest,
it rattles, or is pushed about. Being a rule on the signals, this works with any bundle.
"""

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from retailopt.arrays import Bools, Floats
from retailopt.odometry.features import Features
from retailopt.odometry.resampling import block_means
from retailopt.recording.recording import Recording

_RATTLE_S = 0.14
_GAIT_S = 1.0

_LEAST_RATTLE_MPS2 = 0.13
_LEAST_PUSH_MPS2 = 0.12
_STEADY_TILT_RADPS = 0.012
_TILT_PER_RATTLE = 0.07
_STEADY_BOUNCE_MPS2 = 0.04
_BOUNCE_PER_RATTLE = 0.4
_VOTE_S = 5


def rolling_seconds(recording: Recording, features: Features, rate_hz: float) -> Bools:
    """One answer for each `round(rate_hz)` rows of the features."""
    rattle, tilt, bounce, push = rolling_signs(recording, features, rate_hz)
    rigid = tilt < _STEADY_TILT_RADPS + _TILT_PER_RATTLE * rattle
    level = bounce < _STEADY_BOUNCE_MPS2 + _BOUNCE_PER_RATTLE * rattle
    driven = (rattle > _LEAST_RATTLE_MPS2) | (push > _LEAST_PUSH_MPS2)
    return median_filter(rigid & level & driven, _VOTE_S, mode="mirror")


def rolling_signs(recording: Recording, features: Features, rate_hz: float) -> tuple[Floats, ...]:
    """Root mean squares in each second: fast acceleration, slow tilting, gait-band bounce, slow push."""
    rows = round(rate_hz)

    def smooth(values: Floats, width_s: float, hz: float) -> Floats:
        return uniform_filter1d(values, max(3, int(width_s * hz) | 1), axis=0, mode="nearest")

    def level(values: Floats) -> Floats:
        return np.sqrt(block_means(np.einsum("ni,ni->n", values, values), rows))

    slow = smooth(smooth(features.values, _RATTLE_S, rate_hz), _RATTLE_S, rate_hz)
    tilt, push = level(slow[:, :2]), level(smooth(slow[:, 3:5], _GAIT_S, rate_hz))
    bounce = level(slow[:, 5:] - smooth(slow[:, 5:], _GAIT_S, rate_hz))

    # Rattle is measured on the raw samples, as resampling filters much of it out.
    raw_hz = 1 / float(np.median(np.diff(recording.time))) if len(recording.time) > 1 else rate_hz
    fast = recording.acc_mps2 - smooth(recording.acc_mps2, _RATTLE_S, raw_hz)
    second = np.minimum((recording.time - recording.time[0]) * rate_hz // rows, len(tilt) - 1).astype(np.intp)
    energy = np.bincount(second, np.einsum("ni,ni->n", fast, fast), len(tilt))
    return np.sqrt(energy / np.bincount(second, minlength=len(tilt)).clip(1)), tilt, bounce, push

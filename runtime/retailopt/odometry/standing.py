"""Keeps a standing shopper's sway, and the network's noise, from adding up to a walk."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from retailopt.arrays import Floats

_PATIENCE_S = 1.0
_STANDING_MPS = 0.02
_MOVING_MPS = 0.05


def moving_share(velocity_mps: Floats, period_s: float) -> Floats:
    """(M,) from 0, where the velocities (M, 2) lead nowhere, to 1, where they are real movement."""

    def net_speed(width_s: float) -> Floats:
        return np.linalg.norm(gaussian_filter1d(velocity_mps, width_s / period_s, axis=0), axis=1)

    # The second term keeps an about-turn, whose net speed passes through zero.
    speed = np.maximum(net_speed(_PATIENCE_S), np.linalg.norm(velocity_mps, axis=1) - 0.2)
    return ((speed - _STANDING_MPS) / (_MOVING_MPS - _STANDING_MPS)).clip(0, 1)

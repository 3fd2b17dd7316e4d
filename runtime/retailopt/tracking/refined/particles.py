"""Particles, and how they move.

A cloud is a float32 array with one column for each particle, so that the loops run on vector units. A
particle's true step is `factor × (1 + wander) × measured step + slip`, in complex numbers. `factor` holds
heading and scale, and turns at the rate `drift`. Positions count from the grid's corner, because a map's own
coordinates can be too large for float32.
"""

import math
from typing import NamedTuple

import numpy as np

from retailopt.arrays import Floats, Ints
from retailopt.compiled import compiled
from retailopt.tracking.refined.legs import Leg

X, Y, FACTOR_RE, FACTOR_IM, DRIFT, WANDER_ALONG, WANDER_ACROSS, VOLATILITY = range(8)
CREDIT = 8
"""From this row on, what each cue has earned."""
WHOLE_RE, WHOLE_IM, SLIP_X, SLIP_Y = range(4)
"""The rows of a leg's stride: the factor with its wander, and the slip."""
NORMALS_PER_PARTICLE = 7

_UPSETS_TRIED = 0.03  # More often than they happen; the weights make up for it.
_VOLATILITY_CHANGES = 0.01
_UPSET_RAD, _UPSET_LOG_SCALE, _UPSET_M = 0.5, 0.25, 1.5

f32 = np.float32


class Dynamics(NamedTuple):
    """The settings that these loops need; `settings.py` explains them."""

    wander_along: float
    wander_across: float
    volatility: float
    worst_scale: float


@compiled
def inherit(cloud: Floats, parents: Ints) -> Floats:
    """A copy of each parent."""
    children = np.empty((len(cloud), len(parents)), dtype=np.float32)
    for row in range(len(cloud)):
        source, target = cloud[row], children[row]
        for index in range(len(parents)):
            target[index] = source[np.uint32(parents[index])]
    return children


@compiled
def draw_strides(
    cloud: Floats, log_weights: Floats, leg: Leg, dynamics: Dynamics, normals: Floats, uniforms: Floats
) -> Floats:
    """Let each particle's errors evolve over `leg`, and give its stride (4, N). It does not move yet."""
    count = cloud.shape[1]
    noise = normals[: NORMALS_PER_PARTICLE * count].reshape(NORMALS_PER_PARTICLE, count)
    strides = np.zeros((4, count), dtype=np.float32)
    _upset(cloud, strides, log_weights, leg, dynamics, noise, uniforms)
    real, imaginary, drift, volatility = cloud[FACTOR_RE], cloud[FACTOR_IM], cloud[DRIFT], cloud[VOLATILITY]

    seconds, turning, growing = f32(leg.seconds), f32(leg.heading_rad), f32(leg.log_scale)
    largest, turns, growths = f32(dynamics.worst_scale), noise[0], noise[1]
    for i in range(count):
        turn = drift[i] * seconds + volatility[i] * turning * turns[i]
        growth = f32(1) + volatility[i] * growing * growths[i] - f32(0.5) * turn * turn
        re, im = real[i] * growth - imaginary[i] * turn, real[i] * turn + imaginary[i] * growth
        scale = np.sqrt(re * re + im * im)
        limit = min(max(scale, f32(1) / largest), largest) / scale
        real[i], imaginary[i] = re * limit, im * limit
    _walk(drift, 1.0, leg.drift_radps, noise[6])

    slipping, blind, fresh = f32(leg.slip_m), f32(leg.unknown_m), math.sqrt(1 - leg.wander_kept**2)
    for axis in range(2):
        wander, slip, slips = cloud[WANDER_ALONG + axis], strides[SLIP_X + axis], noise[2 + axis]
        _walk(wander, leg.wander_kept, fresh, noise[4 + axis])
        for i in range(count):  # Where the motion is unknown, the wander doubles as a velocity.
            slip[i] += volatility[i] * slipping * slips[i] + blind * wander[i]

    along, across, whole_re, whole_im = (
        cloud[WANDER_ALONG],
        cloud[WANDER_ACROSS],
        strides[WHOLE_RE],
        strides[WHOLE_IM],
    )
    along_share, across_share = f32(dynamics.wander_along), f32(dynamics.wander_across)
    for i in range(count):
        re, im = f32(1) + volatility[i] * along_share * along[i], volatility[i] * across_share * across[i]
        whole_re[i], whole_im[i] = real[i] * re - imaginary[i] * im, real[i] * im + imaginary[i] * re
    return strides


@compiled
def _walk(values: Floats, kept: float, spread: float, normals: Floats) -> None:
    for i in range(len(values)):
        values[i] = f32(kept) * values[i] + f32(spread) * normals[i]


@compiled
def _upset(
    cloud: Floats,
    strides: Floats,
    log_weights: Floats,
    leg: Leg,
    dynamics: Dynamics,
    noise: Floats,
    uniforms: Floats,
) -> None:
    """The rare events: a jump in heading, scale or position, a new volatility, a heading lost in a gap."""
    tried = max(_UPSETS_TRIED, leg.upset) if leg.upset else 0.0
    log_weights += f32(math.log((1 - leg.upset) / (1 - tried)))
    penalty = math.log(leg.upset / (1 - leg.upset) * (1 - tried) / tried) if tried else 0.0
    for i in range(len(log_weights)):
        draw = uniforms[i]
        if draw >= tried + _VOLATILITY_CHANGES + leg.heading_lost:
            continue
        change = 1 + 0j
        if draw < tried:
            log_weights[i] += penalty
            kind, size = draw / tried, noise[6, i]
            if kind < 0.5:
                change = np.exp(1j * size * (_UPSET_RAD if kind < 0.4 else np.pi))
            elif kind < 0.7:
                change = math.exp(size * _UPSET_LOG_SCALE) + 0j
            else:
                strides[SLIP_X, i], strides[SLIP_Y, i] = _UPSET_M * size, _UPSET_M * noise[0, i]
        elif draw < tried + _VOLATILITY_CHANGES:
            cloud[VOLATILITY, i] = dynamics.volatility ** (
                int(3 * (draw - tried) / _VOLATILITY_CHANGES) - 1.0
            )
        else:
            change = np.exp(2j * np.pi * (draw - tried - _VOLATILITY_CHANGES) / leg.heading_lost)
        factor = complex(cloud[FACTOR_RE, i], cloud[FACTOR_IM, i]) * change
        cloud[FACTOR_RE, i], cloud[FACTOR_IM, i] = factor.real, factor.imag

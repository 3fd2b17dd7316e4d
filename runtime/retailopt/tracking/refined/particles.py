"""The compiled inner loops of the search.

A particle is a row of float32. Its true step is `factor × (1 + wander) × measured step + slip`, in complex
numbers: `factor` holds heading and scale, and turns at the rate `drift`.
"""

import math
from typing import NamedTuple

import numpy as np

from retailopt.arrays import Floats, Ints
from retailopt.compiled import compiled
from retailopt.store.walls import Walls, crosses
from retailopt.tracking.refined.cues import CueMap
from retailopt.tracking.refined.legs import Leg
from retailopt.tracking.refined.terrain import DOORWAY, OUTDOORS, Terrain, cell_at

X, Y, FACTOR_RE, FACTOR_IM, DRIFT, WANDER_ALONG, WANDER_ACROSS, VOLATILITY = range(8)
POTENTIAL = 8
"""The cues' log-likelihood so far, which is already part of the particle's weight."""
CREDIT = 9
"""From here on, what each cue has earned."""
NORMALS_PER_PARTICLE = 7

_UPSETS_TRIED = 0.03  # More often than they happen; the weights make up for it.
_VOLATILITY_CHANGES = 0.01
_UPSET_RAD, _UPSET_LOG_SCALE, _UPSET_M = 0.5, 0.25, 1.5
_DEEPEST_M = 1.0
_BIN_M, _BIN_FACTOR = 1.5, 0.25


class Physics(NamedTuple):
    """The settings that the loops need; `settings.py` explains them."""

    wander_along: float
    wander_across: float
    volatility: float
    worst_scale: float
    comfort_m: float
    brushing: float
    per_depth: float
    crossing: float
    outdoors: float
    stride_reward: float


@compiled
def advance(
    before: Floats,
    parents: Ints,
    after: Floats,
    log_weights: Floats,
    trail: Floats,
    leg: Leg,
    physics: Physics,
    terrain: Terrain,
    walls: Walls,
    cue_map: CueMap,
    when: Floats,
    baseline: Floats,
    normals: Floats,
    uniforms: Floats,
) -> None:
    """Move a copy of each parent along `leg` into `after`, and add what it meets to `log_weights`.

    `baseline` (cues,) is each cue's likelihood before any credit. `trail` (N, 4) receives the position and
    the leg's whole factor.
    """
    clearances, first, following, owner, gain = (
        terrain.clearance_m, cue_map.first, cue_map.following, cue_map.cue, cue_map.gain
    )  # fmt: skip
    nodes, offsets, shares, exposures = leg.nodes, leg.offsets, leg.shares, leg.exposures_m
    fresh = math.sqrt(1 - leg.wander_kept**2)
    upsets_tried = max(_UPSETS_TRIED, leg.upset)
    upset_cost = -math.log(max(leg.upset, 1e-12) / upsets_tried)
    calm_cost = -math.log((1 - leg.upset) / (1 - upsets_tried))
    deepest_cost = physics.brushing + physics.per_depth * _DEEPEST_M
    outdoors_cost = physics.outdoors if leg.may_be_outdoors else deepest_cost
    for index in range(len(parents)):
        parent, noise = parents[index], index * NORMALS_PER_PARTICLE
        for column in range(CREDIT, before.shape[1]):
            after[index, column] = before[parent, column]
        start = complex(before[parent, X], before[parent, Y])
        factor = complex(before[parent, FACTOR_RE], before[parent, FACTOR_IM])
        volatility, drift = before[parent, VOLATILITY], before[parent, DRIFT]

        turn = drift * leg.seconds + volatility * leg.heading_rad * normals[noise]
        growth = volatility * leg.log_scale * normals[noise + 1]
        slip = volatility * leg.slip_m * complex(normals[noise + 2], normals[noise + 3])
        along = leg.wander_kept * before[parent, WANDER_ALONG] + fresh * normals[noise + 4]
        across = leg.wander_kept * before[parent, WANDER_ACROSS] + fresh * normals[noise + 5]
        factor *= complex(1 + growth - 0.5 * turn * turn, turn)
        cost, draw = calm_cost, uniforms[index]
        if draw < upsets_tried:
            cost, kind, size = upset_cost, draw / upsets_tried, normals[noise + 6]
            if kind < 0.5:
                factor *= np.exp(1j * size * (_UPSET_RAD if kind < 0.4 else np.pi))
            elif kind < 0.7:
                factor *= math.exp(size * _UPSET_LOG_SCALE)
            else:
                slip += _UPSET_M * complex(size, normals[noise])
        elif draw > 1 - _VOLATILITY_CHANGES:
            volatility = physics.volatility ** (int(3 * (1 - draw) / _VOLATILITY_CHANGES) - 1.0)
        elif draw < upsets_tried + leg.heading_lost:
            factor *= np.exp(2j * np.pi * (draw - upsets_tried) / leg.heading_lost)
        scale = math.sqrt(factor.real**2 + factor.imag**2)
        if not 1 / physics.worst_scale < scale < physics.worst_scale:
            factor *= min(max(scale, 1 / physics.worst_scale), physics.worst_scale) / scale
        whole = factor * complex(
            1 + volatility * physics.wander_along * along, volatility * physics.wander_across * across
        )
        slip += leg.unknown_m * complex(along, across)
        cost -= physics.stride_reward * scale * leg.length_m

        here = start
        room = clearances[cell_at(terrain, here.real, here.imag)]
        for node in range(len(nodes)):
            last, last_room = here, room
            here = start + whole * offsets[node] + shares[node] * slip
            cell = cell_at(terrain, here.real, here.imag)
            room = clearances[cell]
            if room >= OUTDOORS:
                cost += outdoors_cost * exposures[node]
            elif room < 0:
                cost += min(physics.brushing - physics.per_depth * room, deepest_cost) * exposures[node]
            elif room < physics.comfort_m:
                cost += physics.brushing * (1 - room / physics.comfort_m) ** 2 * exposures[node]
            if (room >= OUTDOORS) != (last_room >= OUTDOORS):
                cost += physics.crossing if max(room, last_room) < DOORWAY else 0.0
            elif room > 0 and last_room > 0:
                stride = here - last
                if (room + last_room) ** 2 < stride.real**2 + stride.imag**2 and crosses(
                    walls, last.real, last.imag, here.real, here.imag
                ):
                    cost += physics.crossing
            entry = first[cell]
            while entry:
                after[index, CREDIT + owner[entry]] += gain[entry] * when[nodes[node], owner[entry]]
                entry = following[entry]

        potential, product = 0.0, 1.0
        for cue in range(len(baseline)):
            product *= baseline[cue] + after[index, CREDIT + cue]
            if cue & 31 == 31:  # Before the product can overflow.
                potential, product = potential + math.log(product), 1.0
        potential += math.log(product)
        log_weights[index] += potential - before[parent, POTENTIAL] - cost
        after[index, X] = trail[index, 0] = here.real
        after[index, Y] = trail[index, 1] = here.imag
        trail[index, 2], trail[index, 3] = whole.real, whole.imag
        after[index, FACTOR_RE], after[index, FACTOR_IM] = factor.real, factor.imag
        after[index, DRIFT] = drift + leg.drift_radps * normals[noise + 6]
        after[index, WANDER_ALONG], after[index, WANDER_ACROSS] = along, across
        after[index, VOLATILITY], after[index, POTENTIAL] = volatility, potential


@compiled
def resample(
    particles: Floats, weights: Floats, per_hypothesis: float, most: int, by_hypothesis: bool, draw: float
) -> tuple[Ints, Floats]:
    """Draw parents, and give the log-weights that keep the draw unbiased. `weights` sum to 1.

    Particles are binned by position, heading and scale. A bin with probability p gets `per_hypothesis × √p`
    children, so a hypothesis that is a thousand times less likely still lives, and the population shrinks by
    itself as the doubt does.
    """
    count = len(weights)
    slots = 1024
    while slots < count:
        slots *= 2
    mass = np.zeros(slots)
    slot_of = np.empty(count, dtype=np.int32)
    for index in range(count):
        key = (
            math.floor(particles[index, X] / _BIN_M) * 73856093
            ^ math.floor(particles[index, Y] / _BIN_M) * 19349663
            ^ math.floor(particles[index, FACTOR_RE] / _BIN_FACTOR) * 83492791
            ^ math.floor(particles[index, FACTOR_IM] / _BIN_FACTOR) * 49979693
        )
        slot_of[index] = (key ^ key >> 17) & (slots - 1)
        mass[slot_of[index]] += weights[index]
    roots = np.sqrt(mass)
    total = roots.sum()
    children = int(min(max(per_hypothesis * total, 2 * per_hypothesis), most))

    parents = np.empty(children, dtype=np.int32)
    log_weights = np.empty(children)
    log_weight_of = np.full(slots, np.nan)
    child, reached = 0, draw
    for index in range(count):
        if weights[index] > 0:
            slot = slot_of[index]
            child_weight = (roots[slot] * total if by_hypothesis else 1.0) / children
            reached += weights[index] / child_weight
            while child + 1 <= reached and child < children:
                if np.isnan(log_weight_of[slot]):
                    log_weight_of[slot] = math.log(child_weight)
                parents[child], log_weights[child] = index, log_weight_of[slot]
                child += 1
    return parents[:child], log_weights[:child]


@compiled
def tether(trail: Floats, log_weights: Floats, centre: complex, radius_m: float) -> None:
    """Penalise particles for how far they are outside a disc."""
    for index in range(len(log_weights)):
        squared = (trail[index, 0] - centre.real) ** 2 + (trail[index, 1] - centre.imag) ** 2
        if squared > radius_m**2:
            log_weights[index] -= 0.5 * (math.sqrt(squared) - radius_m) ** 2

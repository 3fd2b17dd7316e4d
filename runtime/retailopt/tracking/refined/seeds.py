"""The hypotheses that a pass sets out with."""

from dataclasses import dataclass

import numpy as np

from retailopt.arrays import Complexes, Floats
from retailopt.tracking.refined import particles as state
from retailopt.tracking.refined.scene import Scene

_NEARBY_RAD, _NEARBY_LOG_SCALE = 0.2, 0.15
_NEARBY_SHARE = 0.7
_ROUGH_SHARE, _ROUGH_SCALE = 1 / 3, 2.5


@dataclass(frozen=True, eq=False)
class Seeds:
    joint: int
    particles: Floats
    log_weights: Floats
    used_cue: int | None = None
    """A cue that the seeds were drawn from, and that therefore must not count again."""


def seeds_from_cue(scene: Scene, cue_index: int, count: int, rng: np.random.Generator) -> Seeds:
    """Paths through the cue's places at the cue's times; and some anywhere, in case the cue is wrong."""
    cue, legs, grid = scene.cues[cue_index], scene.legs, scene.store.walkable.grid
    joint = int(np.abs(legs.joint_rows - (cue.pivot_row or 0)).argmin())
    factors = _draw_factors(scene, count, rng)
    cells = np.concatenate([footprint.cells for footprint in cue.footprints])
    density = np.concatenate([footprint.density for footprint in cue.footprints])
    strays = max(1, int(count * min(3 * cue.missed, 0.5)))
    chosen = cells[_draw(density, count - strays, rng)]
    at_cue = grid.centres(*np.divmod(chosen, grid.free.shape[1])) @ np.array([1, 1j])
    measured = legs.path[legs.joint_rows[joint]] - legs.path[_draw(cue.when, count - strays, rng)]
    positions = np.concatenate([_anywhere(scene, strays, rng), at_cue + factors[strays:] * measured])
    weights = np.repeat([cue.missed / strays, (1 - cue.missed) / (count - strays)], [strays, count - strays])
    return Seeds(joint, _particles(scene, positions, factors, rng), np.log(weights), cue_index)


def seeds_anywhere(scene: Scene, joint: int, count: int, rng: np.random.Generator) -> Seeds:
    particles = _particles(scene, _anywhere(scene, count, rng), _draw_factors(scene, count, rng), rng)
    return Seeds(joint, particles, np.full(count, -np.log(count)))


def seeds_near(
    scene: Scene,
    joint: int,
    centre: complex,
    radius_m: float,
    factor: complex,
    count: int,
    rng: np.random.Generator,
) -> Seeds:
    """Evenly over a disc, and mostly near `factor`; the weights undo that preference."""
    positions = centre + radius_m * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    factor = factor / max(abs(factor), 1e-9) * max(abs(factor), 0.4) if factor else 1.0
    nearby = int(_NEARBY_SHARE * count)
    changes = _NEARBY_LOG_SCALE * rng.normal(size=nearby) + 1j * _NEARBY_RAD * rng.normal(size=nearby)
    near: Complexes = complex(factor) * np.exp(changes)
    factors = np.concatenate([near, _draw_factors(scene, count - nearby, rng)])
    change = _log(factors / factor)
    preferred = _normal(change.real, _NEARBY_LOG_SCALE) * _normal(change.imag, _NEARBY_RAD)
    prior = _factor_density(factors, scene)
    weights = prior / (_NEARBY_SHARE * preferred + (1 - _NEARBY_SHARE) * prior)
    weights *= np.pi * radius_m**2 / scene.store.walkable.area.area / count
    return Seeds(joint, _particles(scene, positions, factors, rng), np.log(weights))


def _draw(weights: Floats, count: int, rng: np.random.Generator) -> np.ndarray:
    """Indices in proportion to `weights`, in random order."""
    reached = np.floor(np.cumsum(weights) / weights.sum() * count + rng.random()).clip(0, count)
    reached[-1] = count
    return rng.permutation(np.repeat(np.arange(len(weights)), np.diff(reached, prepend=0).astype(np.int64)))


def _anywhere(scene: Scene, count: int, rng: np.random.Generator) -> Complexes:
    grid = scene.store.walkable.grid
    cells = rng.choice(np.flatnonzero(grid.free), count)
    return grid.centres(*np.divmod(cells, grid.free.shape[1])) @ np.array([1, 1j])


def _draw_factors(scene: Scene, count: int, rng: np.random.Generator) -> Complexes:
    motion = scene.settings.motion
    heading = rng.uniform(-np.pi, np.pi, count)
    if scene.steps.heading_hinted:
        heading = np.where(
            rng.random(count) < motion.compass_wrong, heading, rng.normal(0, motion.compass_rad, count)
        )
    fine, kind = rng.normal(0, motion.scale, count), rng.random(count)
    wrong = kind < motion.scale_wrong
    rough = kind > 1 - _ROUGH_SHARE * (1 - motion.scale_wrong)
    size = np.where(wrong, rng.random(count) * np.log(motion.worst_scale), _ROUGH_SCALE * np.abs(fine))
    large = np.where(rng.random(count) < _overshoot_share(scene), -size, size)
    return np.exp(np.where(wrong | rough, large, fine) + 1j * heading)


def _overshoot_share(scene: Scene) -> float:
    """A network that cannot read a gait falls short. It gives itself away by stating its uncertainty."""
    return 0.5 if scene.steps.sigma_mps is None else scene.settings.motion.model_overshoots


def _factor_density(factors: Complexes, scene: Scene) -> Floats:
    """The density that `_draw_factors` draws from, over log-scale and heading."""
    logs, motion, overshoots = _log(factors), scene.settings.motion, _overshoot_share(scene)
    wrong = motion.compass_wrong if scene.steps.heading_hinted else 1.0
    heading = wrong / (2 * np.pi) + (1 - wrong) * _normal(logs.imag, motion.compass_rad)
    any_scale = motion.scale_wrong / (2 * np.log(motion.worst_scale))
    fine, rough = _normal(logs.real, motion.scale), _normal(logs.real, _ROUGH_SCALE * motion.scale)
    large = any_scale + (1 - motion.scale_wrong) * _ROUGH_SHARE * rough
    side = 2 * np.where(logs.real < 0, overshoots, 1 - overshoots)
    return heading * (side * large + (1 - motion.scale_wrong) * (1 - _ROUGH_SHARE) * fine)


def _log(values: Complexes) -> Complexes:
    return np.log(np.abs(values)) + 1j * np.angle(values)  # Several times faster than the complex logarithm.


def _normal(values: Floats, spread: float) -> Floats:
    return np.exp(-0.5 * (values / spread) ** 2) / (spread * np.sqrt(2 * np.pi))


def _particles(scene: Scene, positions: Complexes, factors: Complexes, rng: np.random.Generator) -> Floats:
    motion, count = scene.settings.motion, len(positions)
    particles = np.zeros((state.CREDIT + len(scene.cues), count), dtype=np.float32)
    positions = positions - scene.terrain.origin
    particles[state.X], particles[state.Y] = positions.real, positions.imag
    particles[state.FACTOR_RE], particles[state.FACTOR_IM] = factors.real, factors.imag
    particles[state.DRIFT] = motion.drift_radps * rng.normal(size=count) * rng.choice([0.3, 1.0, 3.0], count)
    particles[[state.WANDER_ALONG, state.WANDER_ACROSS]] = rng.standard_normal((2, count), dtype=np.float32)
    particles[state.VOLATILITY] = rng.choice(motion.volatility ** np.array([-1.0, 0.0, 1.0]), count)
    return particles

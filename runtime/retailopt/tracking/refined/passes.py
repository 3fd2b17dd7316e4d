"""Passes of the particle filter: free ones over the whole visit, and ones guided by an earlier result."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy import ndimage

from retailopt.arrays import Floats
from retailopt.devices import thread_count
from retailopt.tracking.refined.cues import credit_at
from retailopt.tracking.refined.explanation import Explanation
from retailopt.tracking.refined.scene import Scene
from retailopt.tracking.refined.seeds import seeds_anywhere, seeds_from_cue, seeds_near
from retailopt.tracking.refined.sweep import MOST_PARTICLES, Guide, guided_sweep, prior_credit, sweep
from retailopt.tracking.refined.terrain import cells_at

_SEEDS_PER_PARTICLE = 60
_GUIDED_SEEDS_PER_PARTICLE = 20
_TETHER_M = 2.5
_TETHER_SPREADS = 2.5

Pass = Callable[[np.random.Generator], Explanation]


def free_passes(scene: Scene, effort: int, rng: np.random.Generator) -> list[Explanation]:
    """One pass from the surest timed cue, and one from the other end if a cue is there."""

    def run(cue: int | None, joint: int, rng: np.random.Generator) -> Explanation:
        count = min(_SEEDS_PER_PARTICLE * effort * (4 if cue is None else 1), MOST_PARTICLES)
        seeds = (
            seeds_anywhere(scene, joint, count, rng)
            if cue is None
            else seeds_from_cue(scene, cue, count, rng)
        )
        return sweep(scene, seeds, effort, rng)

    starts = _starts(scene)[: 2 if scene.settings.both_ends else 1]
    return _run([partial(run, *start) for start in starts], rng)


def bridging_passes(
    scene: Scene, found: Explanation, disputed: slice, margin: int, effort: int, rng: np.random.Generator
) -> list[Explanation]:
    """Two fresh attempts at the `disputed` joints, setting out from the agreed ones on either side."""
    last = len(found.positions) - 1
    first_joint, last_joint = max(disputed.start - margin, 0), min(disputed.stop - 1 + margin, last)
    radii, credit = _tether_radii(found), expected_credit(scene, found)
    radii[disputed] = np.inf
    nodes = slice(scene.legs.joint_nodes[disputed.start], scene.legs.joint_nodes[disputed.stop - 1] + 1)
    credit[nodes] = prior_credit(scene)[nodes]
    guide = Guide(found, radii, credit, lagged=False)
    ways = [way for way in ((first_joint, last_joint), (last_joint, first_joint)) if radii[way[0]] < np.inf]
    return _run([partial(_guided_pass, scene, guide, *way, effort) for way in (ways[0], ways[-1])], rng)


def smoothing_passes(scene: Scene, found: Explanation, rng: np.random.Generator) -> list[Explanation]:
    """A forward and a backward pass that stay near `found`."""
    guide = Guide(found, _tether_radii(found), expected_credit(scene, found), lagged=True)
    last, effort = len(found.positions) - 1, int(scene.settings.smoothing_particles * scene.generosity)
    return _run([partial(_guided_pass, scene, guide, *way, effort) for way in ((0, last), (last, 0))], rng)


def expected_credit(scene: Scene, explanation: Explanation) -> Floats:
    """(nodes, cues) what each cue earns along the explanation's path, allowing for its spread."""
    rows = scene.legs.node_rows
    path, spread = explanation.path(scene.legs)[rows], explanation.spread_m(scene.legs)[rows]
    order = np.arange(16) + 0.5  # A sunflower of points with a unit normal's spread.
    pattern = np.sqrt(-np.log(1 - order / len(order))) * np.exp(2.4j * order)
    return credit_at(
        scene.cue_map, cells_at(scene.terrain, path[:, None] + spread.clip(0.3)[:, None] * pattern)
    )


def _tether_radii(found: Explanation) -> Floats:
    return _TETHER_M + _TETHER_SPREADS * np.sqrt(ndimage.maximum_filter1d(found.variances, 5))


def _guided_pass(
    scene: Scene, guide: Guide, start: int, end: int, effort: int, rng: np.random.Generator
) -> Explanation:
    found = guide.found
    factor = found.factors[max(start - 2, 0) : start + 2].mean()
    count = min(_GUIDED_SEEDS_PER_PARTICLE * effort, MOST_PARTICLES)
    seeds = seeds_near(scene, start, found.positions[start], guide.radii_m[start], factor, count, rng)
    return guided_sweep(scene, seeds, end, effort, rng, guide)


def _starts(scene: Scene) -> list[tuple[int | None, int]]:
    """Two ways to set out, each a cue or else a joint."""
    rows = len(scene.steps.time)
    pivots = {index: cue.pivot_row for index, cue in enumerate(scene.cues) if cue.pivot_row is not None}
    if not pivots:
        return [(None, 0), (None, len(scene.legs.joint_nodes) - 1)]
    surest_first = sorted(pivots, key=lambda index: (scene.cues[index].missed, -pivots[index]))
    surest = surest_first[0]
    distant = [index for index in surest_first if abs(pivots[index] - pivots[surest]) > rows / 3]
    return [(surest, 0), (distant[0] if distant else surest, 0)]


def _run(passes: Sequence[Pass], rng: np.random.Generator) -> list[Explanation]:
    """Each pass has its own random numbers, so the result does not depend on the number of threads."""
    with ThreadPoolExecutor(min(len(passes), thread_count())) as threads:
        return list(threads.map(lambda run, own: run(own), passes, rng.spawn(len(passes))))

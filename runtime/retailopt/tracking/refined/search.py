"""Finding the right explanation, and then sharpening it."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from retailopt.arrays import Bools, Floats
from retailopt.devices import thread_count
from retailopt.tracking.refined.cues import credit_at
from retailopt.tracking.refined.explanation import Explanation
from retailopt.tracking.refined.scene import Scene
from retailopt.tracking.refined.seeds import seeds_anywhere, seeds_from_cue, seeds_near
from retailopt.tracking.refined.sweep import MOST_PARTICLES, Guide, sweep
from retailopt.tracking.refined.terrain import cells_at

_SEEDS_PER_PARTICLE = 60
_ROUND_GROWTH = 3
_AGREEMENT_M = 2.5
_AGREEING_SHARE = 0.93
_EVIDENCE_NOISE = 1.5
_TETHER_M = 2.5

Pass = Callable[[np.random.Generator], Explanation]


@dataclass(frozen=True, eq=False)
class Finding:
    explanation: Explanation
    passes: list[Explanation]
    """Every independent pass, best first."""


def search(scene: Scene, rng: np.random.Generator) -> Finding:
    """Pass from both ends, with more and more particles, until a second pass confirms the best one."""
    passes: list[Explanation] = []
    for round_number in range(scene.settings.search_rounds):
        effort = scene.settings.particles * _ROUND_GROWTH**round_number
        starts = _starts(scene)[: 2 if scene.settings.both_ends else 1]
        passes += _run([partial(_search_pass, scene, *start, effort) for start in starts], rng)
        passes.sort(key=lambda found: -found.log_evidence)
        if confirmed(passes).mean() >= _AGREEING_SHARE:
            break
    lead = np.array([found.log_evidence - passes[0].log_evidence for found in passes])
    return Finding(Explanation.blend(passes, np.exp(lead / _EVIDENCE_NOISE)), passes)


def confirmed(passes: Sequence[Explanation]) -> Bools:
    """(joints,) where another pass agrees with the first."""
    best = passes[0]
    agreed = np.zeros(len(best.positions), dtype=np.bool_)
    for other in passes[1:]:
        tolerance = _AGREEMENT_M + 0.5 * np.sqrt(np.minimum(best.variances, other.variances))
        agreed |= np.abs(other.positions - best.positions) < tolerance
    return agreed


def smooth(scene: Scene, found: Explanation, rng: np.random.Generator) -> Explanation:
    """Average a forward and a backward pass that stay near `found`.

    By the end of a long search pass all particles share one ancestor, so its path is one draw from the
    posterior. These passes recover the mean and the spread.
    """
    radii = _TETHER_M + 2.5 * np.sqrt(ndimage.maximum_filter1d(found.variances, 5))
    guide = Guide(found.positions, radii, expected_credit(scene, found))
    effort = scene.settings.smoothing_particles

    def guided_pass(joint: int, rng: np.random.Generator) -> Explanation:
        factor = found.factors[:3].mean() if joint == 0 else found.factors[-3:].mean()
        count = min(20 * effort, MOST_PARTICLES)
        seeds = seeds_near(scene, joint, found.positions[joint], radii[joint], factor, count, rng)
        return sweep(scene, seeds, effort, rng, guide)

    passes = _run([partial(guided_pass, joint) for joint in (0, len(radii) - 1)], rng)
    return Explanation.blend(passes, np.ones(2))


def expected_credit(scene: Scene, explanation: Explanation) -> Floats:
    """(nodes, cues) what each cue earns along the explanation's path, allowing for its spread."""
    rows = scene.legs.node_rows
    path, spread = explanation.path(scene.legs)[rows], explanation.spread_m(scene.legs)[rows]
    order = np.arange(16) + 0.5  # A sunflower of points with a unit normal's spread.
    pattern = np.sqrt(-np.log(1 - order / len(order))) * np.exp(2.4j * order)
    return credit_at(
        scene.cue_map, cells_at(scene.terrain, path[:, None] + spread.clip(0.3)[:, None] * pattern)
    )


def _starts(scene: Scene) -> list[tuple[int | None, int]]:
    """Two ways to set out, as a cue or else a joint: the surest timed cue, and one from the other end."""
    rows = len(scene.steps.time)
    pivots = {index: cue.pivot_row for index, cue in enumerate(scene.cues) if cue.pivot_row is not None}
    if not pivots:
        return [(None, 0), (None, len(scene.legs.joint_nodes) - 1)]
    surest_first = sorted(pivots, key=lambda index: (scene.cues[index].missed, -pivots[index]))
    surest = surest_first[0]
    distant = [index for index in surest_first if abs(pivots[index] - pivots[surest]) > rows / 3]
    return [(surest, 0), (distant[0] if distant else surest, 0)]


def _search_pass(
    scene: Scene, cue: int | None, joint: int, effort: int, rng: np.random.Generator
) -> Explanation:
    count = min(_SEEDS_PER_PARTICLE * effort * (4 if cue is None else 1), MOST_PARTICLES)
    seeds = (
        seeds_anywhere(scene, joint, count, rng) if cue is None else seeds_from_cue(scene, cue, count, rng)
    )
    return sweep(scene, seeds, effort, rng)


def _run(passes: Sequence[Pass], rng: np.random.Generator) -> list[Explanation]:
    """Each pass has its own random numbers, so the result does not depend on the number of threads."""
    with ThreadPoolExecutor(min(len(passes), thread_count())) as threads:
        return list(threads.map(lambda run, own: run(own), passes, rng.spawn(len(passes))))

"""Finding the right explanation, and then sharpening it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from retailopt.arrays import Bools
from retailopt.tracking.refined.explanation import Explanation
from retailopt.tracking.refined.passes import bridging_passes, free_passes, smoothing_passes
from retailopt.tracking.refined.scene import Scene

_ROUND_GROWTH = 3
_AGREEMENT_M = 2.5
_EVIDENCE_NOISE = 1.5
_FOOTHOLD_JOINTS = 12
_TRIVIAL_JOINTS = 3
_MOSTLY_DISPUTED = 0.6


@dataclass(frozen=True, eq=False)
class Finding:
    explanation: Explanation
    confirmed: Bools
    """(joints,) where an independent pass agrees with the best one."""


def search(scene: Scene, rng: np.random.Generator) -> Finding:
    """Pass from both ends. Wherever the passes disagree, try again with more particles."""
    effort = int(scene.settings.particles * scene.generosity)
    passes = free_passes(scene, effort, rng)
    finding = _weigh(passes, [])
    for _ in range(scene.settings.search_rounds - 1):
        effort *= _ROUND_GROWTH
        disputes = _disputes(finding.confirmed)
        if sum(dispute.stop - dispute.start for dispute in disputes) > _MOSTLY_DISPUTED * len(
            finding.confirmed
        ):
            passes += free_passes(scene, effort, rng)
            finding = _weigh(passes, [])
            continue
        for dispute in disputes:
            attempts = bridging_passes(
                scene, finding.explanation, dispute, _FOOTHOLD_JOINTS // 2, effort, rng
            )
            settled = _weigh(attempts, passes)
            confirmed = finding.confirmed.copy()
            confirmed[dispute] = settled.confirmed[dispute]
            finding = Finding(settled.explanation, confirmed)
    return finding


def smooth(scene: Scene, found: Explanation, rng: np.random.Generator) -> Explanation:
    """The posterior's mean and spread near `found`.

    By the end of a long search pass all particles share one ancestor, so its path is only one draw.
    """
    return Explanation.blend(smoothing_passes(scene, found, rng), np.ones(2))


def _weigh(rivals: Sequence[Explanation], witnesses: Sequence[Explanation]) -> Finding:
    """Blend `rivals` by their evidence. `witnesses` have no comparable evidence, and can only confirm."""
    best = max(rivals, key=lambda rival: rival.log_evidence)
    agreeing = np.array([_agree(best, other) for other in (*rivals, *witnesses)])
    lead = np.array([[rival.log_evidence - best.log_evidence] for rival in rivals])
    weights = np.where(agreeing[: len(rivals)], 1.0, np.exp(lead / _EVIDENCE_NOISE))
    return Finding(Explanation.blend(rivals, weights), agreeing.sum(axis=0) > 1)


def _agree(one: Explanation, other: Explanation) -> Bools:
    tolerance = _AGREEMENT_M + 0.5 * np.sqrt(np.minimum(one.variances, other.variances))
    return np.abs(one.positions - other.positions) < tolerance


def _disputes(confirmed: Bools) -> list[slice]:
    """The stretches to search again. Agreement too brief to set out from may be chance, and is included."""
    if not ndimage.binary_opening(~confirmed, np.ones(_TRIVIAL_JOINTS)).any():
        return []
    footholds = ndimage.binary_opening(confirmed, np.ones(_FOOTHOLD_JOINTS))
    stretches = [stretch for (stretch,) in ndimage.find_objects(ndimage.label(~footholds)[0])]
    return [stretch for stretch in stretches if (~confirmed[stretch]).sum() >= _TRIVIAL_JOINTS]

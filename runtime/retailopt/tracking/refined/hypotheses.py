"""The search's sample, sorted into distinct hypotheses. Nothing is ever averaged across two of them."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from retailopt.arrays import Bools, Floats, Ints
from retailopt.tracking.refined.estimate import Trajectories, heading_scales_of, positions_of
from retailopt.tracking.refined.fit.network_fit import Fit
from retailopt.tracking.refined.model.motion import HEADING_SCALE_IM, HEADING_SCALE_RE, VOLATILITY
from retailopt.tracking.refined.search import mean_distances
from retailopt.tracking.refined.settings import COVERAGE, SearchSettings

_WINDOW_JOINTS = 17  # Two trajectories are alike at a joint if they stay together for some 20 m on each side.
_SMALLEST_SHARE = 0.04  # A rarer hypothesis is not worth fitting.
_MOST_LOG_EVIDENCE = 5.0  # A wider gap often means only that a fit has not converged.
_POOR_M = 1.5  # On average. That is half way from a good track to a lost one.
_MOSTLY = 0.95  # Of the joints. Trajectories that part for fewer are one hypothesis.


@dataclass(frozen=True, eq=False)
class Hypotheses:
    trajectories: Trajectories
    """(K, joints, STATE)"""
    sample: Trajectories
    """(SAMPLES, joints, STATE) the search's."""
    of_sample: Ints
    """(SAMPLES,) the hypothesis that each of those is nearest to."""


@dataclass(frozen=True, eq=False)
class Choice:
    index: int
    chances: Floats
    """(K,) of each hypothesis."""
    rivals_m: Floats
    """(joints,) nine in ten of the sampled trajectories are this close to the chosen one."""
    rival_chance: float
    """Of the sampled trajectories that, if they were the truth, would make the chosen one a poor track."""


def distinct_hypotheses(sample: Trajectories, settings: SearchSettings) -> Hypotheses:
    """Take the most central trajectory that is left, and the mean of those that are like it."""
    left = np.ones(len(sample), dtype=np.bool_)
    means: list[Trajectories] = []
    while len(means) < settings.hypotheses and left.mean() >= _SMALLEST_SHARE:
        candidates = sample[left]
        centre = candidates[
            mean_distances(candidates, candidates).clip(0, settings.agreement_m).sum(axis=1).argmin()
        ]
        alike = _alike(sample, centre, settings)
        means.append(_mean(sample, alike))
        left &= alike.mean(axis=1) < _MOSTLY
    trajectories = np.array(means)
    return Hypotheses(trajectories, sample, mean_distances(sample, trajectories).argmin(axis=1))


def choose(hypotheses: Hypotheses, fit: Fit, evidence_weight: float) -> Choice:
    """The fitted hypothesis with the least expected error. The search and the fit both weigh each one."""
    counts = np.bincount(hypotheses.of_sample, minlength=len(fit.trajectories)).clip(0.5)
    log_evidence = (fit.log_evidence - fit.log_evidence.max()).clip(-_MOST_LOG_EVIDENCE)
    chances = special.softmax((1 - evidence_weight) * np.log(counts) + evidence_weight * log_evidence)
    # A hypothesis that lost keeps half of the search's weight, since the fit's evidence is approximate.
    weights = (chances / counts)[hypotheses.of_sample] + 1 / len(hypotheses.sample)
    index = int((mean_distances(fit.trajectories, hypotheses.sample) @ weights).argmin())
    distances = np.abs(positions_of(hypotheses.sample) - positions_of(fit.trajectories[index]))
    rivals_m = np.quantile(distances, COVERAGE, axis=0, method="inverted_cdf", weights=weights)
    return Choice(
        index, chances, rivals_m, float(np.average(distances.mean(axis=1) > _POOR_M, weights=weights))
    )


def _alike(sample: Trajectories, centre: Trajectories, settings: SearchSettings) -> Bools:
    """(SAMPLES, joints)"""
    apart = np.abs(positions_of(sample) - positions_of(centre)) > settings.agreement_m
    turn = heading_scales_of(sample) * heading_scales_of(centre).conj()
    apart |= turn.real < np.abs(turn) * np.cos(settings.agreement_rad)
    return ~ndimage.maximum_filter1d(apart, _WINDOW_JOINTS, axis=1)


def _mean(sample: Trajectories, alike: Bools) -> Trajectories:
    """Each trajectory fades in and out of the mean, so that the mean has no jump."""
    weights = ndimage.uniform_filter1d(alike.astype(np.float64), _WINDOW_JOINTS, axis=1)
    weights /= weights.sum(axis=0)
    mean = np.einsum("sj,sjk->jk", weights, sample)
    scale = (weights * np.abs(heading_scales_of(sample))).sum(axis=0)
    mean[:, [HEADING_SCALE_RE, HEADING_SCALE_IM]] *= (scale / np.abs(heading_scales_of(mean)))[:, None]
    mean[:, VOLATILITY] = np.exp((weights * np.log(sample[..., VOLATILITY])).sum(axis=0))
    return mean

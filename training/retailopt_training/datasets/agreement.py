"""How well a truth matches what the IMU felt, as given and under a shifted clock or a mirrored frame.

No trained model is involved, so a way of carrying that no model knows yet is judged like any other.
Horizontal vectors are complex numbers: one product gives both the match and the angle between frames.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, minimum_filter1d
from scipy.spatial.transform import Rotation

from retailopt.arrays import Bools, Floats
from retailopt.odometry.features import Features
from retailopt.odometry.resampling import block_means
from retailopt.recording.streams import Stream
from retailopt_training.datasets.sequence import Sequence

Vectors = NDArray[np.complex128]

FEATURE_RATE_HZ = 50
BLOCK_ROWS = 5
LARGEST_LAG_S = 15.0

_STEP_S = BLOCK_ROWS / FEATURE_RATE_HZ
_LARGEST_SHIFT = round(LARGEST_LAG_S / _STEP_S)
# Between the limbs' swing and the drift of tilt, a phone anywhere on a body accelerates as the body does.
_BAND_S = (0.5, 2.0)
_LONGEST_TRUTH_GAP_S = 1.0
_STEADY_HEADING_S = 30.0
_WALKING_MPS2 = 0.4
_POSE_CHANGE_RAD = np.radians(30.0)


@dataclass(frozen=True)
class Match:
    """Scores run from 0, unrelated, to 1. None of them depends on the truth's heading or scale."""

    score: float
    best_score: float
    lag_s: float
    """How far the truth's clock is ahead, at the best score."""
    mirrored: bool
    """Whether the best score needs the truth mirrored."""


@dataclass(frozen=True, eq=False)
class Accelerations:
    """The body's horizontal acceleration at 10 Hz, in m/s², and zero where it is not known."""

    felt: Vectors
    true: Vectors

    @staticmethod
    def of(sequence: Sequence, features: Features) -> "Accelerations":
        truth = Stream("the truth", sequence.truth_time, sequence.truth_xy)
        time = block_means(features.time, BLOCK_ROWS)
        path = as_vectors(truth.at(time))
        true = np.pad(np.diff(path, 2), 1) / _STEP_S**2
        felt = as_vectors(block_means(features.values[:, 3:5].astype(np.float64), BLOCK_ROWS))
        known = truth.covers(time, _LONGEST_TRUTH_GAP_S)
        known &= block_means(features.measured.astype(np.float64), BLOCK_ROWS) == 1
        return Accelerations(_in_band(felt, known), _in_band(true, known))

    @property
    def known_s(self) -> float:
        return float(np.count_nonzero(self.felt) * _STEP_S)

    @property
    def strengths_mps2(self) -> tuple[float, float]:
        """The root mean square of the felt and of the true acceleration."""
        root = np.sqrt(np.count_nonzero(self.felt) or 1)
        return float(np.linalg.norm(self.felt) / root), float(np.linalg.norm(self.true) / root)

    def match(self) -> Match:
        starts = np.arange(0, len(self.felt), round(_STEADY_HEADING_S / _STEP_S))
        scores = np.zeros((2, 2 * _LARGEST_SHIFT + 1))
        for mirrored, true in enumerate((self.true.conj(), self.true)):
            padded = np.pad(true, _LARGEST_SHIFT)
            for index in range(scores.shape[1]):
                products = self.felt * padded[index : index + len(true)]
                scores[mirrored, index] = np.abs(np.add.reduceat(products, starts)).sum()
        return _best(scores / (np.linalg.norm(self.felt) * np.linalg.norm(self.true) + 1e-12))


@dataclass(frozen=True, eq=False)
class SteadyWalk:
    """A walk at 1 m/s that turns as the phone does and stops with the bounce: the shape between waypoints."""

    time: Floats
    path: Vectors
    one_pose: bool
    """Whether the phone stays where it is carried. If not, its turns are not the walker's."""

    @staticmethod
    def of(features: Features) -> "SteadyWalk":
        # Two axes of the phone that are level on average. Summed rates of turn would drift in a swing.
        usual_up = features.attitudes[:, 2].mean(axis=0)
        level = Rotation.align_vectors(usual_up, [0, 0, 1])[0].as_matrix()
        x_axis, y_axis = (
            as_vectors(block_means(features.attitudes @ axis, BLOCK_ROWS)) for axis in level.T[:2]
        )
        heading = np.angle(gaussian_filter1d(x_axis - 1j * y_axis, 0.3 / _STEP_S))
        vertical = features.values[:, 5].astype(np.float64)
        bounce = block_means((vertical - gaussian_filter1d(vertical, FEATURE_RATE_HZ / 2)) ** 2, BLOCK_ROWS)
        walking = gaussian_filter1d(bounce, 0.4 / _STEP_S) > _WALKING_MPS2**2
        path = np.cumsum(walking * np.exp(1j * heading)) * _STEP_S
        ups = block_means(features.attitudes[:, 2], 2 * FEATURE_RATE_HZ)
        cosines = ups @ usual_up / (np.linalg.norm(ups, axis=1) * np.linalg.norm(usual_up) + 1e-12)
        one_pose = bool(np.percentile(cosines, 5) > np.cos(_POSE_CHANGE_RAD))
        return SteadyWalk(block_means(features.time, BLOCK_ROWS), path, one_pose)

    @property
    def walking_share(self) -> float:
        return float(np.count_nonzero(np.diff(self.path)) / len(self.path))

    def match(self, time: Floats, xy: Floats) -> Match:
        """Against the legs between waypoints."""
        lags_s = np.arange(-_LARGEST_SHIFT, _LARGEST_SHIFT + 1) * _STEP_S
        legs, walked = np.diff(as_vectors(xy)), self.legs(time - lags_s[:, None])
        scores = np.abs(np.stack([walked @ legs.conj(), walked @ legs]))
        return _best(scores / (np.linalg.norm(walked, axis=1) * np.linalg.norm(legs) + 1e-12))

    def legs(self, time: Floats) -> Vectors:
        """The displacement from each time to the next, along the last axis."""
        return np.diff(np.interp(time, self.time, self.path))


def angle_between(first: Vectors, second: Vectors) -> tuple[float, float]:
    """The turn in degrees, anticlockwise, that best fits `first` to `second`; and the fit's score."""
    product = np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-12)
    return float(np.angle(product, deg=True)), float(abs(product))


def turn_agreement(first: Vectors, second: Vectors) -> float:
    """The mean cosine between two walks' turns from leg to leg. One slip of heading costs it little."""
    offsets = first * second.conj()
    slips = offsets[1:] * offsets[:-1].conj()
    return float(slips.real.sum() / (np.abs(slips).sum() + 1e-12))


def straightness(legs: Vectors) -> float:
    """1 if all legs lie along one line, and 0 if they run every way alike."""
    return float(abs(np.sum(legs**2)) / (np.sum(np.abs(legs) ** 2) + 1e-12))


def truth_legs(sequence: Sequence) -> tuple[Floats, Vectors]:
    """Times (K,) and the displacements between them (K - 1,): a path's seconds, or the waypoints."""
    time = sequence.truth_time
    rows = np.unique(np.floor(time - time[0]), return_index=True)[1] if sequence.dense else slice(None)
    return time[rows], np.diff(as_vectors(sequence.truth_xy[rows]))


def as_vectors(xy: Floats) -> Vectors:
    return np.asarray(xy[:, 0] + 1j * xy[:, 1], dtype=np.complex128)


def _in_band(signal: Vectors, known: Bools) -> Vectors:
    known = minimum_filter1d(known, 3, mode="constant")
    narrow, wide = (
        gaussian_filter1d(signal * known, width_s / _STEP_S, mode="constant") for width_s in _BAND_S
    )
    return (narrow - wide) * minimum_filter1d(known, round(2 / _STEP_S), mode="constant")


def _best(scores: Floats) -> Match:
    """From (2, lags) scores: as given, then mirrored."""
    mirrored, index = np.unravel_index(scores.argmax(), scores.shape)
    lag_s = float(index - _LARGEST_SHIFT) * _STEP_S
    return Match(float(scores[0, _LARGEST_SHIFT]), float(scores.max()), lag_s, bool(mirrored))

"""Which way the phone points at every sample, with or without an orientation in the file.

Tilt comes from gravity and heading from the gyro, both smoothed over the whole recording. The file's
orientation only says where north is and helps to take slow drift out.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from retailopt.arrays import Bools, Floats
from retailopt.odometry.compass import HeadingDrift, common_offset, heading_difference
from retailopt.odometry.gravity import GravityTrack
from retailopt.odometry.gyro_bias import likeliest_bias, rest_evidence
from retailopt.odometry.resampling import block_means, interpolate
from retailopt.odometry.strapdown import follow_gyro, keep_level, rotated

_MOST_TILT_RAD = np.radians(25.0)
_LEAST_AGREEMENT = 0.5


@dataclass(frozen=True, eq=False)
class Orientation:
    attitudes: Floats
    """(N, 3, 3) device to world, z up."""
    gyro_bias_radps: Floats
    """(3,) in the device's frame."""
    acc_bias_mps2: Floats
    """(3,) likewise."""
    north_aligned: bool
    """Whether the world is turned like the file's."""
    file_rejected: bool
    """Whether the file had an orientation that contradicts gravity."""


def estimate_orientation(
    gyro_radps: Floats, acc_mps2: Floats, measured: Bools, rate_hz: float, quat_wxyz: Floats | None = None
) -> Orientation:
    """From (N, 3) evenly spaced samples. `measured` (N,) is false in gaps; `quat_wxyz` is (N, 4)."""
    rows = max(1, round(rate_hz))
    block_s = rows / rate_hz
    row_numbers = np.arange(len(gyro_radps), dtype=np.float64)
    centres = block_means(row_numbers, rows)
    whole = block_means(measured.astype(np.float64), rows) == 1
    middles = centres.astype(np.intp)

    def follow(bias_radps: Floats, acc_bias_mps2: Floats | float = 0.0) -> tuple[Floats, GravityTrack]:
        unbiased = gyro_radps - measured[:, None] * bias_radps
        attitudes = follow_gyro(unbiased, 1 / rate_hz)
        return attitudes, GravityTrack(attitudes, acc_mps2 - acc_bias_mps2, unbiased, rows, whole)

    def level(attitudes: Floats, track: GravityTrack) -> Floats:
        return keep_level(attitudes, interpolate(row_numbers, centres, track.gravity()))

    # The effect of a bias is linear only while it is small, so a rough one is removed first.
    at_rest = rest_evidence(gyro_radps, acc_mps2, rows, whole)
    rough_radps = (at_rest + follow(np.zeros(3))[1].biases(block_s)[0]).posterior()[0]
    attitudes, track = follow(rough_radps)
    from_gravity, acc_bias_mps2 = track.biases(block_s)
    evidence = at_rest + from_gravity.after(rough_radps)
    attitudes = level(attitudes, track)
    up = block_means(attitudes[:, 2], rows)

    theirs = drift = None
    if quat_wxyz is not None:
        theirs = Rotation.from_quat(quat_wxyz[middles], scalar_first=True).as_matrix()
        difference, tilt = heading_difference(theirs, attitudes[middles])
        if np.median(tilt[whole] if whole.any() else tilt) < _MOST_TILT_RAD:
            drift = HeadingDrift(difference, up, whole, block_s, evidence.after(-rough_radps))
            evidence += drift.bias_evidence().after(rough_radps)

    # Not the gyro's mean about the vertical: a hand that swings in a loop has one, and yet does not turn.
    poses = block_means(attitudes, rows)
    turn_radps = heading_difference(poses, np.vstack([poses[:1], poses[:-1]]))[0] / block_s + up @ rough_radps
    bias_radps = likeliest_bias(evidence, turn_radps[whole], up[whole]) if whole.any() else np.zeros(3)
    attitudes = level(*follow(bias_radps, acc_bias_mps2))
    if theirs is None or drift is None:
        return Orientation(attitudes, bias_radps, acc_bias_mps2, False, file_rejected=theirs is not None)

    wander = drift.wander(bias_radps - rough_radps)
    difference = heading_difference(theirs, attitudes[middles])[0] - wander
    offset, agreement = common_offset(difference[whole] if whole.any() else difference)
    attitudes = turned(attitudes, offset + np.interp(row_numbers, centres, wander))
    return Orientation(
        attitudes, bias_radps, acc_bias_mps2, agreement > _LEAST_AGREEMENT, file_rejected=False
    )


def turned(attitudes: Floats, angle_rad: Floats) -> Floats:
    """(N, 3, 3) attitudes, each turned anticlockwise about the vertical by its angle."""
    cos, sin = np.cos(angle_rad)[:, None], np.sin(angle_rad)[:, None]
    x, y, z = attitudes.transpose(1, 0, 2)
    return np.stack([cos * x - sin * y, sin * x + cos * y, z], axis=1)


def bridge_gap(
    gyro_radps: Floats, acc_mps2: Floats, gap: slice, rate_hz: float, quat_wxyz: Floats | None
) -> None:
    """Fill the rows of a gap, in place, with a still phone that turns evenly to where it is afterwards.

    Without an orientation in the file, that is the least turn that explains the change in gravity.
    """
    second = round(rate_hz)
    before = acc_mps2[max(0, gap.start - second) : gap.start].mean(axis=0)
    if quat_wxyz is not None:
        first, last = Rotation.from_quat(quat_wxyz[[gap.start - 1, gap.stop]], scalar_first=True)
        turn = (first.inv() * last).as_rotvec()
    else:
        after = acc_mps2[gap.stop : gap.stop + second].mean(axis=0)
        axis = np.cross(after, before)
        turn = axis * np.arctan2(np.linalg.norm(axis), after @ before) / (np.linalg.norm(axis) + 1e-12)
    count = gap.stop - gap.start
    gyro_radps[gap] = turn * rate_hz / count
    undone = Rotation.from_rotvec(np.linspace(0, -1, count)[:, None] * turn).as_matrix()
    acc_mps2[gap] = rotated(undone, np.broadcast_to(before, (count, 3)))

"""Orientation arithmetic that the data sets share. Quaternions are (N, 4): w, x, y, z, device to world."""

import numpy as np

from retailopt.arrays import Floats
from retailopt.recording import quaternions
from retailopt.recording.streams import Stream

_LONGEST_GAP_S = 0.25


def unit(quat_wxyz: Floats) -> Floats:
    """Normalised, and NaN where a row is no rotation, such as the zeros of lost tracking."""
    length = np.linalg.norm(quat_wxyz, axis=-1, keepdims=True)
    return quat_wxyz / np.where(np.abs(length - 1) < 0.1, length, np.nan)


def started_at(first_wxyz: Floats, quat_wxyz: Floats) -> Floats:
    """The same turning, in the world frame in which its first row is `first_wxyz`."""
    world = quaternions.multiply(unit(first_wxyz), quaternions.conjugate(unit(quat_wxyz[0])))
    if not np.isfinite(world).all():
        raise ValueError("its first orientation is not a unit quaternion")
    return quaternions.multiply(world, unit(quat_wxyz))


def integrate_gyro(time: Floats, gyro_radps: Floats) -> Floats:
    """The orientation at each sample, against the first."""
    turns = (gyro_radps[1:] + gyro_radps[:-1]) / 2 * np.diff(time)[:, None]
    product = quaternions.from_rotation_vector(np.vstack([np.zeros(3), np.nan_to_num(turns)]))
    reach = 1
    while reach < len(product):  # A running product in log N passes.
        product[reach:] = quaternions.multiply(product[:-reach], product[reach:])
        reach *= 2
    return unit(product)


def attitude_at(wanted: Floats, time: Floats, quat_wxyz: Floats) -> Floats:
    """Interpolated to the times `wanted`. NaN outside `time`, and where tracking was lost."""
    quat_wxyz = unit(quat_wxyz)
    known = np.flatnonzero(np.isfinite(time) & np.isfinite(quat_wxyz).all(axis=1))
    known = known[np.unique(time[known], return_index=True)[1]]
    if not len(known):
        return np.full((len(wanted), 4), np.nan)
    stream = Stream("the orientation", time[known], quaternions.continuous(quat_wxyz[known]))
    return np.where(stream.covers(wanted, _LONGEST_GAP_S)[:, None], unit(stream.at(wanted)), np.nan)


def turn_rates(quat_wxyz: Floats, period_s: float) -> Floats:
    """(N - 1, 3) what a gyro would read between evenly spaced rows."""
    turns = quaternions.multiply(quaternions.conjugate(quat_wxyz[:-1]), quat_wxyz[1:])
    return quaternions.to_rotation_vector(turns) / period_s

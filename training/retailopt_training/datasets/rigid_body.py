"""Lines a motion-capture body up with the phone that it is stuck to, from how both turn."""

import numpy as np
from scipy.signal import correlate, correlation_lags
from scipy.spatial.transform import Rotation

from retailopt.arrays import Floats
from retailopt.odometry.resampling import cell_means
from retailopt.recording import quaternions
from retailopt.recording.recording import Recording
from retailopt_training.datasets.attitudes import attitude_at, turn_rates

_RATE_HZ = 50
_LARGEST_OFFSET_S = 5.0
_FASTEST_TURN_RADPS = 10.0
"""Anything faster is the capture system mistaking one marker for another."""
_LEAST_CORRELATION = 0.3


def clock_offset_s(recording: Recording, time: Floats, body_wxyz: Floats) -> float:
    """How far the capture's clock is ahead of the phone's. Raises ValueError if the turning differs."""
    phone, body, _ = _rates(recording, time, body_wxyz)
    speeds = [np.linalg.norm(rates, axis=1) for rates in (body, phone)]
    body_speed, phone_speed = (np.nan_to_num(speed - np.nanmean(speed)) for speed in speeds)
    lags = correlation_lags(len(body_speed), len(phone_speed)) / _RATE_HZ
    scores = correlate(body_speed, phone_speed) * (np.abs(lags) <= _LARGEST_OFFSET_S)
    if scores.max() <= _LEAST_CORRELATION * np.linalg.norm(body_speed) * np.linalg.norm(phone_speed):
        raise ValueError(
            f"the markers do not turn with the phone, at any offset up to {_LARGEST_OFFSET_S:g} s"
        )
    return float(lags[scores.argmax()])


def phone_attitude(recording: Recording, time: Floats, body_wxyz: Floats) -> Floats:
    """(N, 4) phone to the capture's world, at each of the recording's samples. The clocks must agree."""
    phone, body, body_up = _rates(recording, time, body_wxyz)
    known = np.isfinite(body).all(axis=1)
    phone_up = _cells(recording, recording.acc_mps2)[known].mean(axis=0)
    # Gravity counts as one more direction that both see.
    mounting = Rotation.align_vectors(
        np.vstack([body[known], body_up[known].mean(axis=0)]),
        np.vstack([phone[known], phone_up / np.linalg.norm(phone_up)]),
    )[0]
    return quaternions.multiply(
        attitude_at(recording.time, time, body_wxyz), mounting.as_quat(scalar_first=True)
    )


def _cells(recording: Recording, values: Floats) -> Floats:
    count = int((recording.time[-1] - recording.time[0]) * _RATE_HZ)
    return cell_means(recording.time, values, count, _RATE_HZ)


def _rates(recording: Recording, time: Floats, body_wxyz: Floats) -> tuple[Floats, Floats, Floats]:
    """On one even grid, each in its own axes: the phone's rates of turn, the body's, and the body's up."""
    phone = _cells(recording, recording.gyro_radps)
    edges = attitude_at(recording.time[0] + (np.arange(len(phone) + 1) - 0.5) / _RATE_HZ, time, body_wxyz)
    body = turn_rates(edges, 1 / _RATE_HZ)
    body[~(np.linalg.norm(body, axis=1) < _FASTEST_TURN_RADPS)] = np.nan
    if np.isfinite(body[:, 0]).sum() < _RATE_HZ:
        raise ValueError("the capture and the phone have no second in common")
    return phone, body, quaternions.rotate(quaternions.conjugate(edges[1:]), np.array([0.0, 0.0, 1.0]))

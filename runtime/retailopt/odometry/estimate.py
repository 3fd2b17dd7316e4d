"""From a recording to a relative path."""

import numpy as np

from retailopt.odometry.doubt import doubt_stretch
from retailopt.odometry.features import Features, compute_features
from retailopt.odometry.model import VelocityModel
from retailopt.odometry.odometry import Odometry
from retailopt.odometry.rolling import rolling_seconds
from retailopt.odometry.standing import moving_share
from retailopt.recording.recording import Recording

UNKNOWN_SIGMA_MPS = 1.0
"""The uncertainty given to motion that was not measured."""


def estimate_odometry(recording: Recording, model: VelocityModel) -> Odometry:
    """The path from the first sample to the last, starting at (0, 0), with a row for each model output."""
    return odometry_from_features(recording, compute_features(recording, model.manifest.rate_hz), model)


def odometry_from_features(recording: Recording, features: Features, model: VelocityModel) -> Odometry:
    """The rest of `estimate_odometry`, for callers that change the features first."""
    rate_hz, names = model.manifest.rate_hz, model.manifest.outputs
    centres, outputs = model.predict(features.values)
    # Each output holds until halfway to the next, and the first and last until the recording's ends.
    start, end = recording.time[0], recording.time[-1]
    edges_s = np.concatenate([[0], (centres[1:] + centres[:-1]) / 2 / rate_hz, [max(end - start, 1e-3)]])
    duration_s = np.diff(edges_s)

    rolling = rolling_seconds(recording, features, rate_hz)
    rolling = rolling[np.minimum(centres // round(rate_hz), len(rolling) - 1).astype(np.intp)]
    unknown = rolling | ~features.measured[np.rint(centres).astype(np.intp).clip(0, len(features.time) - 1)]

    velocity = np.where(unknown[:, None], 0.0, outputs[:, :2].astype(np.float64))
    velocity *= moving_share(velocity, model.manifest.stride / rate_hz)[:, None]
    sigma_mps = None
    if "sigma" in names:
        sigma_mps = np.where(unknown, UNKNOWN_SIGMA_MPS, outputs[:, names.index("sigma")].astype(np.float64))
        velocity *= doubt_stretch(velocity, sigma_mps)[:, None]
        sigma_mps = np.concatenate([sigma_mps[:1], sigma_mps])

    warnings = (*recording.warnings, *features.warnings)
    if rolling.any():
        warnings += (
            f"{recording.source}: for {duration_s[rolling].sum():.0f} s the phone seems to roll along, as in "
            "a cart. There is no gait to read, so that motion is unknown.",
        )
    return Odometry(
        start + edges_s,
        np.vstack([np.zeros(2), np.cumsum(velocity * duration_s[:, None], axis=0)]),
        sigma_mps,
        np.concatenate([unknown[:1], unknown]),
        features.north_aligned,
        warnings,
    )

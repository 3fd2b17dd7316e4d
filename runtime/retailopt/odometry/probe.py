"""Made-up features for comparing two implementations of one network. They say nothing about accuracy.

A manifest holds torch's `probe_outputs`, so these formulas are part of the bundle format: never change them.
"""

import hashlib
from collections.abc import Callable

import numpy as np

from retailopt.arrays import Floats
from retailopt.odometry.bundle import Manifest
from retailopt.recording.recording import GRAVITY_MPS2

PARITY_TOLERANCE = 2e-4
"""The largest `output_difference` that rounding explains. For a velocity, 0.2 mm/s."""

_AMPLITUDES = np.array([0.5, 0.5, 0.5, 1.5, 1.5, 2.5])


def probe_features(rows: int, rate_hz: float, seed: int = 0) -> Floats:
    """(rows, 6) float32: gravity, noise, and a swelling and fading rhythm as strong as a walk's."""
    # From a hash, as numpy does not promise the same random numbers in every release.
    digest = hashlib.shake_128(str(seed).encode()).digest(6 * (rows + 1))
    uniform = np.frombuffer(digest, np.uint8).reshape(-1, 6) / 256
    phase, noise = uniform[0], uniform[1:] - 0.5
    time = np.arange(rows)[:, None] / rate_hz
    rhythm = np.sin(2 * np.pi * (1.8 * time + phase))
    swell = 1 + np.sin(2 * np.pi * (time / 11 + phase[0]))
    features = _AMPLITUDES * (swell * rhythm + noise)
    features[:, 5] += GRAVITY_MPS2
    return features.astype(np.float32)


def probe_outputs(predict: Callable[[Floats], Floats], manifest: Manifest) -> Floats:
    """(4, C): the middle outputs for a probe that fills the network's whole context."""
    rows = (manifest.window or 2 * manifest.context) + 8 * manifest.stride
    outputs = predict(probe_features(rows, manifest.rate_hz))
    return outputs[len(outputs) // 2 - 2 :][:4]


def output_difference(outputs: Floats, reference: Floats) -> float:
    """The largest difference, in units of the largest output if that is over 1. Infinite if incomparable."""
    if outputs.shape != reference.shape or not (np.isfinite(outputs).all() and np.isfinite(reference).all()):
        return float("inf")
    return float(np.abs(outputs - reference).max() / max(1.0, np.abs(reference).max()))

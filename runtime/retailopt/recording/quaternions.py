"""Hamilton quaternions as arrays (..., 4) in the order w, x, y, z."""

import numpy as np

from retailopt.arrays import Floats


def multiply(left: Floats, right: Floats) -> Floats:
    a, b, c, d = np.moveaxis(left, -1, 0)
    w, x, y, z = np.moveaxis(right, -1, 0)
    return np.stack(
        [
            a * w - b * x - c * y - d * z,
            a * x + b * w + c * z - d * y,
            a * y - b * z + c * w + d * x,
            a * z + b * y - c * x + d * w,
        ],
        axis=-1,
    )


def conjugate(quat: Floats) -> Floats:
    return quat * np.array([1.0, -1.0, -1.0, -1.0])


def rotate(quat: Floats, vectors: Floats) -> Floats:
    twice_cross = 2 * np.cross(quat[..., 1:], vectors)
    return vectors + quat[..., :1] * twice_cross + np.cross(quat[..., 1:], twice_cross)


def from_rotation_vector(radians: Floats) -> Floats:
    half = np.linalg.norm(radians, axis=-1, keepdims=True) / 2
    return np.concatenate([np.cos(half), radians * np.sinc(half / np.pi) / 2], axis=-1)


def to_rotation_vector(quat: Floats) -> Floats:
    """(..., 3) radians, the short way round."""
    sine = np.linalg.norm(quat[..., 1:], axis=-1, keepdims=True)
    angle = 2 * np.arctan2(sine, np.abs(quat[..., :1]))
    return quat[..., 1:] * np.copysign(angle / np.maximum(sine, 1e-12), quat[..., :1])


def continuous(quat: Floats) -> Floats:
    """(N, 4) with the signs chosen so that neighbours can be interpolated."""
    flips = np.cumsum(np.einsum("ij,ij->i", quat[1:], quat[:-1]) < 0) % 2
    return quat * np.concatenate([[1.0], 1.0 - 2 * flips])[: len(quat), None]

"""Proof that the runtime computes what torch computes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from retailopt.arrays import Floats
from retailopt.devices import first_line
from retailopt.odometry.bundle import Bundle, Manifest
from retailopt.odometry.model import FEWEST_STRIDES, VelocityModel, run_session
from retailopt.odometry.probe import PARITY_TOLERANCE, output_difference, probe_features
from retailopt.odometry.sessions import cpu_session
from retailopt_export.conversion import ExportError

_BATCH_SIZES = (1, 3, 8)
_OUTPUTS_PER_INPUT = (FEWEST_STRIDES, 37, 200)


def check_parity(network: Any, bundle: Bundle) -> float:
    """The largest difference from torch over several batch sizes, lengths and chunk joins."""
    largest = 0.0
    for case, outputs, reference in _comparisons(network, bundle):
        if not np.isfinite(reference).all():
            raise ExportError("the network's output is not finite. Export an earlier checkpoint.")
        difference = output_difference(outputs, reference)
        if difference > PARITY_TOLERANCE:
            raise ExportError(
                f"the bundle's output differs from torch's by {difference:.2g} {case}. Check that the "
                "network is deterministic, and that its `context` covers every row that an output depends on."
            )
        largest = max(largest, difference)
    return largest


def _comparisons(network: Any, bundle: Bundle) -> Iterator[tuple[str, Floats, Floats]]:
    manifest, session = bundle.manifest, cpu_session(bundle.onnx)
    for batch_size, count in zip(_BATCH_SIZES, _OUTPUTS_PER_INPUT, strict=True):
        rows = manifest.window or count * manifest.stride
        batch = np.stack([probe_features(rows, manifest.rate_hz, seed).T for seed in range(batch_size)])
        case = f"on a batch of {batch_size} × {rows} rows"
        try:
            outputs = run_session(session, batch)
        except Exception as error:  # ONNX Runtime's errors share no narrower base.
            raise ExportError(
                f"ONNX Runtime fails {case} ({first_line(error)}). Let the network take any size of input."
            ) from error
        yield case, outputs, _torch_outputs(network, batch)

    chunk_rows = 5 * manifest.window if manifest.window else manifest.context + 7 * manifest.stride
    rows = manifest.window + 12 * manifest.stride if manifest.window else 4 * chunk_rows
    features = probe_features(rows, manifest.rate_hz)
    _, outputs = VelocityModel(bundle).predict(features, chunk_rows=chunk_rows)
    yield "on a recording run in chunks", outputs, torch_prediction(network, manifest, features)


def torch_prediction(network: Any, manifest: Manifest, features: Floats) -> Floats:
    """`VelocityModel.predict`'s outputs (M, C), computed plainly, in one piece."""
    if manifest.window is None:
        rows = len(features) - len(features) % manifest.stride
        return _torch_outputs(network, features[:rows].T[None])[0].T
    starts = range(0, len(features) - manifest.window + 1, manifest.stride)
    return _torch_outputs(network, np.stack([features[start:][: manifest.window].T for start in starts]))


def _torch_outputs(network: Any, batch: Floats) -> Floats:
    with torch.no_grad():
        return np.asarray(network(torch.from_numpy(np.ascontiguousarray(batch))))

"""An 8-bit bundle, kept only if it is smaller, faster and nearly as accurate on the user's recordings."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import process_time
from types import SimpleNamespace

import numpy as np
import onnx

from retailopt.arrays import Floats
from retailopt.devices import first_line
from retailopt.odometry.bundle import Bundle, Manifest
from retailopt.odometry.features import compute_features
from retailopt.odometry.model import VelocityModel
from retailopt.odometry.probe import probe_outputs
from retailopt.odometry.sessions import onnx_runtime
from retailopt.recording.recording import Recording
from retailopt_export.conversion import ExportError

LEAST_SPEED_UP = 1.2
MOST_DRIFT_M = 0.05
"""The mean change in a 10 s displacement, which is the most that the drift against any truth can grow."""
MOST_OTHER_CHANGE = 0.1
"""Of any further output, such as the uncertainty, as a share of its size."""

_CLIP_S = 10
_FEWEST_CLIPS = 6
_MOST_CLIPS = 120
_WALKING_M = 2.0
_TIMING_ROUNDS = 5
_FIX = "Export without --quantise."


def quantised(bundle: Bundle, recordings: Sequence[Recording]) -> Bundle:
    """The recordings are cut into 10 s clips. Every other clip sets the ranges, and the rest check them."""
    clips = _clips(recordings, bundle.manifest.rate_hz)
    calibration, check = clips[::2], clips[1::2]
    original = VelocityModel(bundle)
    expected = np.stack([original.predict(clip)[1] for clip in check])
    if np.linalg.norm(expected[..., :2].mean(axis=1), axis=1).max() * _CLIP_S < _WALKING_M:
        raise ExportError(
            "the network finds no walking in these recordings, so they cannot check a quantised bundle. "
            "Give recordings of people who walk."
        )
    manifest = bundle.manifest.model_copy(update={"precision": "int8"})
    candidate = replace(bundle, manifest=manifest, onnx=_to_int8(bundle, calibration))
    model = VelocityModel(candidate)

    change = np.stack([model.predict(clip)[1] for clip in check]) - expected
    drift_m = float(np.linalg.norm(change[..., :2].mean(axis=1), axis=1).mean() * _CLIP_S)
    if drift_m > MOST_DRIFT_M:
        raise ExportError(
            f"quantising moves a {_CLIP_S} s displacement by {drift_m:.2f} m, "
            f"and the limit is {MOST_DRIFT_M} m. {_FIX}"
        )
    shares = np.abs(change).mean(axis=(0, 1)) / (np.abs(expected).mean(axis=(0, 1)) + 1e-9)
    for name, share in zip(manifest.outputs[2:], shares[2:], strict=True):
        if share > MOST_OTHER_CHANGE:
            raise ExportError(f"quantising changes the output {name} by {share:.0%}. {_FIX}")
    gain = speed_up(original, model, np.concatenate(check[:6]))
    if gain < LEAST_SPEED_UP or len(candidate.onnx) >= len(bundle.onnx):
        raise ExportError(
            f"the quantised model is {gain:.2f} times as fast on this CPU and "
            f"{len(candidate.onnx) / len(bundle.onnx):.0%} of the size. "
            f"It must be smaller and {LEAST_SPEED_UP} times as fast. {_FIX}"
        )
    probe = probe_outputs(lambda features: model.predict(features)[1], manifest)
    verification = {
        "probe_outputs": probe.astype(float).round(6).tolist(),
        "before_quantisation": {"difference_from_torch": manifest.verification["difference_from_torch"]},
        "quantisation": {
            "drift_m": round(drift_m, 4),
            "checked_s": _CLIP_S * len(check),
            "speed_up": round(gain, 2),
        },
    }
    return replace(candidate, manifest=manifest.model_copy(update={"verification": verification}))


def speed_up(original: VelocityModel, candidate: VelocityModel, features: Floats) -> float:
    """The ratio of their least processor times, taken in turns so that a busy machine slows both."""

    def seconds(model: VelocityModel) -> float:
        start = process_time()
        model.predict(features)
        return max(process_time() - start, 1e-9)

    least = np.min([(seconds(original), seconds(candidate)) for _ in range(_TIMING_ROUNDS)], axis=0)
    return float(least[0] / least[1])


def _clips(recordings: Sequence[Recording], rate_hz: float) -> list[Floats]:
    rows = round(_CLIP_S * rate_hz)
    clips = []
    for features in map(partial(compute_features, rate_hz=rate_hz), recordings):
        spans = (slice(start, start + rows) for start in range(0, len(features.time) - rows + 1, rows))
        clips += [features.values[span] for span in spans if features.measured[span].all()]
    if len(clips) < _FEWEST_CLIPS:
        raise ExportError(
            f"the recordings hold {len(clips)} whole clips of {_CLIP_S} s, and checking a quantised bundle "
            f"takes {_FEWEST_CLIPS}. Give a few minutes of walking; --quantise may be repeated."
        )
    return clips[:: -(-len(clips) // _MOST_CLIPS)]


def _inputs(manifest: Manifest, clips: Sequence[Floats]) -> Iterator[dict[str, Floats]]:
    for clip in clips:
        rows = manifest.window or len(clip) - len(clip) % manifest.stride
        batch = clip[: len(clip) - len(clip) % rows].reshape(-1, rows, clip.shape[1])
        yield {"features": np.ascontiguousarray(batch.transpose(0, 2, 1))}


def _to_int8(bundle: Bundle, clips: Sequence[Floats]) -> bytes:
    onnx_runtime()  # Turns its telemetry off.
    from onnxruntime import quantization

    inputs = _inputs(bundle.manifest, clips)
    # One 8-bit scale is too coarse for gravity, footfalls and a slow turn together.
    first_layer = [
        node.name for node in onnx.load_from_string(bundle.onnx).graph.node if "features" in node.input
    ]
    logging.disable(logging.WARNING)  # The quantiser gives advice through the root logger.
    try:
        with tempfile.TemporaryDirectory() as folder:
            source, target = Path(folder, "float32.onnx"), Path(folder, "int8.onnx")
            source.write_bytes(bundle.onnx)
            quantization.quantize_static(
                source,
                target,
                SimpleNamespace(get_next=lambda: next(inputs, None)),
                op_types_to_quantize=["Conv", "Gemm", "MatMul", "Add", "Relu", "MaxPool"],
                per_channel=True,
                nodes_to_exclude=first_layer,
                # Signed weights are faster, but their sums overflow on x86 processors that lack VNNI.
                weight_type=quantization.QuantType.QUInt8,
                activation_type=quantization.QuantType.QUInt8,
            )
            return target.read_bytes()
    except Exception as error:  # The quantiser's errors share no narrower base.
        raise ExportError(f"this network cannot be quantised ({first_line(error)}). {_FIX}") from error
    finally:
        logging.disable(logging.NOTSET)

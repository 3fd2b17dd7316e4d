"""From a checkpoint to a verified ONNX bundle."""

import retailopt  # noqa: F401  Turns ONNX Runtime's telemetry off before any library can load it.

"""Data sets, velocity networks, fitting and evaluation."""

import retailopt  # noqa: F401  Turns ONNX Runtime's telemetry off before any library can load it.

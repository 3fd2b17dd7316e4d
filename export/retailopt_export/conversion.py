"""A torch network as one ONNX file."""

import logging
import warnings
from typing import Any

import torch

from retailopt.devices import first_line
from retailopt.errors import RetailOptError
from retailopt.odometry.bundle import CHANNELS

OPSET = 18


class ExportError(RetailOptError):
    """The network cannot become a bundle that deserves trust."""


def to_onnx(network: Any) -> bytes:
    """The batch size stays free, and so does the length of a whole-recording network."""
    free = {0: torch.export.Dim.DYNAMIC}
    rows = network.window
    if rows is None:
        free[2] = torch.export.Dim.DYNAMIC
        rows = network.stride * (2 * (network.context // network.stride) + 16)
    example = torch.zeros(2, len(CHANNELS), rows)  # The tracer takes a size of 1 for a constant.
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            program = torch.onnx.export(
                network,
                (example,),
                input_names=["features"],
                output_names=["outputs"],
                dynamic_shapes=(free,),
                opset_version=OPSET,
                dynamo=True,
                external_data=False,
                verbose=False,
            )
    except torch.onnx.OnnxExporterError as error:
        raise ExportError(
            f"torch cannot turn this network into ONNX ({first_line(error.__cause__ or error)}). "
            "Use only operations that torch.onnx supports, with no branch on the input's size or values."
        ) from error
    assert program is not None
    model: Any = program.model_proto
    # The exporter's notes hold stack traces, and so paths on the exporting machine.
    graph = model.graph
    for part in (
        model,
        graph,
        *graph.node,
        *graph.input,
        *graph.output,
        *graph.value_info,
        *graph.initializer,
    ):
        del part.metadata_props[:]
    return bytes(model.SerializeToString())

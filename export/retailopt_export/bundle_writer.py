"""Builds a bundle in memory, verifies it, and only then writes it."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from retailopt.errors import InputError
from retailopt.files.writing import write_atomically
from retailopt.odometry.bundle import (
    CHANNELS,
    FORMAT,
    MANIFEST_FILE,
    MODEL_FILE,
    Bundle,
    Manifest,
    first_fault,
    manifest_text,
    read_bundle,
)
from retailopt.odometry.probe import probe_outputs
from retailopt.version import __version__
from retailopt_export.conversion import ExportError, to_onnx
from retailopt_export.parity import check_parity, torch_prediction


def export_bundle(network: Any, description: Mapping[str, Any], folder: Path) -> Bundle:
    """Write `network` to `folder` as a bundle, unless its output there would differ from torch's.

    `description` holds `architecture` and whatever else should be recorded about the training.
    """
    check_destination(folder)
    return write_bundle(verified_bundle(network, description, folder))


def verified_bundle(network: Any, description: Mapping[str, Any], folder: Path) -> Bundle:
    """A bundle for `folder` that matches torch. It has no checksum until it is written."""
    network = copy.deepcopy(network).cpu().float().eval()
    manifest = _manifest(network, description)
    draft = Bundle(folder, manifest, to_onnx(network), checksum="")
    difference = check_parity(network, draft)
    expected = probe_outputs(partial(torch_prediction, network, manifest), manifest)
    verification = {
        "difference_from_torch": float(f"{difference:.2g}"),
        "probe_outputs": expected.astype(float).round(6).tolist(),
    }
    return replace(draft, manifest=manifest.model_copy(update={"verification": verification}))


def write_bundle(draft: Bundle) -> Bundle:
    """Other files in the folder, such as a model card, are left alone."""
    text = manifest_text(draft.manifest, draft.onnx)
    write_atomically(draft.folder / MODEL_FILE, draft.onnx)
    write_atomically(draft.folder / MANIFEST_FILE, text)
    return read_bundle(draft.folder)


def check_destination(folder: Path) -> None:
    """An earlier bundle may be replaced, but nothing else."""
    manifest = folder / MANIFEST_FILE
    if folder.is_file() or folder.suffix == ".onnx":
        raise InputError(f"{folder}: a bundle is a folder, not a file. Give a folder's name.")
    if manifest.is_file() and FORMAT.encode() not in manifest.read_bytes():
        raise InputError(f"{manifest}: this is not a bundle's, and would be lost. Give another folder.")


def _manifest(network: Any, description: Mapping[str, Any]) -> Manifest:
    training = dict(description)
    try:
        return Manifest(
            rate_hz=network.rate_hz,
            window=network.window,
            stride=network.stride,
            context=network.context,
            channels=CHANNELS,
            frame="gravity-aligned",
            outputs=tuple(network.outputs),
            architecture=training.pop("architecture", type(network).__name__),
            parameters=sum(parameter.numel() for parameter in network.parameters()),
            training=training,
            software={"retailopt": __version__, "torch": version("torch"), "onnx": version("onnx")},
        )
    except ValidationError as error:
        raise ExportError(f"the network does not fit the bundle format: {first_fault(error)}.") from None

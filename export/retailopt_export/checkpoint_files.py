"""Opens either kind of checkpoint: one of `retailopt train`, or a published RoNIN ResNet."""

import hashlib
import pickle
import warnings
from pathlib import Path
from typing import Any

import torch

from retailopt.errors import InputError
from retailopt_training.networks.resnet import ResNet18

_RONIN_KEY = "model_state_dict"


def open_checkpoint(path: Path) -> tuple[torch.nn.Module, dict[str, Any]]:
    """The network, in eval mode, and its description. No code in the file is ever run."""
    if path.is_file():
        content = _tensors_only(path)
        if isinstance(content, dict) and _RONIN_KEY in content:
            return _ronin_resnet(content, path)
    from retailopt_training.fitting.checkpoints import load_network

    return load_network(path)


def _tensors_only(path: Path) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return torch.load(path, map_location="cpu", weights_only=True)
    except PermissionError:
        raise
    except Exception as error:  # A damaged archive or pickle can raise nearly anything.
        if isinstance(error, pickle.UnpicklingError) and "GLOBAL" in str(error):
            raise InputError(
                f"{path}: this checkpoint holds pickled code, which RetailOpt does not run. "
                "Save it again with only tensors, numbers and text."
            ) from None
        raise InputError(
            f"{path}: this is not a torch checkpoint, or it is damaged. Copy it again, or give another file."
        ) from None


def _ronin_resnet(content: dict[str, Any], path: Path) -> tuple[ResNet18, dict[str, Any]]:
    network, saved = ResNet18(), content[_RONIN_KEY]
    # Training on several GPUs puts a prefix on every key.
    entries = saved.items() if isinstance(saved, dict) else ()
    weights = {str(key).removeprefix("module."): value for key, value in entries}
    if mismatch := _mismatch(weights, network.state_dict()):
        raise InputError(
            f"{path}: this is not RoNIN's ResNet-18: {mismatch}. Of RoNIN's models, give the one in "
            "ronin_resnet; its LSTM and TCN are not supported."
        )
    network.load_state_dict(weights)
    epoch = content.get("epoch")
    return network.eval(), {
        "architecture": "resnet18",
        "source": "a RoNIN checkpoint, which does not record its training data",
        "checkpoint": path.name,
        "checkpoint_sha256": hashlib.sha256(path.read_bytes()).hexdigest(),
        "epoch": epoch if isinstance(epoch, int) else None,
    }


def _mismatch(weights: dict[str, Any], expected: dict[str, torch.Tensor]) -> str | None:
    for key, tensor in expected.items():
        if not isinstance(weights.get(key), torch.Tensor):
            return f"it has no {key}"
        if weights[key].shape != tensor.shape:
            return f"{key} has the shape {tuple(weights[key].shape)}, not {tuple(tensor.shape)}"
    extra = sorted(weights.keys() - expected.keys())
    return f"it also has {extra[0]!r}" if extra else None

"""RoNIN's one-dimensional ResNet-18 (Herath, Yan and Furukawa, ICRA 2020).

Attribute names and positions are those of the published checkpoint's keys, so that it loads as it is.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn

_WIDTHS = (64, 128, 256, 512)
_DOWNSAMPLING = 32
_HEAD_CHANNELS = 128
_HEAD_WIDTH = 512


def _convolution(channels_in: int, channels_out: int, kernel: int, stride: int = 1) -> nn.Conv1d:
    return nn.Conv1d(channels_in, channels_out, kernel, stride, padding=kernel // 2, bias=False)


class _ResidualBlock(nn.Module):
    """A block that widens also halves the length."""

    def __init__(self, channels_in: int, channels_out: int) -> None:
        super().__init__()
        stride = 1 if channels_in == channels_out else 2
        self.conv1 = _convolution(channels_in, channels_out, 3, stride)
        self.bn1 = nn.BatchNorm1d(channels_out)
        self.conv2 = _convolution(channels_out, channels_out, 3)
        self.bn2 = nn.BatchNorm1d(channels_out)
        self.downsample = (
            nn.Identity()
            if stride == 1
            else nn.Sequential(
                _convolution(channels_in, channels_out, 1, stride), nn.BatchNorm1d(channels_out)
            )
        )

    def forward(self, hidden: Tensor) -> Tensor:
        residual = self.bn2(self.conv2(self.bn1(self.conv1(hidden)).relu()))
        return (residual + self.downsample(hidden)).relu()


class _Head(nn.Module):
    def __init__(self, length: int, output_count: int) -> None:
        super().__init__()
        self.transition = nn.Sequential(
            _convolution(_WIDTHS[-1], _HEAD_CHANNELS, 1), nn.BatchNorm1d(_HEAD_CHANNELS)
        )
        self.fc = nn.Sequential(
            nn.Linear(_HEAD_CHANNELS * length, _HEAD_WIDTH),
            nn.ReLU(),
            nn.Dropout(0.5),
            nn.Linear(_HEAD_WIDTH, _HEAD_WIDTH),
            nn.ReLU(),
            nn.Dropout(0.5),
            nn.Linear(_HEAD_WIDTH, output_count),
        )

    def forward(self, hidden: Tensor) -> Tensor:
        return self.fc(self.transition(hidden).flatten(1))


class ResNet18(nn.Module):
    """(B, 6, window) features to (B, C) outputs. The defaults are the published network."""

    def __init__(
        self, rate_hz: float = 200, window: int = 200, stride: int = 10, outputs: Sequence[str] = ("vx", "vy")
    ) -> None:
        super().__init__()
        self.rate_hz, self.window, self.stride, self.outputs = rate_hz, window, stride, tuple(outputs)
        self.context = window // 2
        self.input_block = nn.Sequential(
            _convolution(6, _WIDTHS[0], 7, 2),
            nn.BatchNorm1d(_WIDTHS[0]),
            nn.ReLU(),
            nn.MaxPool1d(3, stride=2, padding=1),
        )
        self.residual_groups = nn.Sequential(
            *(
                nn.Sequential(_ResidualBlock(before, width), _ResidualBlock(width, width))
                for before, width in pairwise((_WIDTHS[0], *_WIDTHS))
            )
        )
        self.output_block = _Head(math.ceil(window / _DOWNSAMPLING), len(self.outputs))
        for layer in self.modules():
            if isinstance(layer, nn.Conv1d):
                nn.init.kaiming_normal_(layer.weight, mode="fan_out", nonlinearity="relu")
            elif isinstance(layer, nn.Linear):
                nn.init.normal_(layer.weight, std=0.01)
                nn.init.zeros_(layer.bias)

    def forward(self, features: Tensor) -> Tensor:
        return self.output_block(self.residual_groups(self.input_block(features)))

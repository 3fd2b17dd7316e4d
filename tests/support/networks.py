"""Networks that export in a moment."""

import torch
from torch import nn


class TinyNetwork(nn.Module):
    """A whole-recording network that sees 60 rows on each side."""

    rate_hz, window, stride, context, outputs = 50, None, 5, 60, ("vx", "vy")

    def __init__(self, width=4):
        super().__init__()
        torch.manual_seed(0)
        self.layers = nn.Sequential(
            nn.Conv1d(6, 4, 5, 5),
            nn.Conv1d(4, width, 1),
            nn.Tanh(),
            nn.Conv1d(width, 2, 5, padding=12, dilation=6),
        )

    def forward(self, features):
        return self.layers(features / 10)

"""A small fully convolutional velocity network that runs once over a whole recording.

Three things are built in, so that little data need not teach them:

- Turning or mirroring the input turns or mirrors the velocity, exactly.
- The hidden vectors live in a frame that turns with the phone. There a steady gait points one way even
  round corners, so it can be averaged over many steps.
- A first guess from the gait is compared with the integrated acceleration, which is what starts, stops
  and turns reveal about the true velocity. The later layers correct the guess by the difference.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from retailopt.recording.recording import GRAVITY_MPS2
from retailopt_training.networks.planar import Block, dot, moving_mean, quarter_turn, rotate

_RATE_HZ = 50
_STRIDE = 10
_STEP_S = _STRIDE / _RATE_HZ

_FILTER_ROWS = 55
_LEVEL_REACH = 6
# Quieter signals than these are not amplified further. In order: tilt rate, yaw rate, horizontal and
# vertical acceleration.
_QUIET_LEVELS = (0.1, 0.1, 0.3, 0.3)

# No body keeps turning this fast for seconds. Between the two rates, the turning passes to the fingers.
_TWIRL_RADPS = (1.3, 1.9)
_TWIRL_REACH = 10

_LIMB_S = 0.35
_INTEGRATION_S = (0.9, 2.0, 4.5)
_INTEGRATION_REACH = 55

# Sigma is learned on people whom the network knows. Errors on a held-out person were this much larger.
_STRANGER_SIGMA = 1.4


class _GaitFilters(nn.Module):
    """Learned filters over about one stride, and their products, which hold the phases between axes."""

    def __init__(self, scalars: int, vectors: int, filters: int = 16) -> None:
        super().__init__()
        self.horizontal = nn.Linear(2 * _FILTER_ROWS, 4 * filters, bias=False)
        self.vertical = nn.Linear(_FILTER_ROWS, 3 * filters)
        self.yaw = nn.Linear(_FILTER_ROWS, filters, bias=False)
        self.scalar_out = nn.Linear(5 * filters + len(_QUIET_LEVELS), scalars)
        self.vector_out = nn.Linear(4 * filters, vectors, bias=False)
        self.quiet_power: Tensor
        self.register_buffer("quiet_power", torch.tensor(_QUIET_LEVELS).square(), persistent=False)

    def forward(self, motion: Tensor) -> tuple[Tensor, Tensor]:
        """From (B, 6, N) without gravity to scalars and vectors, one row for each stride."""
        gx, gy, gz, ax, ay, az = functional.avg_pool1d(motion.square(), _STRIDE).unbind(1)
        power = moving_mean(torch.stack([gx + gy, gz, ax + ay, az], dim=-1), _LEVEL_REACH)
        power = power.clamp(min=0) + self.quiet_power
        gain = power.rsqrt()[..., [0, 0, 1, 2, 2, 3]].transpose(1, 2)
        levelled = (motion.unflatten(2, (-1, _STRIDE)) * gain[..., None]).flatten(2)

        margin = (_FILTER_ROWS - _STRIDE // 2) // 2
        windows = functional.pad(levelled, (margin, margin)).unfold(2, _FILTER_ROWS, _STRIDE // 2)
        gx, gy, gz, ax, ay, az = windows.unbind(1)
        # A rate of rotation mirrors the opposite way to an acceleration. A quarter turn puts that right.
        horizontal = torch.stack([torch.cat([ax, -gy], dim=-1), torch.cat([ay, gx], dim=-1)])
        first, second, third, fourth = self.horizontal(horizontal).chunk(4, dim=-1)
        bounce, other_bounce, plain = self.vertical(az).chunk(3, dim=-1)
        yaw = self.yaw(gz)
        scalars = [dot(first, second), dot(third, third), yaw.square(), plain, functional.relu(bounce)]
        vectors = [first * bounce, second * other_bounce, quarter_turn(third) * yaw, fourth]

        def per_stride(parts: list[Tensor]) -> Tensor:
            return torch.cat(parts, dim=-1).unflatten(-2, (-1, 2)).mean(dim=-2)

        return (
            self.scalar_out(torch.cat([per_stride(scalars), power.log() / 2], dim=-1)).float(),
            self.vector_out(per_stride(vectors)).float(),
        )


def _body_turn_rate(yaw_rate: Tensor) -> Tensor:
    """The phone's smoothed yaw rate (B, T, 1), or zero while it is twirled in the hand."""
    rate = moving_mean(moving_mean(yaw_rate, 2), 1)
    slowest, fastest = _TWIRL_RADPS
    return rate * ((fastest - moving_mean(rate.abs(), _TWIRL_REACH)) / (fastest - slowest)).clamp(0, 1)


class SmallNetwork(nn.Module):
    """(B, 6, N) features to (B, 3, N / stride) outputs in m/s. N is a multiple of the stride."""

    rate_hz = _RATE_HZ
    window = None
    stride = _STRIDE
    outputs = ("vx", "vy", "sigma")

    def __init__(self, scalars: int = 64, vectors: int = 32) -> None:
        super().__init__()
        self.filters = _GaitFilters(scalars, vectors)
        self.read_integrals = nn.Linear(2 * len(_INTEGRATION_S), vectors, bias=False)
        self.gait = nn.ModuleList(Block(scalars, vectors, reach) for reach in (1, 2, 4))
        self.gait.append(Block(scalars, vectors, 12, averages=True))
        self.guess = nn.Linear(vectors, 1, bias=False)
        self.read_surprise = nn.Linear(2 * len(_INTEGRATION_S), vectors, bias=False)
        self.correction = nn.ModuleList(
            [
                Block(scalars, vectors, 6),
                Block(scalars, vectors, 50, averages=True),
                Block(scalars, vectors, 2),
            ]
        )
        self.vector_head = nn.Linear(vectors, 1, bias=False)
        self.scalar_head = nn.Sequential(nn.LayerNorm(scalars), nn.Linear(scalars, 3))
        nn.init.zeros_(self.vector_head.weight)

        lag_s = torch.arange(_INTEGRATION_REACH, -_INTEGRATION_REACH - 1, -1) * _STEP_S
        widths_s = torch.tensor(_INTEGRATION_S)[:, None]
        kernels = (torch.erf(lag_s / _LIMB_S / 2**0.5) - torch.erf(lag_s / widths_s / 2**0.5)) / 2
        self.integrators: Tensor
        self.register_buffer("integrators", kernels[:, None] * _STEP_S, persistent=False)

        blocks = [module for module in self.modules() if isinstance(module, Block)]
        reach = 2 * _INTEGRATION_REACH + _TWIRL_REACH + _LEVEL_REACH + sum(block.reach for block in blocks)
        self.context = reach * _STRIDE

    def _integrals(self, acceleration: Tensor, heading: Tensor, turn_rate: Tensor) -> Tensor:
        """Velocity in three bands from acceleration (2, B, T, 1), in the turning frame."""
        rows = acceleration.flatten(0, 1).transpose(1, 2)
        bands = functional.conv1d(rows, self.integrators, padding=_INTEGRATION_REACH).float()
        bands = rotate(bands.transpose(1, 2).unflatten(0, (2, -1)), -heading)
        return torch.cat([bands, quarter_turn(bands) * torch.tanh(turn_rate)], dim=-1)

    def forward(self, features: Tensor) -> Tensor:
        motion = torch.cat([features[:, :5], features[:, 5:] - GRAVITY_MPS2], dim=1)
        slow = functional.avg_pool1d(motion, _STRIDE)[..., None]
        acceleration = slow[:, 3:5].transpose(0, 1)
        turn_rate = _body_turn_rate(slow[:, 2])
        heading = (turn_rate.cumsum(dim=1) - turn_rate / 2) * _STEP_S

        scalars, vectors = self.filters(motion)
        vectors = rotate(vectors, -heading)
        vectors = vectors + self.read_integrals(self._integrals(acceleration, heading, turn_rate))
        for block in self.gait:
            scalars, vectors = block(scalars, vectors)

        guess = rotate(self.guess(vectors).float(), heading)
        change = functional.pad(guess[:, :, 2:] - guess[:, :, :-2], (0, 0, 1, 1)) / (2 * _STEP_S)
        vectors = vectors + self.read_surprise(self._integrals(acceleration - change, heading, turn_rate))
        for block in self.correction:
            scalars, vectors = block(scalars, vectors)

        moving, pace, spread = self.scalar_head(scalars).float().chunk(3, dim=-1)
        velocity = guess + rotate(self.vector_head(vectors).float(), heading)
        velocity = velocity * torch.sigmoid(2 * moving + 2) * (1 + torch.tanh(pace / 2) / 2)
        sigma = (0.01 + functional.softplus(spread - 1)) * (1.0 if self.training else _STRANGER_SIGMA)
        return torch.cat([velocity[0], velocity[1], sigma], dim=-1).transpose(1, 2)

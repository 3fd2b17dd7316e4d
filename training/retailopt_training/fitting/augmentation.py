"""Other people, phones and routes, made from the few that were recorded.

Horizontal vectors are complex numbers here, so a turn is a product.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft, rfftfreq
from scipy.ndimage import uniform_filter1d

from retailopt.arrays import Floats
from retailopt.recording.recording import GRAVITY_MPS2
from retailopt_training.fitting.batches import LEG_S, Batch
from retailopt_training.fitting.settings import AUGMENTATIONS

Planar = NDArray[np.complex64]

# Of the logarithm of a step's length, at one cadence.
_SIZE_SPREAD, _DENSE_SIZE_SPREAD = 0.05, 0.13
_GAIT_S = 0.9
_COURSE_S = 2.0
_STEADY_HAND_RADPS = 0.65
_SWINGING_RADPS = 1.1
_WALKING_MPS = 0.3
_BOUNCING_HAND_RADPS = 1.0
# The vertical acceleration, as an RMS, of a simulated hand at a walk. The mall's surveyors have 3.8.
_USUAL_BOUNCE_MPS2 = 1.4
# Those surveyors' steps are short for their cadence: 0.355 m for each step a second, against the usual 0.378.
_UNBOUNCED_STEP = 1.06


@dataclass
class _Signals:
    """Each is (B, N), except the legs."""

    tilt_rate: Planar
    yaw_rate: Floats
    horizontal: Planar
    vertical: Floats
    legs: Planar


def augment(batch: Batch, kinds: Collection[str], rate_hz: float, rng: np.random.Generator) -> None:
    """Change `batch` in place. The sampler has already stretched time, if `cadence` is among `kinds`."""
    gx, gy, gz, ax, ay, az = batch.motion.transpose(1, 0, 2)
    signals = _Signals(gx + 1j * gy, gz.copy(), ax + 1j * ay, az.copy(), batch.legs.copy())
    augmenter = _Augmenter(batch, signals, rate_hz, rng)
    for kind in AUGMENTATIONS:
        if kind in kinds:
            getattr(augmenter, kind)()
    gx[:], gy[:], gz[:] = signals.tilt_rate.real, signals.tilt_rate.imag, signals.yaw_rate
    ax[:], ay[:], az[:] = signals.horizontal.real, signals.horizontal.imag, signals.vertical
    batch.legs[:] = signals.legs


def _unit(angle: Floats) -> Planar:
    return np.asarray(np.cos(angle) + 1j * np.sin(angle), np.complex64)


class _Augmenter:
    def __init__(self, batch: Batch, signals: _Signals, rate_hz: float, rng: np.random.Generator) -> None:
        self._batch, self._signals, self._rate_hz, self._rng = batch, signals, rate_hz, rng
        self._count, self._rows = signals.vertical.shape

    def _normal(self, spread: float) -> Floats:
        return spread * self._rng.standard_normal((self._count, 1), dtype=np.float32)

    def _between(self, low: float, high: float) -> Floats:
        return self._rng.uniform(low, high, (self._count, 1)).astype(np.float32)

    def _planar(self, spread: float) -> Planar:
        return self._normal(spread) + 1j * self._normal(spread)

    def _sometimes(self, chance: float) -> Floats:
        return (self._rng.random((self._count, 1)) < chance).astype(np.float32)

    def _smooth(self, values: NDArray, width_s: float) -> NDArray:
        size = int(width_s * self._rate_hz) | 1
        return uniform_filter1d(uniform_filter1d(values, size), size)

    def _wander(self, every_s: float) -> Floats:
        """(B, N) straight lines between random values of unit variance."""
        at = np.arange(self._rows, dtype=np.float32) / (every_s * self._rate_hz) + self._rng.random()
        knots = self._rng.standard_normal((self._count, int(at[-1]) + 2), dtype=np.float32)
        before = at.astype(np.intp)
        return knots[:, before] + np.diff(knots)[:, before] * (at % 1)

    def _integral(self, rate: Floats) -> Floats:
        return np.cumsum(rate, axis=1) / self._rate_hz

    def _velocity(self) -> Planar:
        """(B, N) from a dense truth's legs; zero where they are unknown."""
        legs = self._signals.legs.shape[1]
        leg_of_row = np.arange(self._rows) * legs // self._rows
        return (self._signals.legs * self._batch.known)[:, leg_of_row] * (legs * self._rate_hz / self._rows)

    def _at_legs(self, values: Planar) -> Planar:
        """(B, K) the value in the middle of each of a dense truth's legs."""
        legs = self._signals.legs.shape[1]
        return values[:, ((np.arange(legs) + 0.5) * self._rows / legs).astype(np.intp)]

    def cadence(self) -> None:
        """People who step faster also step further, and people differ in size.

        A dense truth varies most, so that the network learns to take the size from starts and turns.
        """
        spread = np.where(self._batch.dense, _DENSE_SIZE_SPREAD, _SIZE_SPREAD).astype(np.float32)
        size = np.exp(self._normal(1) * spread[:, None])[self._batch.twin]
        size *= self._batch.stretch[:, None] ** 0.9
        signals = self._signals
        signals.horizontal *= size
        signals.vertical *= size
        signals.legs *= size
        self._batch.reach_m[:] *= size[:, None]

    def cushioning(self) -> None:
        """An arm that soaks up the bounce of the steps, as most people's do.

        Without it, a network trained on people who bounce the phone takes a steady hand for a slow walk.
        """
        signals, batch = self._signals, self._batch
        bounce = signals.vertical - self._smooth(signals.vertical, _GAIT_S)
        moving = np.abs(signals.vertical) > 0  # A short example leaves the end of its crop empty.
        rows = moving.sum(axis=1, keepdims=True).clip(1)
        bounce_mps2 = np.sqrt(np.square(bounce).sum(axis=1, keepdims=True) / rows)
        in_hand = np.abs(signals.tilt_rate).sum(axis=1, keepdims=True) / rows < _BOUNCING_HAND_RADPS
        # Only waypoints are taken with the phone known to be in the hand: someone has to tap them.
        chosen = self._sometimes(0.6) * in_hand * (batch.known.any(axis=1) & ~batch.dense)[:, None]
        usual_mps2 = _USUAL_BOUNCE_MPS2 * np.exp(self._normal(0.35))
        kept = ((usual_mps2 / (bounce_mps2 + 1e-3)).clip(max=1) ** chosen).astype(np.float32)
        signals.vertical += (kept - 1) * bounce
        for values, least, most in (
            (signals.tilt_rate, 0.4, 1.1),
            (signals.yaw_rate, 0.0, 0.6),
            (signals.horizontal, 0.0, 0.7),
        ):
            values += (kept ** self._between(least, most) - 1) * (values - self._smooth(values, _GAIT_S))
        longer = np.where(kept < 0.8, _UNBOUNCED_STEP, 1).astype(np.float32)
        signals.horizontal *= longer
        signals.legs *= longer

    def amplitude(self) -> None:
        """A steadier or livelier phone on the same path."""
        signals = self._signals
        shared = self._normal(0.12) - np.abs(self._normal(0.5)) * self._sometimes(0.15)
        for values, spread in (
            (signals.horizontal, 0.13),
            (signals.vertical, 0.1),
            (signals.tilt_rate, 0.22),
            (signals.yaw_rate, 0.22),
        ):
            values += np.expm1(shared + self._normal(spread)) * (values - self._smooth(values, _GAIT_S))

    def style(self) -> None:
        """Another way of stepping: the gait's axes are skewed, mixed and shifted in time."""
        signals = self._signals
        facing = _unit(self._integral(self._smooth(signals.yaw_rate, _GAIT_S)))
        horizontal = signals.horizontal - self._smooth(signals.horizontal, _GAIT_S)
        vertical = signals.vertical - self._smooth(signals.vertical, _GAIT_S)
        tilt_rate = signals.tilt_rate - self._smooth(signals.tilt_rate, _GAIT_S)
        signals.horizontal += self._planar(0.08) * facing**2 * horizontal.conj()
        signals.horizontal += self._planar(0.05) * facing * vertical + 1j * self._normal(0.04) * horizontal
        signals.vertical += (self._planar(0.1) * facing.conj() * horizontal).real
        signals.vertical += (
            self._normal(0.012) * self._rate_hz * np.gradient(self._smooth(vertical, 0.06), axis=1)
        )
        signals.tilt_rate += (
            self._planar(0.12) * facing**2 * tilt_rate.conj() + 1j * self._normal(0.12) * tilt_rate
        )
        signals.tilt_rate += self._planar(0.03) * facing * vertical
        signals.yaw_rate += (self._planar(0.15) * facing.conj() * tilt_rate).real

    def mistiming(self) -> None:
        """A bounce that comes up to half a step early or late, as in a pocket that flaps.

        The timing of bounce against surge is the easiest sign of forwards. Here it lies.
        """
        vertical = self._signals.vertical
        for crop in np.flatnonzero(self._batch.dense & (self._rng.random(self._count) < 0.06)):
            bounce = vertical[crop] - self._smooth(vertical[crop], _GAIT_S)
            vertical[crop] += np.roll(bounce, round(self._rng.uniform(-0.3, 0.3) * self._rate_hz)) - bounce

    def dawdling(self) -> None:
        """An arm that keeps swinging while the steps shrink. Only the slow acceleration gives that away."""
        signals, batch = self._signals, self._batch
        swinging = np.abs(signals.tilt_rate).mean(axis=1, keepdims=True) > _SWINGING_RADPS
        chosen = self._sometimes(0.35) * batch.dense[:, None] * swinging
        factor = np.exp(-chosen * self._smooth((self._wander(7) - 0.3).clip(0, 1.2), _GAIT_S))
        added = self._smooth((factor - 1) * self._velocity(), 2 * LEG_S)
        signals.horizontal += np.gradient(added, axis=1) * self._rate_hz
        signals.legs += self._at_legs(added) * self._rows / self._rate_hz / signals.legs.shape[1]

    def steering(self) -> None:
        """The same gait on another route. Above all, this straightens the loops walked in a small room."""
        signals, batch = self._signals, self._batch
        chosen = self._sometimes(0.65) * batch.dense[:, None]
        straightening = self._rng.uniform(0.6, 1.3, chosen.shape).clip(max=1).astype(np.float32)
        rate = np.abs(self._normal(0.15)) * self._wander(2.5) * self._sometimes(0.5)
        rate = chosen * (rate - straightening * self._smooth(signals.yaw_rate, _COURSE_S))
        # A turn on the spot is left alone, as it is what moves a phone held at arm's length.
        velocity = self._velocity()
        rate *= (self._smooth(np.abs(velocity), _COURSE_S) / _WALKING_MPS * 2 - 1.3).clip(0, 1)
        turn = _unit(self._integral(rate))

        signals.horizontal = (signals.horizontal + 1j * rate * velocity) * turn
        signals.tilt_rate *= turn
        signals.yaw_rate += rate
        signals.legs *= self._at_legs(turn)

    def hanging(self) -> None:
        """A real gait, as a phone in a bag would feel it: the motion drives a pendulum and its twist."""
        signals = self._signals
        steady = np.abs(signals.tilt_rate).mean(axis=1) < _STEADY_HAND_RADPS
        chosen = np.flatnonzero(steady & (self._rng.random(self._count) < 0.17))
        if not len(chosen):
            return
        hz = rfftfreq(self._rows, 1 / self._rate_hz).astype(np.float32)
        rate = 2j * np.pi * hz

        def between(low: float, high: float) -> Floats:
            return self._between(low, high)[chosen]

        def normal(spread: float) -> Floats:
            return self._normal(spread)[chosen]

        def response(natural_hz: Floats, damping: Floats) -> Planar:
            return 1 / (1 - (hz / natural_hz) ** 2 + 2j * damping * hz / natural_hz)

        def planar(spectra: list[Planar]) -> Planar:
            return plane * (irfft(spectra[0], self._rows) + 1j * irfft(spectra[1], self._rows))

        plane = _unit(self._integral(self._smooth(signals.yaw_rate[chosen], _GAIT_S)) + between(0, np.pi))
        felt = signals.horizontal[chosen] * plane.conj()
        along, across, up = rfft(felt.real), rfft(felt.imag), rfft(signals.vertical[chosen])
        sway = rfft(signals.yaw_rate[chosen]) * (hz > 0.5)
        length_m = between(0.2, 0.6)
        natural_hz = np.sqrt(GRAVITY_MPS2 / length_m) / (2 * np.pi)
        leans = [
            (normal(0.25) * up * (hz > 0.5) + normal(2.0) * sway - drive)
            * response(natural_hz * between(1, stiffest), between(0.2, 0.7))
            / GRAVITY_MPS2
            for drive, stiffest in ((along, 1.2), (across, 1.8))
        ]
        twist = (normal(0.7) * leans[0] + normal(0.7) * leans[1]) * response(
            between(0.5, 2), between(0.3, 0.8)
        )
        twist = twist - between(0, 0.3) * rfft(signals.yaw_rate[chosen]) * response(
            between(0.5, 1.5), between(0.4, 1)
        )
        signals.horizontal[chosen] += (
            planar([lean * rate**2 for lean in leans]) * length_m * between(0.4, 1.1)
        )
        signals.tilt_rate[chosen] *= between(0.2, 1)
        signals.tilt_rate[chosen] -= 1j * planar([lean * rate for lean in leans])
        signals.yaw_rate[chosen] += irfft(twist * rate, self._rows)
        signals.vertical[chosen] = irfft(up * response(between(3.5, 10), between(0.25, 0.7)), self._rows)

    def twirling(self) -> None:
        """For a while, restless fingers flick the phone round and round, and jerk it about."""
        signals, between = self._signals, self._between
        in_hand = np.abs(signals.tilt_rate).mean(axis=1, keepdims=True) < _STEADY_HAND_RADPS
        chosen = self._sometimes(0.1) * in_hand
        if not chosen.any():
            return

        def jitter(every_s: float) -> Planar:
            return self._wander(every_s) + 1j * self._wander(every_s)

        def second_derivative(values: NDArray) -> NDArray:
            return np.gradient(np.gradient(self._smooth(values, 0.06), axis=1), axis=1) * self._rate_hz**2

        busy = chosen * self._smooth((4 * self._wander(10) + between(-1, 6)).clip(0, 1), 0.5)
        flicks = np.sin(2 * np.pi * self._integral(between(0.5, 1.5) * np.exp(0.3 * self._wander(1))))
        spin = busy * np.pi * flicks.clip(0) * between(1.2, 4.0) * np.sign(self._normal(1))
        facing = _unit(self._integral(self._smooth(signals.yaw_rate, _GAIT_S)) + between(0, 2 * np.pi))
        lean = self._normal(0.35) + self._sometimes(0.2) * np.pi / 2
        lever = between(0, 0.04) * _unit(self._integral(spin))
        rough = busy * between(0.2, 1.9)
        jerk = rough * (0.012 * jitter(0.3) + 0.003 * jitter(0.1))
        lift = rough * (0.009 * self._wander(0.3) + 0.003 * self._wander(0.1))

        signals.yaw_rate += spin * np.cos(lean) + rough * self._wander(0.1)
        wobble = np.gradient(rough * (0.2 * jitter(0.35) + 0.08 * jitter(0.1)), axis=1) * self._rate_hz
        signals.tilt_rate += spin * np.sin(lean) * facing + self._smooth(wobble, 0.06)
        signals.horizontal += (
            second_derivative(jerk + facing * (lever.real * np.cos(lean) * 1j - lever.imag)) * chosen
        )
        signals.vertical += second_derivative(lift + lever.real * np.sin(lean))

    def aliasing(self) -> None:
        """A browser reports the latest reading and no mean, so it catches some jolts and misses others.

        Real recordings that are sampled like that err by 0.3 to 1 times their quickest changes.
        """
        signals, size = self._signals, self._sometimes(0.3) * self._between(0.2, 1.2)
        noise = size * self._rng.standard_normal((6, self._count, self._rows), dtype=np.float32)
        for values, white in (
            (signals.tilt_rate, (noise[0] + 1j * noise[1]) / 2**0.5),
            (signals.yaw_rate, noise[2]),
            (signals.horizontal, (noise[3] + 1j * noise[4]) / 2**0.5),
            (signals.vertical, noise[5]),
        ):
            values += white * np.abs(values - uniform_filter1d(values, int(0.06 * self._rate_hz) | 1))

    def sensor(self) -> None:
        """Bias, tilt error, a gyro that lags, another place in the case, a lower rate, and noise."""
        signals = self._signals
        facing = _unit(self._integral(signals.yaw_rate))
        tilt_change = np.gradient(signals.tilt_rate, axis=1) * self._rate_hz
        yaw_change = np.gradient(signals.yaw_rate, axis=1) * self._rate_hz
        lever, height = self._planar(0.015) * facing, self._normal(0.015)
        signals.horizontal += 1j * (yaw_change * lever - tilt_change * height)
        signals.vertical += (tilt_change.conj() * lever).imag

        tilt = (
            self._normal(0.002) * (self._wander(6) + 1j * self._wander(6))
            + self._normal(0.004) * signals.tilt_rate
        )
        signals.horizontal += 1j * GRAVITY_MPS2 * tilt + self._planar(0.02) * facing
        signals.vertical += self._normal(0.12)
        signals.yaw_rate += self._normal(0.008)

        blur = self._sometimes(0.3) * self._rng.random((self._count, 1), dtype=np.float32)
        loudness = np.exp(self._normal(1.0))
        noise = self._rng.random((6, self._count, self._rows), dtype=np.float32) - 0.5
        for values, white in (
            (signals.tilt_rate, 0.01 * (noise[0] + 1j * noise[1])),
            (signals.yaw_rate, 0.01 * noise[2]),
            (signals.horizontal, 0.06 * (noise[3] + 1j * noise[4])),
            (signals.vertical, 0.06 * noise[5]),
        ):
            values += (
                blur * (uniform_filter1d(values, int(0.06 * self._rate_hz) | 1) - values) + loudness * white
            )

    def mirror(self) -> None:
        signals, chosen = self._signals, self._rng.random(size=(self._count,))[self._batch.twin] < 0.5
        self._batch.directions[chosen] = self._batch.directions[chosen].conj()
        signals.tilt_rate[chosen] = -signals.tilt_rate[chosen].conj()
        signals.yaw_rate[chosen] *= -1
        signals.horizontal[chosen] = signals.horizontal[chosen].conj()
        signals.legs[chosen] = signals.legs[chosen].conj()

    def yaw(self) -> None:
        signals, turn = (
            self._signals,
            _unit(self._rng.uniform(0, 2 * np.pi, (self._count, 1)).astype(np.float32)),
        )
        signals.tilt_rate *= turn
        signals.horizontal *= turn
        signals.legs *= turn

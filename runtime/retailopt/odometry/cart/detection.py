"""Tells when a phone rides in a cart.

A cart keeps the phone's tilt fixed and does not bounce, which no walker manages. Unlike a phone at rest, or
in the pocket of someone who stands, it is shaken and pushed about a great deal for how little it tilts.
A trembling hand can do the same while its owner stands, but then it neither turns nor comes to rest.
Being a rule on the signals, this works with any bundle.
"""

import numpy as np
from scipy.ndimage import binary_closing, median_filter

from retailopt.odometry.cart.signs import STEP_S, Signs, rattle_mps2
from retailopt.odometry.resampling import runs
from retailopt.recording.recording import Recording

# The most that a cart tilts and bounces: a fixed part, and a part for each m/s² of rattle.
_TILTING_RADPS, _TILTING_PER_RATTLE = 0.04, 0.08
_BOUNCE_MPS2, _BOUNCE_PER_RATTLE = 0.07, 0.35
_MOST_RATTLE_MPS2 = 1.5
_MOST_LOOSENESS = 1.6
"""A ride that is proved elsewhere goes on through this many times as much, as over a rough patch."""
_VOTE_STEPS = 5
_JOLT_STEPS = 4
"""A break shorter than this is a jolt, unless the phone tilts as fast as when it is handled."""
_HANDLED_RADPS = 0.35
# The drive is rattle and push together. Rolling tilts by at most this much for each m/s² above the least.
_LEAST_DRIVE_MPS2 = 0.15
_TILTING_PER_DRIVE = 0.13
_LEAST_ROLLING_S = 9.0
"""People keep that up for 6 s at most. A step with a third of that tilting counts three times."""
_LEAST_ROLLING_SHARE = 0.4
"""Of the steps that are driven at all. The smoothest walker passes for a cart only now and then."""
_LYING_RADPS = 0.005
"""The stillest people tilt a phone about twice as fast."""
_CORNER_RAD = 1.0
"""People who stand sway by about half of this."""
_PARKED_SHARE = 0.25
"""Of the drive while rolling. A tremor does not fade that far."""


def find_rides(recording: Recording, signs: Signs) -> list[slice]:
    """The steps of each ride: from when the phone is put down to when it is picked up, stops included."""
    most_tilting_radps = _TILTING_RADPS + _TILTING_PER_RATTLE * _MOST_RATTLE_MPS2
    if (signs.tilting_radps < most_tilting_radps).sum() < _VOTE_STEPS:
        return []
    raw = np.array(
        [rattle_mps2(recording, signs.edges_s), signs.tilting_radps, signs.bounce_mps2, signs.push_mps2]
    )
    rattle, tilting, bounce, push = median_filter(raw, (1, _VOTE_STEPS), mode="mirror")
    allowance = rattle.clip(max=_MOST_RATTLE_MPS2)
    looseness = np.maximum(
        tilting / (_TILTING_RADPS + _TILTING_PER_RATTLE * allowance),
        bounce / (_BOUNCE_MPS2 + _BOUNCE_PER_RATTLE * allowance),
    )
    drive = np.hypot(rattle, push)
    most_radps = _TILTING_PER_DRIVE * (drive - _LEAST_DRIVE_MPS2)
    rolling = (looseness < 1) * ((tilting < most_radps) + 2 * (3 * tilting < most_radps))

    def stretches(most_looseness: float) -> list[slice]:
        rigid = looseness < most_looseness
        rigid |= binary_closing(rigid, np.ones(_JOLT_STEPS))
        return runs(rigid & signs.measured & (signs.tilting_radps < _HANDLED_RADPS))

    proved = np.zeros(len(rolling), dtype=np.bool_)
    for stretch in stretches(1.0):
        proved[stretch] = rolling[stretch].sum() * STEP_S >= _LEAST_ROLLING_S

    def lies_still(ride: slice) -> bool:
        return bool(np.convolve(signs.tilting_radps[ride] < _LYING_RADPS, [1, 1]).max() > 1)

    def is_tremor(ride: slice) -> bool:
        """A cart stands while the phone is put in or taken out, so it must show a stop or a corner."""
        beside = [step for step in (ride.start - 1, ride.stop) if 0 <= step < len(rattle)]
        stops = drive[ride].min() < _PARKED_SHARE * np.median(drive[ride][rolling[ride] > 0])
        turns = np.ptp(signs.turned_rad[ride]) > _CORNER_RAD
        return bool(signs.measured[beside].any()) and not (stops or turns or lies_still(ride))

    driven = drive > 2 * _LEAST_DRIVE_MPS2
    candidates = [ride for ride in stretches(_MOST_LOOSENESS) if rolling[ride].any() and not is_tremor(ride)]
    rides = [
        ride
        for ride in candidates
        if proved[ride].any() and rolling[ride].sum() >= _LEAST_ROLLING_SHARE * driven[ride].sum()
    ]
    # Once the shopper is known to have a cart, a short or smooth ride need only show the phone lying in it.
    return [ride for ride in candidates if ride in rides or (rides and lies_still(ride))]

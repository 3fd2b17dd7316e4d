"""Splits that keep a person, or a site, wholly on one side. Anything finer would flatter the model."""

import hashlib
from collections import Counter
from collections.abc import Collection, Iterable

from retailopt.errors import InputError
from retailopt.files.wording import listed, quoted
from retailopt_training.datasets.sequence import Sequence


def split_sequences(
    sequences: Iterable[Sequence],
    by: str = "person",
    held_out: Collection[str] = (),
    fraction: float = 0.2,
    seed: int = 0,
) -> tuple[list[Sequence], list[Sequence]]:
    """The sequences to train on, and those held out. Neither is empty.

    `held_out` names people or sites. Without it, the seed draws whole ones, up to about `fraction` of the
    recorded time. Names are compared without regard to letter case.
    """
    if by not in ("person", "site"):
        raise InputError(f"Data cannot be split by {quoted(by)}. Use 'person' or 'site'.")
    sequences = list(sequences)
    groups = [getattr(sequence, by).casefold() for sequence in sequences]
    if "" in groups:
        raise InputError(
            f"{sequences[groups.index('')].name}: its {by} is not known, which a split by {by} needs. "
            "Split the other way, or name it in your recording's info.json."
        )
    names = listed(sorted({getattr(sequence, by) for sequence in sequences}), most=20)
    if len(set(groups)) < 2:
        raise InputError(
            f"A split by {by} needs two or more, and the data has only {names or 'none'}. Add data."
        )
    if unknown := [name for name in held_out if name.casefold() not in groups]:
        raise InputError(f"There is no {by} {listed(unknown)} to hold out. Choose from {names}.")
    seconds: Counter[str] = Counter()
    for group, sequence in zip(groups, sequences, strict=True):
        seconds[group] += round(sequence.recording.time[-1] - sequence.recording.time[0])
    held = {name.casefold() for name in held_out} or _draw(seconds, fraction, seed)
    if held == set(groups):
        raise InputError(f"Holding out {names} leaves nothing to train on. Hold out fewer.")
    return (
        [sequence for group, sequence in zip(groups, sequences, strict=True) if group not in held],
        [sequence for group, sequence in zip(groups, sequences, strict=True) if group in held],
    )


def _draw(seconds: Counter[str], fraction: float, seed: int) -> set[str]:
    if not 0 < fraction < 1:
        raise InputError(f"The share to hold out is {fraction!r}. Give a number between 0 and 1.")
    # Ordered by hash, so that the draw does not depend on the order of reading.
    order = sorted(seconds, key=lambda group: hashlib.sha256(f"{seed}/{group}".encode()).digest())
    wanted_s = fraction * seconds.total()
    held: set[str] = set()
    for group in order:
        if seconds[group] / 2 < wanted_s and len(held) < len(order) - 1:  # Taking it gets closer.
            held.add(group)
            wanted_s -= seconds[group]
    return held or {min(order, key=seconds.__getitem__)}

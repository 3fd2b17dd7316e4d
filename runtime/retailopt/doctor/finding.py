"""The outcome of one check."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["ok", "note", "FAIL"]


@dataclass(frozen=True)
class Finding:
    """A `note` is worth knowing, but does not stop the box from working."""

    verdict: Verdict
    subject: str
    text: str

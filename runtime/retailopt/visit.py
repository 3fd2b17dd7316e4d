"""One shopper's time in one store."""

from dataclasses import dataclass

from retailopt.odometry.odometry import Odometry
from retailopt.recording.recording import Recording
from retailopt.store.anchors import Anchor
from retailopt.store.receipt import Receipt


@dataclass(frozen=True, eq=False)
class Visit:
    """The phone's motion, and whatever else is known about where it went."""

    motion: Recording | Odometry
    receipt: Receipt | None = None
    anchors: tuple[Anchor, ...] = ()
    name: str = "visit"

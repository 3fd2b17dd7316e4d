"""The things drawn on a store's map."""

from dataclasses import dataclass
from typing import Literal

from shapely.geometry.base import BaseGeometry

Kind = Literal["floor", "obstacle", "shelf", "entrance", "checkout", "zone"]


@dataclass(frozen=True)
class Feature:
    """One valid geometry, in metres."""

    kind: Kind
    id: str
    geometry: BaseGeometry

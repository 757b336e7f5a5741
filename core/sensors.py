"""Sensors and their channels."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from .arrays import Point

Kind = Literal["geophone", "accelerometer", "ae"]

_LETTER_AXES = {"E": (90.0, 0.0), "N": (0.0, 0.0), "Z": (0.0, -90.0)}


def unit_vector(azimuth: float, dip: float) -> Point:
    """East, north and up parts of a direction: degrees clockwise from north, and down from horizontal."""
    a, d = math.radians(azimuth), math.radians(dip)
    return math.sin(a) * math.cos(d), math.cos(a) * math.cos(d), -math.sin(d)


def azimuth_and_dip(vector: Point) -> tuple[float, float]:
    """The inverse of `unit_vector`, for a vector of any length."""
    east, north, up = vector
    return math.degrees(math.atan2(east, north)) % 360, math.degrees(math.atan2(-up, math.hypot(east, north)))


@dataclass(frozen=True, slots=True)
class Channel:
    code: str = ""
    """Empty stands for every channel of the sensor that has no row of its own."""
    azimuth: float | None = None
    """Degrees clockwise from north."""
    dip: float | None = None
    """Degrees down from horizontal."""
    kind: Kind | None = None
    sensitivity: float | None = None
    """Counts per m/s, or per m/s² for an accelerometer."""
    natural_frequency: float | None = None
    """Hz."""
    damping: float | None = None
    """Fraction of critical."""

    @property
    def axis(self) -> Point | None:
        """The direction of positive counts: as given, else from a last letter E, N or Z, else unknown."""
        if self.azimuth is not None and self.dip is not None:
            return unit_vector(self.azimuth, self.dip)
        angles = _LETTER_AXES.get(self.code[-1:].upper())
        return unit_vector(*angles) if angles else None


@dataclass(frozen=True, slots=True)
class Sensor:
    name: str
    position: Point
    channels: tuple[Channel, ...] = (Channel(),)

    def channel(self, code: str) -> Channel | None:
        """The description of a channel in the data, or None if the sensor table leaves it out."""
        for channel in self.channels:
            if channel.code and channel.code.casefold() == code.casefold():
                return channel if channel.code == code else replace(channel, code=code)
        return next((replace(channel, code=code) for channel in self.channels if not channel.code), None)

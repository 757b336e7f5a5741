"""Where and when a source acted, and how well that is known."""

from dataclasses import dataclass, field
from typing import Any, Literal

from .arrays import Point
from .picks import Arrival

Status = Literal["located", "zone", "rejected"]


@dataclass(frozen=True, slots=True)
class Origin:
    status: Status
    time: int
    """Origin time in ns; without a location, the best guess at it."""
    position: Point | None = None
    """None unless located."""
    covariance: tuple[Point, Point, Point] | None = None
    """Of x, y and z: m², one sigma."""
    time_sigma: float | None = None
    """s."""
    zone: str | None = None
    rms: float | None = None
    """Of the residuals of the used arrivals, s."""
    method: str = ""
    flags: tuple[str, ...] = ()
    """Named doubts, in lower case with underscores."""
    reason: str | None = None
    """Why there is no point."""
    vp: float | None = None
    """m/s, where it was solved for."""
    arrivals: tuple[Arrival, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    """What only some methods report, such as other solutions. JSON values only."""

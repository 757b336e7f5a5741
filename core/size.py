"""How large an event was. Whatever could not be measured is None."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Size:
    """Every field is a JSON value, so an event's `size` holds them as they are."""

    magnitude: float | None = None
    """Moment magnitude."""
    moment: float | None = None
    """N m."""
    ppv: dict[str, float] = field(default_factory=dict)
    """Peak particle velocity by sensor, m/s."""
    flags: list[str] = field(default_factory=list)

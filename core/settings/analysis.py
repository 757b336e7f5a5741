"""Settings for size, type and alarms."""

from pydantic import Field

from .base import Section


class RockSettings(Section):
    """The rock round the sources."""

    density: float = Field(default=2700.0, gt=0)
    """kg/m³."""
    q: float | None = Field(default=None, gt=0)
    """Quality factor of the paths."""

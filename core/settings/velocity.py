"""How fast waves cross the rock."""

from pydantic import Field

from .base import Section


class VelocitySettings(Section):
    """The velocity model."""

    vp: float = Field(gt=0)
    """P velocity, m/s."""
    vs: float = Field(gt=0)
    """S velocity, m/s."""
    uncertainty: float = Field(default=0.0, ge=0, lt=1)
    """How far off the velocities may be overall: one sigma, as a fraction."""

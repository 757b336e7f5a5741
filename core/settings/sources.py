"""Settings for the sources of samples."""

from pydantic import ConfigDict, Field

from .base import Section


class SourceSettings(Section):
    """A digitizer, server or file. The driver checks the keys that are its own."""

    model_config = ConfigDict(extra="allow")

    driver: str
    """The driver's name."""


class StreamSettings(Section):
    """How the samples of all sources are put in order."""

    max_wait: float | None = Field(default=None, gt=0, le=3600)
    """How long events wait for a lagging channel or a missing record, s. Later samples are dropped.
    By default 5 s, or ten million samples of the fastest channel if that is shorter."""
    min_wait: float = Field(default=0.0, ge=0, le=3600)
    """How long events always wait, s. Set it where triggered records come later than continuous ones."""
    flat_samples: int = Field(default=500, ge=32)
    """This many equal samples in a row are a flat line, and are cut out."""

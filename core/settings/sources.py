"""Settings for the sources of samples."""

from pydantic import ConfigDict

from .base import Section


class SourceSettings(Section):
    """A digitizer, server or file. The driver checks the keys that are its own."""

    model_config = ConfigDict(extra="allow")

    driver: str
    """The driver's name."""


class StreamSettings(Section):
    """How the samples of all sources are put in order."""

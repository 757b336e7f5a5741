"""Settings for the locator."""

from .base import Section


class LocatorSettings(Section):
    """The locator."""

    guards: tuple[str, ...] = ()
    """Sensors beside sources of noise. An event that reaches one of them first is typed `noise`."""

"""Settings for the trigger, the picker and the associator."""

from .base import Range, Section


class TriggerSettings(Section):
    """The trigger and the picker."""

    band: Range | None = None
    """Pass band, Hz. By default it follows from the sample rate and the array."""


class AssociationSettings(Section):
    """How picks are grouped into events."""

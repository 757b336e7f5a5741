"""What an origin and its waveforms mean: size, type and alarms."""

from .analyser import Analyser
from .verdict import event_type

__all__ = ["Analyser", "event_type"]

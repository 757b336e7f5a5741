"""The record of a site: its events, origins, alarms and waveforms, on SQLite or PostgreSQL."""

from .catalogue import Store, open_store
from .filters import EventFilter

__all__ = ["EventFilter", "Store", "open_store"]

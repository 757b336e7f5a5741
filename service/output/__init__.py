"""Events as text: a table, JSON lines, CSV or QuakeML, written one event at a time."""

from .formats import FORMATS, write_documents, write_events

__all__ = ["FORMATS", "write_documents", "write_events"]

"""Samples in, events out: the one chain that `run`, `process` and `demo` drive."""

from .pipeline import Pipeline
from .replay import in_time_order, replay
from .troubles import troubles

__all__ = ["Pipeline", "in_time_order", "replay", "troubles"]

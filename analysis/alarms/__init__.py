"""Alarm rules, driven by events and by the passing of data time."""

from .engine import AlarmEngine

__all__ = ["AlarmEngine"]

"""Samples in, picks out."""

from .design import describe, settling_time
from .picker import ChannelActivity, Picker

__all__ = ["ChannelActivity", "Picker", "describe", "settling_time"]

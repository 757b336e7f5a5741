"""Makes one orderly stream of what the sources deliver."""

from .conditioner import Conditioner
from .counts import ChannelCounts

__all__ = ["ChannelCounts", "Conditioner"]

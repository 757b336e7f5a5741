"""Bytes in, gap-aware blocks of samples out."""

from .conditioning import ChannelCounts, Conditioner
from .recordings import ChannelSummary, read_recordings, recording_span, survey_recordings
from .sources.registry import DRIVERS, driver_settings, open_sources
from .sources.source import LiveSettings, Source, SourceStatus

__all__ = [
    "DRIVERS",
    "ChannelCounts",
    "ChannelSummary",
    "Conditioner",
    "LiveSettings",
    "Source",
    "SourceStatus",
    "driver_settings",
    "open_sources",
    "read_recordings",
    "recording_span",
    "survey_recordings",
]

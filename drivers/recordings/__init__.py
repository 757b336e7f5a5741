"""Recordings in files, read as one stream in time order."""

from .merging import read_recordings, recording_span, survey_recordings
from .recording import ChannelSummary

__all__ = ["ChannelSummary", "read_recordings", "recording_span", "survey_recordings"]

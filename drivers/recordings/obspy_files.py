"""SEG-2, SEG-Y and SAC, through ObsPy. A file is loaded whole, when its time comes."""

import warnings
from collections.abc import Callable
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ...core.blocks import Block
from ...core.site import Site
from ...core.time import SECOND, from_datetime, nanoseconds
from ..naming import UNNAMED, channels_in_order
from .recording import Piece, Recording, rate_from_interval, summarise, summary_of

_UNDATED_BEFORE = 366 * 86400 * SECOND  # ObsPy starts a trace without a date in 1970


def open_seg2(path: Path, site: Site | None) -> Recording:
    def load() -> list[Block]:
        traces = _read(path, "SEG2")
        blocks = []
        for key, trace in zip(channels_in_order(site, len(traces)), traces, strict=True):
            header = trace.stats.seg2
            start = _seg2_start(header, trace.stats.starttime.ns) + nanoseconds(float(header.get("DELAY", 0)))
            blocks.append(Block(*key, start, rate_from_interval(trace.stats.delta, 1e-5), trace.data))
        return blocks

    return _whole_file(path, load)


def _seg2_start(header: Any, stated: int) -> int:
    """ObsPy takes ACQUISITION_TIME, which may be local time, even where the file also gives UTC."""
    if "ACQUISITION_TIME_UTC" not in header or "ACQUISITION_DATE_UTC" not in header:
        return stated + 1000 * int(header.get("ACQUISITION_TIME_MICROSECONDS", 0))
    day, month, year = header["ACQUISITION_DATE_UTC"].split("/")
    month = month if month.isdigit() else "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC".index(month.upper()) // 3 + 1
    hour, minute, second = header["ACQUISITION_TIME_UTC"].split(":")
    start = from_datetime(datetime(int(year), int(month), int(day), int(hour), int(minute)))
    return start + nanoseconds(float(second)) + 1000 * int(header.get("ACQUISITION_TIME_MICROSECONDS_UTC", 0))


def open_segy(path: Path, site: Site | None) -> Recording:
    def shot(trace: Any) -> tuple[int, int]:
        return trace.stats.segy.trace_header.original_field_record_number, trace.stats.starttime.ns

    def load() -> list[Block]:
        blocks: list[Block] = []
        previous: int | None = None
        for (_, stamp), group in groupby(_read(path, "SEGY"), shot):
            traces = list(group)
            # Stamps are whole seconds, or absent: records that share one must not be taken for repeats.
            start = max(block.end for block in blocks) + SECOND // 100 if stamp == previous else stamp
            previous = stamp
            for key, trace in zip(channels_in_order(site, len(traces)), traces, strict=True):
                delay = trace.stats.segy.trace_header.delay_recording_time * 1_000_000
                blocks.append(
                    Block(*key, start + delay, rate_from_interval(trace.stats.delta, 1e-9), trace.data)
                )
        return blocks

    return _whole_file(path, load)


def open_sac(path: Path, site: Site | None) -> Recording:
    def load() -> list[Block]:
        trace = _read(path, "SAC")[0]
        # ObsPy rounds the interval to a microsecond, which makes 5988 Hz of 6000.
        stats, rate = trace.stats, rate_from_interval(float(trace.stats.sac.delta), 2e-7)
        return [
            Block(stats.station or path.stem, stats.channel or UNNAMED, stats.starttime.ns, rate, trace.data)
        ]

    return _whole_file(path, load)


def _read(path: Path, name: str) -> list[Any]:
    import obspy

    # An open file, because ObsPy would take a name for a pattern or an address.
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        traces: list[Any] = list(obspy.read(file, format=name, check_compression=False))
    for trace in traces:
        trace.data = np.asarray(trace.data, trace.data.dtype.newbyteorder("="))
    return traces


def _whole_file(path: Path, load: Callable[[], list[Block]]) -> Recording:
    channels = summarise(summary_of(block) for block in load() if len(block.samples))
    recording = Recording(path, channels, lambda: iter([Piece(recording.start, recording.end, load)]))
    recording.dated = not channels or abs(recording.start) > _UNDATED_BEFORE
    return recording

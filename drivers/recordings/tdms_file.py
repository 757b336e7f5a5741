"""National Instruments' TDMS, through npTDMS."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.blocks import Block, ChannelKey
from ...core.errors import InputError
from ...core.site import Site
from ...core.time import SECOND, nanoseconds, sample_time
from ..naming import channels_in_order, named_channel
from .recording import ChannelSummary, Piece, Recording, rate_from_interval

_PIECE_SAMPLES = 2**22  # each piece reads the file's table of segments again
_FROM_1904 = 2_082_844_800


def open_tdms(path: Path, site: Site | None) -> Recording:
    from nptdms import TdmsFile

    def waveforms(file: Any) -> list[Any]:
        found = (channel for group in file.groups() for channel in group.channels())
        return [c for c in found if len(c) and "wf_increment" in c.properties and c.dtype.kind in "iuf"]

    with TdmsFile.open(path, raw_timestamps=True) as file:
        found = [(channel.name, len(channel), channel.properties) for channel in waveforms(file)]
    if not found:
        raise InputError("no channel has samples and the property wf_increment, which gives their rate", path)
    stamps = [_stamp(properties) for _, _, properties in found]
    dated = all(stamp > 0 for stamp in stamps)
    channels = []
    for key, stamp, (_, length, properties) in zip(
        _keys([f[0] for f in found], site), stamps, found, strict=True
    ):
        rate = rate_from_interval(float(properties["wf_increment"]), 1e-9)
        start = (stamp if dated else 0) + nanoseconds(float(properties.get("wf_start_offset", 0)))
        channels.append(ChannelSummary(*key, rate, start, sample_time(start, length, rate)))

    def load(start: int, end: int) -> list[Block]:
        blocks = []
        with TdmsFile.open(path, raw_timestamps=True) as file:
            for summary, (_, length, _), channel in zip(channels, found, waveforms(file), strict=False):
                whole = Block(
                    summary.sensor, summary.channel, summary.start, summary.rate, np.broadcast_to(0, length)
                )
                first, stop = whole.index_of(start), whole.index_of(end)
                if stop > first:
                    samples = channel.read_data(first, stop - first)
                    blocks.append(Block(*whole.key, whole.time_of(first), whole.rate, samples))
        return blocks

    def pieces() -> Iterator[Piece]:
        step = nanoseconds(_PIECE_SAMPLES / sum(channel.rate for channel in channels))
        start = min(channel.start for channel in channels)
        while left := [channel.start for channel in channels if channel.end > start]:
            start = max(start, min(left))
            yield Piece(start, start + step, partial(load, start, start + step))
            start += step

    return Recording(path, channels, pieces, dated)


def _stamp(properties: dict[str, Any]) -> int:
    """Negative for relative time, which is written as 1904."""
    stamp = properties.get("wf_start_time")
    if stamp is None:
        return -1
    return (int(stamp.seconds) - _FROM_1904) * SECOND + ((int(stamp.second_fractions) * SECOND + 2**63) >> 64)


def _keys(names: list[str], site: Site | None) -> list[ChannelKey]:
    """The channels' own names if the table knows any of them, else their order."""
    known: dict[str, ChannelKey] = {}
    for name in names:
        with suppress(InputError):
            known |= {name: named_channel(site, name, "")} if site else {}
    return [known.get(name, (name, "")) for name in names] if known else channels_in_order(site, len(names))

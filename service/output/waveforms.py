"""Events' waveforms as miniSEED 2, which plain ObsPy reads."""

import csv
import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from ...core.blocks import Block, ChannelKey
from ...core.site import Site
from ...drivers.miniseed import encode_blocks
from .spreadsheet import as_cell

_STATION, _CHANNEL = re.compile(r"[A-Za-z0-9-]{1,5}"), re.compile(r"[A-Za-z0-9]{0,3}")
_RESPONSE = ("azimuth", "dip", "kind", "sensitivity", "natural_frequency", "damping")
_RECORD = 600  # samples; they last a whole number of microseconds at the usual rates of megahertz


class WaveformFolder:
    """A file for each event, and `channels.csv`, which describes every channel in them.

    Version 2 holds five characters of a sensor's name and three of a channel's, so longer ones get a code.
    """

    def __init__(self, site: Site, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._site, self._folder = site, folder
        self._stations = {name: name for name in site.sensors if _STATION.fullmatch(name)}
        self._spare: Iterator[str] = (f"X{n:04X}" for n in count(1) if f"X{n:04X}" not in site.sensors)
        self._stations |= {name: next(self._spare) for name in site.sensors if name not in self._stations}
        self._codes: dict[ChannelKey, ChannelKey] = {}

    def write(self, id: str, blocks: Sequence[Block]) -> Path:
        name = re.sub(r"^[.-]|[^A-Za-z0-9._-]", "_", id)[:150]
        if name != id:
            name += "-" + hashlib.sha256(id.encode(errors="replace")).hexdigest()[:8]
        known, path = len(self._codes), self._folder / f"{name}.mseed"
        path.write_bytes(b"".join(_encode(self._fit(block)) for block in blocks))
        if len(self._codes) > known:
            self._describe()
        return path

    def _fit(self, block: Block) -> Block:
        if block.key not in self._codes:
            if block.sensor not in self._stations:
                self._stations[block.sensor] = next(self._spare)
            station, channel = self._stations[block.sensor], block.channel
            spare = (f"{n:03d}" for n in count(1))
            while not _CHANNEL.fullmatch(channel) or (station, channel) in self._codes.values():
                channel = next(spare)
            self._codes[block.key] = station, channel
        station, channel = self._codes[block.key]
        # Version 2 counts whole microseconds, so a faster record begins at the sample nearest to one.
        early = range(min(int(block.rate / 1e6) + 1, len(block.samples)))
        first = min(early, key=lambda i: abs((block.time_of(i) + 500) % 1000 - 500), default=0)
        start = (block.time_of(first) + 500) // 1000 * 1000
        return replace(block, sensor=station, channel=channel, start=start, samples=block.samples[first:])

    def _describe(self) -> None:
        rows = [["station_code", "channel_code", "sensor", "channel", "x", "y", "z", *_RESPONSE]]
        for key, codes in sorted(self._codes.items()):
            sensor = self._site.sensors.get(key[0])
            channel = sensor.channel(key[1]) if sensor else None
            response = [getattr(channel, name, None) for name in _RESPONSE]
            row = [*codes, *key, *(sensor.position if sensor else [None] * 3), *response]
            rows.append([as_cell(value, comma=False) for value in row])
        encoding = "utf-8" if all("".join(key).isascii() for key in self._codes) else "utf-8-sig"
        with open(self._folder / "channels.csv", "w", newline="", encoding=encoding) as file:
            csv.writer(file).writerows(rows)


def _encode(block: Block) -> bytes:
    if block.rate < 4e5:
        return encode_blocks([block], version=2)
    # A record whose start was rounded by half a sample or more would be read as a separate trace.
    parts = (block.part(first, first + _RECORD) for first in range(0, len(block.samples), _RECORD))
    return encode_blocks(parts, version=2, record_length=8192 if block.samples.itemsize > 4 else 4096)

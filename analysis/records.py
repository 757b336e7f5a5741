"""An event's waveforms as a table with a row for each channel, so that each step treats all at once."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Ints
from ..core.blocks import Block, ChannelKey
from ..core.site import Site
from ..core.time import SECOND
from .onsets import Onsets

Mask = NDArray[np.bool_]
_KINDS = {"accelerometer": 1, "ae": 2}
ACCELEROMETER, AE = _KINDS.values()


class _Description(NamedTuple):
    """What the sensor table says of a channel, with NaN for the unknown."""

    sensor: int
    kind: int
    sensitivity: float
    natural_frequency: float
    damping: float
    east: float
    north: float
    up: float


@dataclass(frozen=True, slots=True)
class Records:
    """Times are seconds after the origin time. The channels of one instrument are neighbours."""

    blocks: NDArray[Any]
    sensor: Ints
    instrument: Ints
    """The same for the channels of a sensor that share kind and rate, and so make one vector."""
    kind: Ints
    rate: Floats
    zero: Floats
    """Time of the block's first sample."""
    first: Ints
    stop: Ints
    """The samples from `first` up to `stop` lie in the event's window."""
    p: Floats
    s: Floats
    distance: Floats
    picked: Mask
    along: Floats
    """Squared cosine between the channel's axis and the ray; a third where either is unknown."""
    sensitivity: Floats
    natural_frequency: Floats
    damping: Floats

    def __len__(self) -> int:
        return len(self.blocks)

    def __getitem__(self, rows: Mask | Ints) -> "Records":
        return Records(*(getattr(self, name)[rows] for name in _COLUMNS))

    @property
    def heads(self) -> Ints:
        """Each instrument's first row."""
        changes = np.ones(len(self), dtype=bool)
        changes[1:] = self.instrument[1:] != self.instrument[:-1]
        return np.flatnonzero(changes)

    def nearest(self, count: int, beyond: float = 0.0) -> "Records":
        """That many instruments: those with a pick first, then those farther than `beyond`, then the near."""
        heads = self.heads
        if len(heads) <= count:
            return self
        distance = self.distance[heads]
        order = np.lexsort((np.abs(distance - beyond), distance < beyond, ~self.picked[heads]))
        chosen = np.zeros(self.instrument[-1] + 1, dtype=bool)
        chosen[self.instrument[heads[order[:count]]]] = True
        return self[chosen[self.instrument]]

    def cut(self, start: Floats, end: Floats) -> tuple[Floats, Ints]:
        """Each row's samples between two times, padded with the last of them, and how many there are."""
        # The small shift keeps a pick that lies exactly on a sample from falling on either side of it.
        first, stop = (
            np.minimum(np.maximum(np.ceil((t - self.zero) * self.rate - 0.137), self.first), self.stop)
            for t in (start, end)
        )
        first, lengths = first.astype(np.int64), np.maximum(stop - first, 0).astype(np.int64)
        samples = np.zeros((len(self), max(int(lengths.max()), 1)))
        for row, block, at, length in zip(
            samples, self.blocks, first.tolist(), lengths.tolist(), strict=True
        ):
            if length:
                row[:length] = block.samples[at : at + length]
                row[length:] = row[length - 1]
        return samples, lengths


_COLUMNS = [field.name for field in fields(Records)]


class Recorder:
    """Makes the records of one site's events."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._known: dict[ChannelKey, _Description] = {}

    def records(self, onsets: Onsets, waveforms: Sequence[Block]) -> Records | None:
        """For each listed channel, the run of samples that holds most of its arrivals."""
        p, s = onsets.p.tolist(), onsets.s.tolist()
        best: dict[ChannelKey, tuple[float, tuple[Any, ...], Block]] = {}
        for block in waveforms:
            key = block.sensor, block.channel
            channel = self._known.get(key) or self._describe(key)
            if channel is None or s[channel.sensor] >= onsets.end:
                continue
            zero, count = (block.start - onsets.reference) / SECOND, len(block.samples)
            end = min(zero + count / block.rate, s[channel.sensor] + onsets.tail / 4)
            overlap = end - max(zero, p[channel.sensor])
            if overlap * block.rate >= 4 and (key not in best or overlap > best[key][0]):
                best[key] = overlap, (*channel, block.rate, zero, count), block
        if not best:
            return None
        table = np.array([row for _, row, _ in best.values()], dtype=np.float64)
        blocks = np.array([block for _, _, block in best.values()], dtype=object)
        calibrated = ~np.isnan(table[:, 2])
        codes = np.array([channel for _, channel in best])
        order = np.lexsort((codes, calibrated, table[:, 8], table[:, 1], table[:, 0]))
        table = table[order]
        sensor, kind = table[:, :2].T.astype(np.int64)
        rate, zero, count = table[:, 8:].T
        identity = np.column_stack([sensor, kind, rate, calibrated[order]])
        instrument = np.concatenate([[0], np.cumsum((identity[1:] != identity[:-1]).any(axis=1))])
        along = (table[:, 5:8] * onsets.rays[sensor]).sum(axis=1) ** 2
        along[np.isnan(along + onsets.distance[sensor])] = 1 / 3
        first, stop = (
            np.clip(np.ceil((time - zero) * rate - 0.137), 0, count).astype(np.int64)
            for time in (onsets.start, onsets.end)
        )
        timing = (onsets.p[sensor], onsets.s[sensor], onsets.distance[sensor], onsets.picked[sensor])
        response = (table[:, 2], table[:, 3], table[:, 4])
        return Records(
            blocks[order], sensor, instrument, kind, rate, zero, first, stop, *timing, along, *response
        )

    def _describe(self, key: ChannelKey) -> _Description | None:
        sensor = self._site.sensors.get(key[0])
        channel = sensor.channel(key[1]) if sensor else None
        if channel is None:
            return None
        numbers = (channel.sensitivity, channel.natural_frequency, channel.damping)
        self._known[key] = _Description(
            self._site.index[key[0]],
            _KINDS.get(channel.kind or "", 0),
            *(abs(number) if number else np.nan for number in numbers),
            *(channel.axis or (np.nan,) * 3),
        )
        return self._known[key]


def valid(lengths: Ints, width: int) -> Mask:
    """Which places of a cut hold samples and not padding."""
    return np.arange(width) < lengths[:, None]

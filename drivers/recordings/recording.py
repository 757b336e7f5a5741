"""What the reader of every file format provides."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...core.blocks import Block


class ChannelSummary(NamedTuple):
    sensor: str
    channel: str
    rate: float
    start: int
    end: int


class Piece(NamedTuple):
    """A part of a file that is small enough to load at once."""

    start: int
    end: int
    load: Callable[[], list[Block]]


@dataclass
class Recording:
    """A file's table of contents."""

    path: Path
    channels: list[ChannelSummary]
    pieces: Callable[[], Iterator[Piece]]
    """In the order of their starts."""
    dated: bool = True
    """False if the file's times count from its own beginning."""
    faults: Counter[str] = field(default_factory=Counter)
    """Grows as pieces are loaded."""

    @property
    def start(self) -> int:
        return min(channel.start for channel in self.channels)

    @property
    def end(self) -> int:
        return max(channel.end for channel in self.channels)

    def shifted(self, offset: int) -> "Recording":
        """The same samples, later by `offset` and on a time base that says their clock is a guess."""

        def load(piece: Piece) -> list[Block]:
            return [replace(block, start=block.start + offset, time_base="undated") for block in piece.load()]

        def pieces() -> Iterator[Piece]:
            return (Piece(p.start + offset, p.end + offset, partial(load, p)) for p in self.pieces())

        channels = [c._replace(start=c.start + offset, end=c.end + offset) for c in self.channels]
        return Recording(self.path, channels, pieces, True, self.faults)


def summarise(parts: Iterable[ChannelSummary]) -> list[ChannelSummary]:
    """One summary for each channel and rate, in the order of first appearance."""
    found: dict[tuple[str, str, str], ChannelSummary] = {}
    for part in parts:
        key = part.sensor, part.channel, f"{part.rate:.4g}"
        known = found.setdefault(key, part)
        if part.start < known.start or part.end > known.end:
            found[key] = known._replace(start=min(known.start, part.start), end=max(known.end, part.end))
    return list(found.values())


def summary_of(block: Block) -> ChannelSummary:
    return ChannelSummary(block.sensor, block.channel, block.rate, block.start, block.end)


def rate_from_interval(interval: float, precision: float) -> float:
    """A stored interval is rounded, by up to this fraction. A whole rate that fits it is the one meant."""
    if not 1e-10 < interval < 1e6:
        raise ValueError(f"the sample interval is {interval:g} s")
    whole = round(1 / interval)
    return float(whole) if abs(whole * interval - 1) <= precision else 1 / interval

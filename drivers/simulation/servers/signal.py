"""What a simulator plays: the simulated mine or a recording."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from ....core.blocks import Block, ChannelKey
from ....core.site import Site
from ....core.time import nanoseconds
from ...recordings.formats import open_recordings
from ...recordings.merging import merge, span_of
from ..mine import SimulatedMine

Steps = Iterator[tuple[int, list[Block]]]


@dataclass(frozen=True)
class Signal:
    start: int
    rates: dict[ChannelKey, float]
    steps: Callable[[float], Steps]
    """Batches of at most so many seconds, each with its end."""

    @classmethod
    def of_mine(cls, mine: SimulatedMine) -> "Signal":
        def steps(seconds: float) -> Steps:
            step = nanoseconds(seconds)
            return ((time + step, mine.blocks(time, time + step)) for time in count(mine.start, step))

        return cls(mine.start, dict.fromkeys(mine.keys, mine.rate), steps)

    @classmethod
    def of_recordings(cls, site: Site, paths: Iterable[str | Path]) -> "Signal":
        recordings = open_recordings(paths, site)
        rates = {(c.sensor, c.channel): c.rate for recording in recordings for c in recording.channels}
        return cls(span_of(site, recordings)[0], rates, lambda step: merge(recordings, None, None, step))

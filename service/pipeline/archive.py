"""The recent raw samples, from which an event's waveforms are cut."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from ...core.blocks import Block, ChannelKey
from ...core.time import SECOND


class Archive:
    def __init__(self) -> None:
        self._channels: dict[ChannelKey, deque[tuple[int, Block]]] = {}  # with each block's end

    def add(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            if (held := self._channels.get(block.key)) is None:
                held = self._channels[block.key] = deque()
                self._channels = dict(sorted(self._channels.items()))
            held.append((block.start + round(len(block.samples) * SECOND / block.rate), block))

    def forget(self, before: int) -> None:
        for held in self._channels.values():
            while held and held[0][0] <= before:
                held.popleft()

    def __iter__(self) -> Iterator[Block]:
        return (block for held in self._channels.values() for _, block in held)

    def cut(self, start: int, end: int) -> list[Block]:
        """A block for each channel and run without a gap. They own their samples."""
        runs: list[tuple[Block, int, list[np.ndarray]]] = []
        for held in self._channels.values():
            reached = None
            for until, block in held:
                if until <= start:
                    continue
                if block.start >= end:
                    break
                first = block.index_of(start) if block.start < start else 0
                part = block.samples[first : block.index_of(end)] if until > end else block.samples[first:]
                if not len(part):
                    continue
                if (
                    reached is None
                    or abs(block.start - reached) * block.rate > SECOND / 2
                    or block.rate != runs[-1][0].rate
                ):
                    runs.append((block, first, []))
                runs[-1][2].append(part)
                reached = until
        return [
            Block(
                b.sensor,
                b.channel,
                b.time_of(first),
                b.rate,
                np.concatenate(parts),
                b.time_base,
                b.full_scale,
            )
            for b, first, parts in runs
        ]

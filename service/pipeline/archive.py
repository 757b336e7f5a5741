"""The recent raw samples, from which an event's waveforms are cut."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from ...core.arrays import end_to_end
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
        blocks = []
        for held in self._channels.values():
            newest_first, parts, following = [], [], None
            for until, block in reversed(held):
                if until <= start:
                    break
                if block.start >= end:
                    continue
                if following and (
                    abs(following.start - until) * block.rate > SECOND / 2 or block.rate != following.rate
                ):
                    newest_first.append(_joined(following, parts, start))
                    parts = []
                parts.append(block.samples if until <= end else block.samples[: block.index_of(end)])
                following = block
            if following:
                newest_first.append(_joined(following, parts, start))
            blocks += [block for block in reversed(newest_first) if len(block.samples)]
        return blocks


def _joined(head: Block, newest_first: list[np.ndarray], start: int) -> Block:
    """One block from a run's parts, of which the oldest is of `head`, without what lies before `start`."""
    first = head.index_of(start)
    samples = end_to_end([newest_first[-1][first:], *newest_first[-2::-1]])
    return Block(
        head.sensor, head.channel, head.time_of(first), head.rate, samples, head.time_base, head.full_scale
    )

"""Drops what a server sends again after a reconnection."""

from collections import Counter

from ...core.blocks import Block, ChannelKey
from ...core.time import SECOND

_FARTHEST = 300 * SECOND  # anything older is a clock's doing, which the conditioner must see


class Repeats:
    def __init__(self, faults: Counter[str]) -> None:
        self.faults = faults
        self.ends: dict[ChannelKey, int] = {}
        """Where each channel's latest block ended."""
        self._repeating: dict[ChannelKey, int] = {}

    def reconnected(self) -> None:
        self._repeating = dict(self.ends)

    def skips(self, blocks: list[Block]) -> bool:
        """Whether a channel has come back later than it left off."""
        firsts: dict[ChannelKey, Block] = {}
        if self._repeating:
            firsts = {block.key: block for block in sorted(blocks, key=lambda block: -block.start)}
        return any(
            (block.start - self._repeating.get(key, block.start)) * block.rate > SECOND
            for key, block in firsts.items()
        )

    def drop(self, blocks: list[Block]) -> list[Block]:
        kept = []
        for block in blocks:
            known = self._repeating.get(block.key)
            if known is not None and 0 < known - block.start < _FARTHEST:
                first = block.index_of(known - round(SECOND / block.rate / 2))
                self.faults.update(["resent"] if first else [])
                if first == len(block.samples):
                    continue
                block = block.part(first, len(block.samples))
            self._repeating.pop(block.key, None)
            if len(self.ends) < 10_000 or block.key in self.ends:
                self.ends[block.key] = block.end
            kept.append(block)
        return kept

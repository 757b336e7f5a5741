"""Joins blocks that follow one another exactly, so that later stages handle fewer."""

from collections.abc import Iterable
from dataclasses import replace

from ..core.arrays import end_to_end
from ..core.blocks import Block, ChannelKey


def join_blocks(blocks: Iterable[Block]) -> list[Block]:
    """The same samples at the same times. Each channel's blocks keep their order."""
    blocks = list(blocks)
    if len({(block.sensor, block.channel) for block in blocks}) == len(blocks):
        return blocks
    runs: list[list[Block]] = []
    latest: dict[ChannelKey, list[Block]] = {}
    for block in blocks:
        run = latest.get(block.key)
        if run and _follows(run[-1], block):
            run.append(block)
        else:
            runs.append([block])
            latest[block.key] = runs[-1]
    return [
        run[0] if len(run) == 1 else replace(run[0], samples=end_to_end([part.samples for part in run]))
        for run in runs
    ]


def _follows(last: Block, block: Block) -> bool:
    return (
        (last.rate, last.time_base, last.full_scale) == (block.rate, block.time_base, block.full_scale)
        and last.samples.dtype == block.samples.dtype
        and abs(block.start - last.end) <= 2  # both are rounded to the nanosecond
    )

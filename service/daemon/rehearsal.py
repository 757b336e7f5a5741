"""Runs the compiled code once, so that the first real event does not wait for the compiler."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace

from numba.core import event as compiler

from ...core.picks import Pick
from ...core.time import SECOND
from ...drivers.miniseed import encode_blocks
from ...drivers.simulation import SimulatedMine, TrueSource
from ...drivers.simulation.layout import at
from ...drivers.simulation.mine import DEFAULT_START
from ..pipeline import Pipeline


def rehearse() -> int:
    """Two overlapping simulated events through a pipeline of their own. Returns how many were found."""
    sources = [
        TrueSource(DEFAULT_START + 2 * SECOND, at(20, 10, 0), 0.0),
        TrueSource(DEFAULT_START + 2 * SECOND + SECOND // 50, at(-150, 60, 40), 0.0),
    ]
    mine = SimulatedMine(triaxial=2, uniaxial=30, rate=3000, event_rate=0, scripted=sources)
    pipeline, blocks = Pipeline(mine.site), mine.blocks(mine.start, mine.start + 3 * SECOND)
    encode_blocks(blocks[:1])
    # Picks that fit no point bring out the locator's longer search.
    picks = [
        Pick(name, "P", mine.start + n**3 % 7 * SECOND // 50) for n, name in enumerate(mine.site.sensors)
    ]
    pipeline.locator.locate(picks)
    floats = Pipeline(mine.site)  # they have loops of their own
    floats.feed(replace(block, samples=block.samples.astype("float32")) for block in blocks)
    floats.flush()
    return len(pipeline.feed(blocks) + pipeline.flush())


class _Passes(compiler.Listener):
    def __init__(self, progress: Callable[[], None]) -> None:
        self._progress = progress

    def on_start(self, event: compiler.Event) -> None:
        self._progress()

    on_end = on_start


def while_compiling(progress: Callable[[], None]) -> AbstractContextManager[object]:
    """Calls `progress` at each pass of the compiler: a first start on a slow machine is no stall."""
    return compiler.install_listener("numba:run_pass", _Passes(progress))

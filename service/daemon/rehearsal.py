"""Runs the compiled code once, so that the first real event does not wait for the compiler."""

from ...core.time import SECOND
from ...drivers.simulation import SimulatedMine, TrueSource
from ...drivers.simulation.layout import at
from ...drivers.simulation.mine import DEFAULT_START
from ..pipeline import Pipeline


def rehearse() -> int:
    """A small simulated event through a pipeline of its own. Returns how many events came of it."""
    source = TrueSource(DEFAULT_START + 2 * SECOND, at(20, 10, 0), 0.0)
    mine = SimulatedMine(triaxial=2, uniaxial=6, rate=3000, event_rate=0, scripted=[source])
    pipeline = Pipeline(mine.site)
    return len(pipeline.feed(mine.blocks(mine.start, mine.start + 3 * SECOND)) + pipeline.flush())

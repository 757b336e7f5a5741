"""Runs a source in a test, and compares what came with what was sent."""

import threading
import time
from collections import Counter

import numpy as np
from stopewatch.core.time import SECOND
from stopewatch.drivers import Conditioner, open_sources
from stopewatch.drivers.joining import join_blocks
from stopewatch.drivers.simulation import SimulatedMine


def small_mine(**options):
    return SimulatedMine(3, **{"triaxial": 1, "uniaxial": 2, "rate": 1000.0, "event_rate": 0} | options)


def played(mine, seconds):
    return mine.blocks(mine.start, mine.start + round(seconds * SECOND))


def count(blocks):
    return sum(len(block.samples) for block in blocks)


def wait_until(condition, limit=60):
    deadline = time.monotonic() + limit
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


class Acquisition:
    """Collects the batches of a site's sources in threads, as the daemon does."""

    def __init__(self, site, resume=None):
        self.sources = open_sources(site, resume)
        self.status = self.sources[0].status
        self.batches = []
        self.stop = threading.Event()
        self.threads = [threading.Thread(target=self._collect, args=(s,), daemon=True) for s in self.sources]

    def _collect(self, source):
        for batch in source.batches(self.stop):
            if batch:
                self.batches.append(batch)

    @property
    def blocks(self):
        return [block for batch in list(self.batches) for block in batch]

    def wait_for(self, samples):
        wait_until(lambda: count(self.blocks) >= samples)
        return self.blocks

    def __enter__(self):
        for thread in self.threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self.stop.set()
        for thread in self.threads:
            thread.join(30)


def runs(blocks):
    """Each gap-free run, in a form that compares with ==."""
    joined = join_blocks(sorted(blocks, key=lambda block: (block.key, block.start)))
    return [
        (b.key, b.start, b.rate, len(b.samples), hash(b.samples.astype(np.float64).tobytes())) for b in joined
    ]


def channel_faults(conditioner):
    return sum((counts.faults for counts in conditioner.channels.values()), Counter())


def records(blocks, size):
    """Blocks cut to `size` samples, in time order."""
    parts = [
        block.part(first, first + size) for block in blocks for first in range(0, len(block.samples), size)
    ]
    return sorted(parts, key=lambda block: block.start)


def condition(site, blocks, batch=4):
    """Push and flush, checking the promises of order and of the horizon on the way."""
    conditioner, out, ends = Conditioner(site), [], {}
    for first in [*range(0, len(blocks), batch), None]:
        horizon = conditioner.horizon or 0
        for block in (
            conditioner.flush() if first is None else conditioner.push(blocks[first : first + batch])
        ):
            assert block.start > max(horizon, ends.get(block.key, 0)) - SECOND / block.rate / 2
            ends[block.key] = block.end
            out.append(block)
        assert (conditioner.horizon or 0) >= horizon
    return conditioner, out

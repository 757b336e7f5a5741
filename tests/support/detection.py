"""Builders for tests of the picker, the associator and the pipeline."""

import math
from itertools import pairwise

import numpy as np
from stopewatch.core.blocks import Block
from stopewatch.core.sensors import Sensor
from stopewatch.core.site import make_site
from stopewatch.core.time import SECOND
from stopewatch.service.pipeline import Pipeline, in_time_order

T0 = 1_735_689_600 * SECOND
RATE = 5000.0


def at_second(seconds):
    return T0 + round(seconds * SECOND)


def line_site(channels=None, **sections):
    """Sensors A, B and C, 200 m apart."""
    extra = {"channels": channels} if channels else {}
    sensors = [Sensor(name, (200.0 * k, 0.0, 0.0), **extra) for k, name in enumerate("ABC")]
    return make_site(sensors, velocity={"vp": 5000, "vs": 3000}, **sections)


def noise(seconds, seed=0):
    return np.random.default_rng(seed).normal(size=round(seconds * RATE))


def wave(seconds, onset, height, frequency=500.0, decay=0.004):
    """A damped sine that starts at `onset`, with a first swing of about `height`."""
    after = np.maximum(np.arange(round(seconds * RATE)) / RATE - onset, 0)
    return height * np.sin(2 * np.pi * frequency * after) * np.exp(-after / decay)


def block(samples, channel="Z", start=0.0, sensor="A"):
    return Block(sensor, channel, at_second(start), RATE, samples)


def cut(blocks, edges):
    """Batches of the blocks between each two of these times."""
    pieces = ([b.between(low, high) for b in blocks] for low, high in pairwise(edges))
    return [[b for b in batch if len(b.samples)] for batch in pieces]


def events_in(site, *batches, **options):
    return list(in_time_order(Pipeline(site, **options), batches))


def assert_finds(events, sources, metres=3.0, seconds=0.003):
    """Exactly these sources and nothing else."""
    assert [(e.origin.status, e.type) for e in events] == [("located", "seismic")] * len(sources), [
        (e.id, e.origin.status, e.origin.details) for e in events
    ]
    for event, source in zip(events, sorted(sources, key=lambda s: s.time), strict=True):
        assert math.dist(event.origin.position, source.position) < metres
        assert abs(event.origin.time - source.time) < seconds * SECOND

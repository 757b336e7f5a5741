"""Each driver, and each fault of the field, through to located events."""

import math
from dataclasses import replace

import numpy as np
import pytest
from stopewatch.core.time import SECOND
from stopewatch.drivers.miniseed import encode_blocks
from stopewatch.drivers.simulation import (
    FrameConverter,
    GcfSerialDigitizer,
    LinWaveUnits,
    ScreamServer,
    SeedLinkServer,
    SimulatedMine,
    TrueSource,
    layout,
)
from stopewatch.drivers.simulation.mine import DEFAULT_START as START
from stopewatch.service.pipeline import Pipeline
from support.acquisition import Acquisition, channel_faults, count, played, records, wait_until


def at(seconds):
    return START + round(seconds * SECOND)


def mine_with(*seconds):
    places = [layout.at(-80, 30, 10), layout.at(120, -40, -30)]
    sources = [TrueSource(at(second), place, -0.9) for second, place in zip(seconds, places, strict=False)]
    return SimulatedMine(5, triaxial=1, uniaxial=9, rate=5000, event_rate=0, scripted=sources)


def events_of(mine, batches):
    pipeline = Pipeline(mine.site)
    return pipeline, [event for batch in batches for event in pipeline.feed(batch)] + pipeline.flush()


def assert_true_to(mine, events):
    truth = mine.sources(START, at(99))
    assert [event.origin.status for event in events] == ["located"] * len(truth)
    for event, source in zip(events, truth, strict=True):
        assert math.dist(event.origin.position, source.position) < 8
        assert abs(event.origin.time - source.time) < 0.003 * SECOND


SHORT = mine_with(1.2, 1.9)


@pytest.mark.parametrize(
    ("simulator", "options"),
    [
        (SeedLinkServer, {}),
        (SeedLinkServer, {"version": 3, "miniseed": 2, "record_length": 512}),
        (GcfSerialDigitizer, {}),
        (ScreamServer, {"version": 31}),
        (ScreamServer, {"version": 40}),
        (FrameConverter, {"transport": "tcp"}),
        (FrameConverter, {"transport": "serial"}),
    ],
)
def test_each_driver_gives_located_events(simulator, options):
    with (
        simulator(SHORT, speed=10, duration=3, **options) as digitizer,
        Acquisition(SHORT.make_site(source=digitizer.sources)) as taken,
    ):
        digitizer.finished.wait(60)
        if simulator is ScreamServer:  # only a later packet shows that UDP has lost the last ones

            def more():
                digitizer.publish(SHORT.blocks(digitizer.time, digitizer.time + SECOND // 20))
                digitizer.time += SECOND // 20
                return taken.blocks and taken.blocks[-1].end > at(3)

            wait_until(more)
        taken.wait_for(180_000)
    assert_true_to(SHORT, events_of(SHORT, taken.batches)[1])


@pytest.mark.parametrize("keys", [{"driver": "file", "speed": 0}, {"driver": "folder", "settle": 0.05}])
def test_files_give_located_events(tmp_path, keys):
    for number, block in enumerate(played(SHORT, 3)):
        (tmp_path / str(number)).write_bytes(encode_blocks([block]))
    with Acquisition(SHORT.make_site(source=[keys | {"path": str(tmp_path)}])) as taken:
        taken.wait_for(180_000)
    assert_true_to(SHORT, events_of(SHORT, taken.batches)[1])


def test_linwave_units_give_located_events_that_say_their_clocks_differ():
    with LinWaveUnits(SHORT, speed=0, duration=3) as units:
        # Play nothing until every unit listens, so that all begin with the same sample.
        start_playing, units.client_came.set = units.client_came.set, lambda: None
        with Acquisition(SHORT.make_site(source=[s | {"timeout": 60} for s in units.sources])) as taken:
            wait_until(lambda: all(unit.cursors for unit in units.units))
            start_playing()
            blocks = taken.wait_for(180_000)
    # How far apart the units start depends on this computer's load. Make it 0.1 ms from each to the next.
    epochs = {block.time_base: block.start for block in sorted(blocks, key=lambda block: -block.start)}
    shifts = {base: START + 100_000 * n - epochs[base] for n, base in enumerate(sorted(epochs))}
    _, events = events_of(SHORT, [[replace(b, start=b.start + shifts[b.time_base]) for b in blocks]])
    assert len(epochs) == 6
    assert_true_to(SHORT, events)
    assert all("mixed_time_bases" in event.origin.flags for event in events)


LONG = mine_with(1.5, 14.5)
CLEAN = played(LONG, 16)
RECORDS = records(CLEAN, 2500)


def in_batches(blocks):
    return [blocks[first : first + 6] for first in range(0, len(blocks), 6)]


def test_disorder_repeats_and_overlaps_give_the_same_events():
    rng = np.random.default_rng(0)
    sent = [
        block.part(max(first - 1, 0), first + 2500) for first in range(0, 80_000, 2500) for block in CLEAN
    ]
    sent = sorted(sent + sent[::5], key=lambda block: block.start + rng.integers(2 * SECOND))
    clean, disordered = (events_of(LONG, in_batches(blocks))[1] for blocks in (RECORDS, sent))
    assert_true_to(LONG, clean)
    assert [event.to_json() for event in disordered] == [event.to_json() for event in clean]


def triggers(pipeline):
    return sum(activity.triggers for activity in pipeline.channels().values())


@pytest.fixture(scope="module")
def clean_triggers():
    return triggers(events_of(LONG, in_batches(RECORDS))[0])


def filled(value):
    return lambda block: [replace(block, samples=np.full(len(block.samples), value))]


@pytest.mark.parametrize(
    "spoil",
    [lambda block: [], filled(np.nan), filled(-(2**31)), filled(0), filled(50_000)],
    ids=str.split("gap nan min zero flat"),
)
def test_the_edges_of_a_blank_on_every_channel_trigger_nothing(spoil, clean_triggers):
    sent = [b for block in RECORDS for b in (spoil(block) if at(6) <= block.start < at(8) else [block])]
    pipeline, events = events_of(LONG, in_batches(sent))
    assert_true_to(LONG, events)
    assert {counts.blind_time for counts in pipeline.conditioner.channels.values()} == {2}
    # Noise triggers about once a second on each channel. The two edges would add two to each.
    assert triggers(pipeline) <= clean_triggers


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda b: replace(b, start=b.start - 2 * SECOND), "clock_back"),
        (lambda b: replace(b, start=b.start + 10**8 * SECOND), "clock_ahead"),
        (lambda b: replace(b, start=b.start + (b.start - at(4)) // 20_000), "clock_drift"),
        (lambda b: replace(b, start=b.start - 180 * SECOND), "late"),
        (lambda b: replace(b, rate=2500.0, samples=b.samples[::2]), "rate_change"),
    ],
)
def test_one_sensors_fault_leaves_the_events_as_they_are(spoil, fault):
    whole = RECORDS + records(LONG.blocks(at(16), at(19)), 2500)
    sent = [spoil(block) if block.sensor == "S04" and block.start >= at(4) else block for block in whole]
    pipeline = Pipeline(LONG.site)
    events = [event for batch in in_batches(sent) for event in pipeline.feed(batch)]  # without a flush
    assert_true_to(LONG, [event for event in events if event.origin.status == "located"])
    assert fault in channel_faults(pipeline.conditioner)


def test_a_rate_of_5999_98():
    mine = SimulatedMine(
        5, triaxial=1, uniaxial=9, rate=5999.98, event_rate=0, scripted=SHORT.sources(START, at(9))
    )
    server = SeedLinkServer(mine, speed=0, duration=3, miniseed=2, record_length=512)
    with server, Acquisition(mine.make_site(source=server.sources)) as taken:
        taken.wait_for(count(played(mine, 3)))
    pipeline, events = events_of(mine, taken.batches)
    assert_true_to(mine, events)
    assert not any(counts.gaps for counts in pipeline.conditioner.channels.values())

import asyncio
import time

import numpy as np
from stopewatch.core.blocks import Block
from stopewatch.core.time import SECOND
from stopewatch.drivers.joining import join_blocks
from stopewatch.drivers.simulation import LinWaveUnits, Signal
from support.acquisition import Acquisition, played, small_mine, wait_until
from waveline import LinWave

MINE = small_mine(triaxial=0, uniaxial=2, rate=10_000.0)


def acquire(units, **keys):
    return Acquisition(
        MINE.make_site(source=[source | {"max_retry": 0.1} | keys for source in units.sources])
    )


def test_two_channels_at_10_mhz_share_a_time_base():
    rows = np.random.default_rng(0).integers(-32768, 32768, (2, 2_000_000), np.int16)
    blocks = [Block(*key, 0, 1e7, row) for key, row in zip(MINE.keys, rows, strict=True)]
    signal = Signal(0, dict.fromkeys(MINE.keys, 1e7), lambda _: iter([(blocks[0].end, blocks)]))
    began = time.time_ns()
    with LinWaveUnits(signal, speed=0) as units, acquire(units, timeout=60) as taken:
        one, two = sorted(join_blocks(taken.wait_for(rows.size)), key=lambda block: block.key)
    assert np.array_equal([one.samples, two.samples], rows)
    assert began < one.start == two.start < time.time_ns()
    assert (one.rate, one.full_scale) == (1e7, 32767)
    assert one.time_base == two.time_base != ""


def test_a_stall_starts_a_new_time_base():
    with LinWaveUnits(MINE) as units, acquire(units, timeout=0.5) as taken:
        first = taken.wait_for(1)[0]
        units.stalled = True
        wait_until(lambda: taken.status.faults["stall"])
        before = taken.blocks[-1]
        units.stalled = False
        wait_until(lambda: taken.blocks[-1].time_base != before.time_base)
    assert taken.blocks[-1].start > first.end


def test_a_clamped_rate_is_refused():
    with LinWaveUnits(MINE) as units, acquire(units, decimation=7) as taken:
        wait_until(lambda: taken.status.last_error)
    assert (taken.status.last_error, taken.blocks) == ("the unit set tr_decimation to '1000', not to 7", [])


def test_the_makers_client_reads_the_simulator():
    async def stream(port):
        async with type("Local", (LinWave,), {"PORT": port})("127.0.0.1") as unit:
            assert (await unit.get_setup(1)).tr_decimation == 1000
            blocks = unit.stream(2, 5000, raw=True, timeout=60)
            other = unit.stream(1, 5000)
            await other.get_reader_writer()
            await blocks.get_reader_writer()
            assert not (await unit.get_status()).recording
            await unit.start_acquisition()
            return (await anext(blocks))[1]

    with LinWaveUnits(MINE, speed=0, duration=1) as units:
        samples = asyncio.run(stream(units.units[0].port))
    assert np.array_equal(samples, played(MINE, 1)[1].between(0, MINE.start + SECOND // 2).samples)

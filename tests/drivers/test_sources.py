import re
import socket
import threading
import time
from dataclasses import replace
from pathlib import Path

import pytest
from stopewatch.core.errors import InputError
from stopewatch.core.time import SECOND
from stopewatch.drivers import Conditioner, driver_settings, open_sources
from stopewatch.drivers.conditioning.counts import FAULTS
from stopewatch.drivers.miniseed import encode_blocks
from stopewatch.drivers.simulation import SeedLinkServer, Signal
from stopewatch.drivers.sources.future import FutureGuard
from support.acquisition import Acquisition, count, played, runs, small_mine, wait_until

MINE = small_mine()
MANUAL = Path(__file__).parents[2] / "docs/drivers.md"


def site(*sources):
    return MINE.make_site(source=sources)


def through_conditioner(batches):
    conditioner = Conditioner(MINE.site)
    return [block for batch in batches for block in conditioner.push(batch)] + conditioner.flush()


def test_a_file_is_paced_resumed_and_ends(tmp_path):
    (tmp_path / "a").write_bytes(encode_blocks(played(MINE, 10)))
    entry = {"driver": "file", "path": str(tmp_path / "a"), "speed": 10}
    (source,) = open_sources(site(entry), resume=MINE.start + 6 * SECOND)
    began = time.monotonic()
    blocks = [block for batch in source.batches(threading.Event()) for block in batch]
    assert time.monotonic() - began >= 0.4
    assert runs(blocks) == runs(MINE.blocks(MINE.start + 6 * SECOND, MINE.start + 10 * SECOND))


def test_a_missing_file_is_bad_input():
    (source,) = open_sources(site({"driver": "file", "path": "absent.mseed"}))
    with pytest.raises(InputError, match=r"absent\.mseed"):
        list(source.batches(threading.Event()))


def test_files_played_at_full_speed_keep_together(tmp_path):
    blocks = played(MINE, 100)
    (tmp_path / "a").write_bytes(encode_blocks(blocks[:4]))
    (tmp_path / "b").write_bytes(encode_blocks(blocks[4:]))
    entries = [{"driver": "file", "path": str(tmp_path / name), "speed": 0} for name in "ab"]
    with Acquisition(site(*entries)) as taken:
        taken.wait_for(count(blocks))
    assert [source.name for source in taken.sources] == ["file-1", "file-2"]
    assert runs(through_conditioner(taken.batches)) == runs(blocks)


def test_backlogs_of_two_servers_keep_together():
    def part(chosen):
        whole = Signal.of_mine(MINE)
        return replace(whole, steps=lambda step: ((end, blocks[chosen]) for end, blocks in whole.steps(step)))

    timing = {"speed": 0, "duration": 100, "step": 1}
    with SeedLinkServer(part(slice(4)), **timing) as one, SeedLinkServer(part(slice(4, 5)), **timing) as two:
        wait_until(lambda: one.finished.is_set() and two.finished.is_set())
        with Acquisition(site(*one.sources, *two.sources)) as taken:
            taken.wait_for(500_000)
    assert runs(through_conditioner(taken.batches)) == runs(played(MINE, 100))


def test_a_clock_that_all_sensors_share_jumps_years_ahead():
    with SeedLinkServer(MINE, speed=0, duration=1) as server, Acquisition(site(*server.sources)) as taken:
        taken.wait_for(5000)
        later = MINE.blocks(server.time, server.time + SECOND)
        server.publish([replace(block, start=time.time_ns() + 10**8 * SECOND) for block in later])
        server.publish(later)
        assert runs(taken.wait_for(10_000)) == runs(played(MINE, 2))
    assert taken.status.faults == {"clock_ahead": 5}


def test_a_jump_of_an_hour_is_believed_only_if_it_lasts():
    guard, block = FutureGuard(86400), played(MINE, 1)[0]

    def passes(second, ahead):
        now = MINE.start + second * SECOND
        return bool(guard.split([replace(block, start=now + ahead * SECOND)], now, second * SECOND)[0])

    steps = [
        (0, -500),
        (1, 0),
        (2, 3600),
        (3, 0),
        (900, 0),
        (901, 3600),
        (1400, 3600),
        (1502, 3600),
        (1503, 3600),
    ]
    assert [passes(*step) for step in steps] == [True, True, False, True, True, False, False, True, True]


def test_a_paced_file_does_not_sit_out_a_gap_of_days(tmp_path):
    blocks = played(MINE, 1)
    blocks += [replace(block, start=block.start + 10**6 * SECOND) for block in blocks]
    (tmp_path / "a").write_bytes(encode_blocks(blocks))
    with Acquisition(site({"driver": "file", "path": str(tmp_path / "a"), "speed": 100})) as taken:
        assert runs(taken.wait_for(10_000)) == runs(blocks)


def test_a_folder_gives_each_file_once_it_is_finished(tmp_path):
    entry = {"driver": "folder", "path": str(tmp_path / "in"), "settle": 0.05, "max_retry": 0.1}
    with Acquisition(site(entry)) as taken:
        wait_until(lambda: taken.status.faults["connect_failed"])
        (tmp_path / "in/day").mkdir(parents=True)
        (tmp_path / "in/bad").write_bytes(b"TDSm, but no more")
        for second in (0, 1):
            partial = tmp_path / "in/.partial"
            partial.write_bytes(
                encode_blocks(MINE.blocks(*(MINE.start + n * SECOND for n in (second, second + 1))))
            )
            partial.rename(tmp_path / f"in/day/{second}")
            taken.wait_for(5000 * (second + 1))
    assert runs(taken.blocks) == runs(played(MINE, 2))
    assert taken.status.faults["bad_file"] == 1
    with Acquisition(site(entry), resume=MINE.start + SECOND) as again:
        assert runs(again.wait_for(5000)) == runs(MINE.blocks(MINE.start + SECOND, MINE.start + 2 * SECOND))


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ([{"driver": "seedlnk"}], r"source\[1\].driver: .*did you mean 'seedlink'"),
        ([{"driver": "seedlink", "adress": "a"}], r"source\[1\].adress: .*did you mean 'address'"),
        ([{"driver": "seedlink", "address": "a:b"}], "HOST:PORT"),
        ([{"driver": "seedlink", "address": "a", "stations": ["A\r\nBYE"]}], "stations"),
        ([{"driver": "scream", "address": "a", "streams": {"ABCDZ2": "S9.Z"}}], "streams.ABCDZ2"),
        ([{"driver": "file", "path": "a", "name": "x"}] * 2, "two sources are named 'x'"),
    ],
)
def test_bad_settings_name_their_key(entries, cause):
    with pytest.raises(InputError, match=cause):
        open_sources(site(*entries))


def test_the_manuals_plug_in_works(tmp_path, monkeypatch):
    code = re.search(r"```python\n(# shake.py.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    (tmp_path / "shake.py").write_text(code)
    (tmp_path / "shake-1.dist-info").mkdir()
    (tmp_path / "shake-1.dist-info/METADATA").write_text("Name: shake\nVersion: 1\n")
    (tmp_path / "shake-1.dist-info/entry_points.txt").write_text(
        "[stopewatch.drivers]\nshake = shake:Shake\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        address = spare.getsockname()
    entry = {"driver": "shake", "sensor": "S02", "port": address[1]}
    with Acquisition(site(entry)) as taken, socket.socket(type=socket.SOCK_DGRAM) as sender:
        wait_until(lambda: sender.sendto(b"nonsense", address) and taken.status.faults["garbage"])
        sender.sendto(b"{'GP1', 1700000000.250, 12, -7, 31}", address)
        (block,) = taken.wait_for(3)
    assert (block.key, block.start, block.samples.tolist()) == (
        ("S02", "GP1"),
        1_700_000_000_250_000_000,
        [12, -7, 31],
    )


def test_the_manual_names_every_driver_and_fault():
    code = "".join(path.read_text() for path in (MANUAL.parents[1] / "drivers").rglob("*.py"))
    counted = set(re.findall(r'faults(?:\[|\.update\(\[)"(\w+)"', code))
    assert len(counted) > 15
    assert [
        name for name in (*driver_settings(), *FAULTS, *counted) if f"`{name}`" not in MANUAL.read_text()
    ] == []

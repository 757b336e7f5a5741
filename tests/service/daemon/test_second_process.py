"""The daemon when its finder's process stalls or dies, and that process when the daemon does."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from stopewatch.core.time import SECOND
from stopewatch.drivers.simulation import SeedLinkServer
from stopewatch.service.pipeline import Pipeline
from support.daemons import Running, little_mine, until, write_site


@pytest.fixture
def server():
    with SeedLinkServer(little_mine(), speed=2, backlog=6, step=0.2) as server:
        yield server


def finder_of(parent):
    for path in Path("/proc").glob("[0-9]*"):
        try:
            ours = f"\nPPid:\t{parent}\n" in (path / "status").read_text()
            if ours and "service.offload" in (path / "cmdline").read_text():
                return int(path.name)
        except OSError:
            continue
    return None


def alive(pid):
    try:
        return "State:\tZ" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


def test_a_stall_shows_and_a_death_ends_the_daemon_and_loses_no_event(server, tmp_path):
    mine, daemon = little_mine(), {"second_process": True, "stall": 1.5}
    site_file = write_site(mine, tmp_path, source=server.sources, daemon=daemon)
    with Running(site_file) as first:
        until(lambda: first.on("event") and first.daemon.healthy()[0])
        assert first.metric("finder_process_resident_memory_bytes") > 0
        until(lambda: first.metric("channel_triggers_total", sensor=mine.keys[0][0], channel=mine.keys[0][1]))
        os.kill(finder := finder_of(os.getpid()), signal.SIGSTOP)
        until(lambda: first.daemon.healthy()[1] == ["the pipeline worker has stalled"])
        os.kill(finder, signal.SIGKILL)
        first.thread.join(120)
        assert first.status == 1
    killed_at = server.time
    with Running(site_file) as second:
        until(lambda: any(e.origin.time > killed_at for e in second.daemon.store.events()))
        finder = finder_of(os.getpid())
    assert second.status == 0 and not alive(finder)
    calm = Pipeline(mine.site)
    seconds = range(mine.start, server.time + SECOND, SECOND)
    expected = [event.id for start in seconds for event in calm.feed(mine.blocks(start, start + SECOND))]
    found = [data["id"] for data in first.on("event") + second.on("event")]
    assert found == expected[: len(found)]


def test_it_does_not_outlive_a_daemon_that_is_killed(server, tmp_path):
    site_file = write_site(little_mine(), tmp_path, source=server.sources, daemon={"second_process": True})
    with subprocess.Popen([sys.executable, "-m", "stopewatch.service", "run", site_file]) as daemon:
        try:
            finder = until(lambda: finder_of(daemon.pid))
            assert alive(finder)
        finally:
            daemon.kill()
    until(lambda: not alive(finder), 60)

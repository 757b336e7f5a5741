import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest
from click.testing import CliRunner
from stopewatch.core.site import load_site
from stopewatch.drivers.miniseed import encode_blocks
from stopewatch.drivers.simulation import SimulatedMine, TrueSource
from stopewatch.drivers.simulation.layout import at
from stopewatch.service.cli import main
from stopewatch.service.store import open_store
from support.detection import T0, at_second


@pytest.fixture
def paths(tmp_path):
    sources = [TrueSource(at_second(k), at(50 * k, 0, 0), -1.0) for k in (1, 2)]
    mine = SimulatedMine(1, T0, event_rate=0, scripted=sources)
    first, *rest = mine.blocks(T0, at_second(3))
    parts = [first.between(T0, at_second(0.25)), first.between(at_second(0.5), at_second(3))]
    (tmp_path / "day.mseed").write_bytes(encode_blocks(parts + rest))
    return [str(mine.write_site(tmp_path)), str(tmp_path / "day.mseed")]


def process(*arguments):
    return CliRunner().invoke(main, ["process", *arguments])


def test_it_prints_events_reports_blind_time_and_stores_nothing(paths, tmp_path, caplog):
    result = process(*paths, "--format", "jsonl")
    assert [json.loads(line)["status"] for line in result.stdout.splitlines()] == ["located"] * 2
    assert "2 located" in caplog.text
    assert "0.25 s" in caplog.text
    assert not list(tmp_path.glob("*.db"))


def test_it_stores_each_event_once_with_its_waveforms_and_plots(paths, tmp_path, caplog):
    first = process(*paths, "--format", "jsonl", "--store", "--plot", str(tmp_path / "map.png"))
    assert process(*paths, "--store").exit_code == first.exit_code == 0
    assert "2 new" in caplog.text
    assert "0 new" in caplog.text
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    with open_store(load_site(paths[0])) as store:
        assert all(store.waveforms(json.loads(line)["id"]) for line in first.stdout.splitlines())


@pytest.mark.parametrize("content", [None, b"", b"not a recording" * 99])
def test_a_bad_recording_exits_2_before_anything_is_printed_or_stored(paths, tmp_path, content):
    if content is not None:
        (tmp_path / "bad.mseed").write_bytes(content)
    result = process(paths[0], str(tmp_path / "bad.mseed"), "--store")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "bad.mseed" in result.stderr
    assert not list(tmp_path.glob("*.db"))


def test_a_terminal_gets_a_progress_bar_while_the_pipe_gets_only_events(paths):
    master, slave = pty.openpty()
    call = [sys.executable, "-m", "stopewatch.service", "process", *paths, "--format", "jsonl"]
    with subprocess.Popen(
        call, stdout=subprocess.PIPE, stderr=slave, env=os.environ | {"TERM": "xterm"}
    ) as child:
        os.close(slave)
        shown = b""
        with suppress(OSError):  # how a terminal tells that the other end has closed
            while chunk := os.read(master, 4096):
                shown += chunk
        assert len([json.loads(line) for line in child.stdout]) == 2
    os.close(master)
    assert b"Processing" in shown

import json
import os
import re
import signal
import socket
import subprocess
import sys
import urllib.request
from contextlib import ExitStack, suppress

import pytest
from stopewatch.analysis import AlarmEngine
from stopewatch.core.time import SECOND
from stopewatch.service.demo.scenario import FIRST_BLAST, SECTIONS, demo_mine, true_source
from stopewatch.service.pipeline import Pipeline
from support.alarms import T0


@pytest.fixture
def demo(tmp_path):
    """Starts the command in an empty folder, with the usual ports taken."""
    with ExitStack() as stack:
        for port in (5560, 8560):
            with suppress(OSError):
                stack.enter_context(socket.create_server(("127.0.0.1", port)))

        def start(*options):
            call = [sys.executable, "-m", "stopewatch.service", "demo", *options]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            child = subprocess.Popen(call, cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)}, **pipes)
            stack.enter_context(child)
            stack.callback(child.kill)
            return child

        yield start


def test_the_first_minute_has_a_blast_aftershocks_alarms_and_their_clearing():
    mine = demo_mine(0, T0)
    site = mine.make_site(**SECTIONS)
    pipeline, rules, events, alarms = Pipeline(site), AlarmEngine(site), [], []
    for time in range(T0, T0 + 60 * SECOND, SECOND):
        for event in pipeline.feed(mine.blocks(time, time + SECOND)):
            events.append(event)
            alarms += rules.observe(event)
        alarms += rules.tick(time, site.sensors)
    truths = [true_source(mine, event.to_json()) for event in events if event.origin.position]
    assert sum(bool(truth) and truth["distance"] < 10 for truth in truths) >= 0.9 * len(truths) > 40
    blasts = [event for event in events if event.type == "blast"]
    assert (blasts[0].origin.time - T0) / SECOND == pytest.approx(FIRST_BLAST, abs=0.005)
    assert blasts[-1].origin.time - blasts[0].origin.time < 0.3 * SECOND
    turns = [(alarm.name, alarm.active) for alarm in alarms if alarm.time == alarm.since or not alarm.active]
    assert list(dict.fromkeys(turns)) == [
        ("re-entry", True),
        ("large-event", True),
        ("large-event", False),
        ("re-entry", False),
    ]
    assert alarms[-1].details["aftershocks"] >= 25 and alarms[-1].details["omori"]


def test_a_short_run_prints_located_events_and_leaves_nothing_behind(demo, tmp_path):
    child = demo("--duration", "4", "--format", "jsonl", "--seed", "3")
    out, err = child.communicate()
    assert child.returncode == 0, err
    located = [event for event in map(json.loads, out.splitlines()) if event["status"] == "located"]
    assert min(event["truth"]["distance"] for event in located if event["truth"]) < 10
    assert "median distance" in err and "Traceback" not in err
    assert not list(tmp_path.iterdir())


def test_it_serves_the_page_and_stops_cleanly_on_ctrl_c(demo, tmp_path):
    child = demo()
    url = next(match[1] for line in child.stderr if (match := re.match(r" +page +(\S+)", line)))
    next(line for line in child.stdout if "ALARM re-entry" in line)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{url}/metrics") as page:
        assert re.search(r'alarms_active\{.*name="re-entry".*\} 1', page.read().decode())
    child.send_signal(signal.SIGINT)
    assert child.wait() == 0
    assert "Traceback" not in child.stderr.read()
    assert not list(tmp_path.iterdir())

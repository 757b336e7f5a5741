"""Follows the tutorial as it is written, on free ports."""

import csv
import json
import os
import re
import subprocess
import sys
import urllib.request
from contextlib import ExitStack
from pathlib import Path

from support.daemons import until
from support.manual import ROOT, examples
from support.records import free_port


def test_the_tutorial_ends_with_events_on_the_page_the_feed_and_in_a_file(tmp_path):
    ports = {port: str(free_port()) for port in ("18000", "5560", "8560")}
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    where = {"cwd": tmp_path, "env": environment, "shell": True, "text": True}
    site, printed = tmp_path / "site.toml", {}

    def moved(text):
        return re.sub(rf"(?<=[: ])({'|'.join(ports)})\b", lambda port: ports[port[0]], text)

    with ExitStack() as running:
        for language, text in examples(ROOT / "docs/tutorial.md"):
            verb = text.split()[1]
            if language == "toml":
                site.write_text(site.read_text() + text)
            elif verb in ("simulate", "run"):
                process = running.enter_context(subprocess.Popen(f"exec {moved(text)}", **where))
                running.callback(process.terminate)
                until((tmp_path / "practice/sensors.csv").exists)
            else:
                printed[verb] = subprocess.check_output(f"exec {moved(text)}", timeout=280, **where)
                site.write_text(moved(site.read_text()))
        with urllib.request.urlopen(
            f"http://127.0.0.1:{ports['8560']}/api/v1/events?order=oldest&limit=1000"
        ) as answer:
            shown = {event["id"] for event in json.load(answer)["events"]}
    assert process.returncode == 0
    assert 'name = "large-event"' in printed["check"]
    assert len(printed["listen"].splitlines()) >= 4
    with open(tmp_path / "events.csv", encoding="utf-8-sig") as file:
        located = {row["id"] for row in csv.DictReader(file) if row["status"] == "located"}
    assert len(located) >= 2
    assert located <= shown

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[3] / "benchmarks" / "fault_campaign.py"


@pytest.mark.timeout(600)
def test_a_short_fault_campaign_loses_and_doubles_nothing():
    """On PostgreSQL where there is one; the other tests of outages cover both databases."""
    server = os.environ.get("STOPEWATCH_TEST_POSTGRES")
    command = [sys.executable, SCRIPT, "--kills", "3", *(["--postgres", server] if server else [])]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    report = json.loads(done.stdout)
    assert report["events_at_subscriber"] == report["events_in_database"] == report["events_undisturbed"] > 10
    assert report["faults"].keys() >= {"kill", "database_outage", "source_restart", "failing_disk"}

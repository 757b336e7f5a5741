import json

import numpy as np
import pytest
from stopewatch.analysis import AlarmEngine
from stopewatch.core.errors import InputError
from support.alarms import ALL, T0, Drive, event, site_with

BIG = {"name": "big", "kind": "magnitude", "limit": 0.5, "hold": 100}
BLIND = {"name": "blind", "kind": "coverage", "zone": "stope", "min_sensors": 6, "delay": 20, "hold": 50}
RULES = [
    BIG,
    BLIND,
    {"name": "shake", "kind": "ppv", "limit": 0.01, "hold": 50},
    {"name": "swarm", "kind": "rate", "window": 100, "background_time": 1000},
    {"name": "re-entry", "kind": "exclusion", "radius": 60, "minimum_time": 200, "background_time": 1000},
]


def test_coverage_waits_before_it_rises_and_before_it_clears():
    drive = Drive(BLIND)
    drive.until(20, healthy=ALL[3:])
    drive.until(100, healthy=ALL[2:])
    [alarm] = drive.until(200, healthy=ALL[3:])
    assert alarm.details["unhealthy"] == ["N0", "N1", "N2"]
    drive.until(230)
    drive.until(240, healthy=ALL[3:])
    drive.until(400)
    assert (drive.raised, drive.cleared, len(drive.log)) == ([130], [300], 2)


def test_a_total_outage_raises_coverage_although_data_time_stands_still():
    [alarm] = Drive(BLIND).engine.tick(T0, [])
    assert alarm.message.startswith("Only 0 of 8 sensors in stope")


def test_restarts_at_any_moment_change_nothing():
    logs = []
    for restarts in (False, True):
        drive = Drive(*RULES, restarts=restarts)
        drive.until(600, [event(t) for t in range(0, 600, 40)])
        main = [event(601, type="blast"), event(605, magnitude=0.8, ppv={"N1": 0.1})]
        drive.until(800, main + [event(float(t)) for t in 601 + np.geomspace(1, 150, 60)])
        drive.until(900, healthy=ALL[5:])
        assert not drive.until(1500)
        logs.append([alarm.to_json() for alarm in drive.log])
    assert logs[0] == logs[1]
    assert {alarm["name"] for alarm in logs[0]} == {rule["name"] for rule in RULES}


def test_the_rules_recover_from_a_clock_that_ran_years_ahead():
    drive = Drive(BIG, BLIND, RULES[3] | {"background": 1})
    drive.engine.tick(T0 + 10**17, ALL[5:])
    drive.see(event(10**8, magnitude=1.0))
    assert {alarm.name for alarm in drive.until(50, [event(t) for t in range(20, 40)], ALL[3:])} == {
        "big",
        "blind",
        "swarm",
    }
    assert not drive.until(300)


def test_the_state_stays_small_however_many_events_come():
    drive, random = Drive(*RULES[3:]), np.random.default_rng(0)
    drive.until(10, [event(1, tuple(point)) for point in random.uniform(0, 5000, (2500, 3)).tolist()])
    assert len(json.dumps(drive.engine.state())) < 100_000


def test_a_changed_rule_keeps_its_alarm_and_a_removed_one_withdraws_it():
    drive = Drive(BIG)
    drive.see(event(0, magnitude=1.0))
    assert drive.engine.reconfigure(site_with(BIG | {"limit": 2.0})) == []
    with pytest.raises(InputError):
        drive.engine.reconfigure(site_with(BIG | {"zone": "nowhere"}))
    assert len(drive.engine.active) == 1
    restarted = AlarmEngine(site_with(), AlarmEngine(site_with(), drive.engine.state()).state())
    for [alarm] in (drive.engine.reconfigure(site_with()), restarted.tick(T0, ALL)):
        assert (alarm.name, alarm.active) == ("big", False) and "removed" in alarm.message
    assert not drive.engine.active


def test_a_newer_state_is_refused():
    with pytest.raises(InputError, match="newer release"):
        AlarmEngine(site_with(), {"version": 99})


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ([BIG | {"zone": "stop"}], r"alarm\[1\]\.zone: .*did you mean 'stope'"),
        ([BIG, BIG], "two alarms are named 'big'"),
        ([BIG | {"limt": 1}], "did you mean 'limit'"),
        ([BIG | {"kind": "size"}], "'magnitude', 'ppv', 'rate', 'exclusion', 'coverage'"),
        ([BLIND | {"min_sensors": 9}], "only 8 sensors in stope"),
        ([RULES[3] | {"clear_factor": 4}], "must be under factor"),
        ([RULES[4] | {"blasts": False}], "nothing would start"),
    ],
)
def test_a_bad_rule_names_its_cause(rules, cause):
    with pytest.raises(InputError, match=cause):
        AlarmEngine(site_with(*rules))

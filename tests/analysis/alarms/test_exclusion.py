import math

import numpy as np
import pytest
from stopewatch.core.time import SECOND, parse_time
from support.alarms import ALL, T0, Drive, event

REENTRY = {"name": "re-entry", "kind": "exclusion", "radius": 60, "minimum_time": 1200, "magnitude": 1.0}


def aftershocks(k, c=5.0, p=1.2, end=30000.0, seed=0):
    """A sample of the modified Omori law, by inverting its integral."""
    random, q = np.random.default_rng(seed), 1 - p
    total = (end + c) ** q - c**q
    shares = random.uniform(size=random.poisson(k * total / q))
    return [event(float(t)) for t in (c**q + shares * total) ** (1 / q) - c]


def test_a_quiet_blast_is_closed_for_the_minimum_time_and_its_holes_are_one_alarm():
    drive = Drive(REENTRY)
    holes = [event(0.05 * n, (50.0 - n, 50.0, 50.0), type="blast", sigma=(1, 1, 1)) for n in range(8)]
    [alarm] = drive.until(10, holes)
    assert (alarm.key, alarm.details["x"], alarm.details["radius"]) == ("e0.0", 50.0, 69.0)
    assert len(drive.log) == 2
    assert alarm.details["estimated_end"] is None
    drive.until(2000)
    assert (drive.raised, drive.cleared) == ([0], [1210])
    assert len(drive.log) == 4  # a quiet sphere has no news but its last hole
    assert parse_time(drive.log[-1].details["earliest_end"]) == holes[-1].origin.time + 1200 * SECOND


def test_it_stays_closed_until_the_rate_is_back_and_omori_foretells_when():
    drive = Drive(REENTRY | {"background": 36})
    drive.see(event(0, magnitude=1.5))
    events = aftershocks(150.0) + [event(t) for t in range(50, 30000, 100)]
    [alarm] = drive.until(1500, events)
    assert alarm.details["waiting_for"] == "rate"
    assert alarm.details["omori"]["p"] == pytest.approx(1.2, abs=0.15)
    assert "Omori estimate" in alarm.message
    true_end = (150 / 0.005) ** (1 / 1.2)  # the aftershocks fall to half the background
    assert (parse_time(alarm.details["estimated_end"]) - T0) / SECOND == pytest.approx(true_end, rel=0.35)
    drive.until(12000, [e for e in events if e.origin.time > T0 + 1500 * SECOND])
    assert drive.cleared == [pytest.approx(true_end, rel=0.45)]
    assert len(drive.log) < 25


def test_the_background_is_that_of_the_place():
    """The same steady rate is usual in the stope and new 600 m away."""
    drive, away = Drive(REENTRY), (650.0, 50.0, 50.0)
    drive.until(6000, [event(t) for t in range(0, 6000, 30)])
    blasts = [event(6000, type="blast"), event(6001, away, type="blast")]
    steady = [event(t, place) for t in range(6010, 9000, 30) for place in ((50.0, 50.0, 50.0), away)]
    [alarm] = drive.until(9000, blasts + steady)
    assert (alarm.details["x"], drive.cleared) == (650.0, [7200])


def test_a_dead_array_is_not_a_quiet_stope():
    drive = Drive(REENTRY)
    drive.see(event(0, type="blast"))
    [alarm] = drive.until(3000, healthy=[name for name in ALL if name[0] == "F"])
    assert alarm.details["waiting_for"] == "sensors"
    drive.until(4000)
    assert drive.cleared == [pytest.approx(3550, abs=20)]


def test_a_jump_in_data_time_was_not_watched():
    drive = Drive(REENTRY, step=5000)
    drive.see(event(0, type="blast"))
    assert drive.until(5000)


def test_a_large_aftershock_starts_the_clock_again():
    drive = Drive(REENTRY | {"background": 1000})
    drive.until(3000, [event(0, type="blast"), event(500, magnitude=0.9), event(1000, magnitude=1.1)])
    assert (drive.raised, drive.cleared) == ([0], [2200])
    assert "magnitude 1.1" in drive.log[-1].message


def test_however_many_blasts_each_lies_in_a_closed_sphere():
    drive = Drive(REENTRY)
    blasts = [event(n / 100, (100.0 * n, 0.0, 0.0), type="blast") for n in range(60)]
    spheres = [alarm.details for alarm in drive.until(10, blasts)]
    assert len(spheres) == 50
    for blast in blasts:
        gaps = [s["radius"] - math.dist(blast.origin.position, (s["x"], s["y"], s["z"])) for s in spheres]
        assert max(gaps) >= 60


def test_a_rule_for_one_zone_or_for_tremors_only():
    assert not Drive(REENTRY | {"zone": "stope"}).see(event(0, (500.0, 0.0, 0.0), type="blast"))
    assert not Drive(REENTRY | {"blasts": False}).see(event(0, type="blast"))
    assert not Drive(REENTRY).see(event(0, magnitude=2.0, type="noise"))

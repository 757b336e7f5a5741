import numpy as np
import pytest
from support.alarms import Drive, event

SWARM = {"name": "swarm", "kind": "rate", "zone": "stope", "window": 300}


def poisson(start, end, per_window, seed=0, **options):
    random = np.random.default_rng(seed)
    times = random.uniform(start, end, random.poisson(per_window * (end - start) / 300))
    return [event(float(time), **options) for time in times]


@pytest.mark.parametrize("usual", [2, 30])
def test_a_zone_is_judged_against_its_own_background(usual):
    drive = Drive(SWARM)
    assert not drive.until(9000, poisson(0, 9000, usual)) and not drive.log
    [alarm] = drive.until(9600, poisson(9000, 9600, 10 * usual))
    assert alarm.details["background"] == pytest.approx(usual * 12, rel=0.3)
    drive.until(11000, poisson(9600, 11000, usual))
    assert len(drive.raised) == len(drive.cleared) == 1
    assert drive.raised[0] < 9200 and 9750 < drive.cleared[0] < 10000


def test_between_the_two_factors_it_neither_rises_nor_clears():
    drive = Drive(SWARM | {"background": 120})  # ten in a window
    assert not drive.until(900, [event(t) for t in range(0, 900, 15)])
    assert drive.until(1200, [event(t) for t in range(900, 1200, 5)])
    assert drive.until(3000, [event(t) for t in range(1200, 3000, 15)])
    assert not drive.until(3600, [event(t) for t in range(3000, 3600, 30)])
    assert len(drive.raised) == 1


def test_only_the_zones_seismic_events_count():
    drive = Drive(SWARM | {"background": 1, "min_magnitude": -1.5})
    others = poisson(0, 300, 50, type="blast") + poisson(0, 300, 50, position=(500.0, 0.0, 0.0))
    assert not drive.until(300, others + poisson(0, 300, 50, magnitude=-1.8))
    assert drive.until(600, poisson(300, 600, 50))


def test_an_outage_neither_lowers_the_background_nor_clears_the_alarm():
    drive = Drive(SWARM)
    drive.until(3000, poisson(0, 3000, 20))
    drive.until(30000, healthy=[])
    assert not drive.until(31000, poisson(30000, 31000, 20)) and not drive.log
    assert drive.until(31300, poisson(31000, 31300, 200))
    assert drive.until(33000, healthy=[])
    assert not drive.until(33400)


def test_a_lasting_change_is_learnt_in_the_end():
    drive = Drive(SWARM | {"background_time": 3000})
    drive.until(3000, poisson(0, 3000, 10))
    assert drive.until(4500, poisson(3000, 4500, 50))
    assert not drive.until(20000, poisson(4500, 20000, 50))

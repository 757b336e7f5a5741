from dataclasses import replace

import pytest
from stopewatch.core.origins import Origin
from stopewatch.core.picks import Arrival, Pick
from support.alarms import ALL, T0, Drive, event

BIG = {"name": "big", "kind": "magnitude", "zone": "stope", "distance": 20, "limit": 0.5, "hold": 100}
SHAKE = {"name": "shake", "kind": "ppv", "zone": "stope", "limit": 0.01, "hold": 100}


@pytest.mark.parametrize(
    ("x", "sigma", "raised"),
    [
        (119, (0, 0, 0), True),
        (121, (0, 0, 0), False),
        (139, (10, 1, 1), True),
        (141, (10, 1, 1), False),
        (139, (1, 1, 80), False),
    ],
)
def test_the_uncertainty_counts_along_the_way_to_the_zone(x, sigma, raised):
    changes = Drive(BIG).see(event(1, (x, 50.0, 50.0), 0.6, sigma))
    assert bool(changes) == raised
    assert all(("possibly" in alarm.message) == (x > 120) for alarm in changes)


def test_a_mirror_solution_in_the_zone_counts():
    far = event(1, (50.0, 50.0, -400.0), 0.6)
    mirror = {"other_solutions": [{"x": 50.0, "y": 50.0, "z": 50.0, "probability": 0.4}]}
    assert not Drive(BIG).see(far)
    assert Drive(BIG).see(replace(far, origin=replace(far.origin, details=mirror)))


def test_events_near_the_limit_hold_the_alarm_but_do_not_raise_it():
    drive = Drive(BIG)
    magnitudes = {10: 0.3, 50: 0.5, 120: 0.3, 180: 0.1}
    drive.until(400, [event(second, magnitude=m) for second, m in magnitudes.items()])
    assert (drive.raised, drive.cleared, len(drive.log)) == ([50], [210], 2)
    assert drive.log[0].message == "Magnitude 0.5 within reach of stope, where the limit is 0.5."


def test_a_second_event_updates_the_standing_alarm():
    drive = Drive(BIG)
    [alarm] = drive.until(50, [event(10, magnitude=1.2), event(30, magnitude=0.7)])
    assert (alarm.details["events"], alarm.details["largest"], alarm.details["event"]) == (2, 1.2, "e30")
    assert drive.raised == [10]


def test_an_event_too_large_to_measure_raises_it():
    [alarm] = Drive(BIG).see(event(1, magnitude=None, minimum_magnitude=1.4))
    assert "1.4 or more" in alarm.message


def test_types_and_scales():
    assert not Drive(BIG).see(event(1, magnitude=1.0, type="blast"))
    assert Drive(BIG | {"types": ["blast"]}).see(event(1, magnitude=1.0, type="blast"))
    assert not Drive(BIG | {"scale": "local"}).see(event(1, magnitude=1.0, local_magnitude=0.0))
    assert Drive(BIG | {"scale": "local"}).see(event(1, magnitude=1.0))


def test_time_without_the_near_sensors_does_not_clear_it():
    drive = Drive(BIG)
    drive.see(event(0, magnitude=1.0))
    assert drive.until(500, healthy=[name for name in ALL if name[0] == "F"])
    drive.until(700)
    assert drive.cleared == [610]


def test_shaking_counts_at_the_zones_sensors_or_from_its_events():
    away = (900.0, 50.0, 50.0)
    assert not Drive(SHAKE).see(event(1, away, ppv={"F0": 0.5, "N1": 0.009}))
    [alarm] = Drive(SHAKE).see(event(1, away, ppv={"F0": 0.5, "N1": 0.02}, clipped=["N1"]))
    assert alarm.message == "Shaking of 20 mm/s or more at N1, where the limit in stope is 10 mm/s."
    assert Drive(SHAKE).see(event(1, ppv={"F0": 0.02}))


def test_shaking_from_an_event_without_a_location_counts():
    origin = Origin("zone", T0, arrivals=(Arrival(Pick("N2", "P", T0), "P", None, True),))
    assert Drive(SHAKE).see(replace(event(1, magnitude=None, ppv={"F0": 0.02}), origin=origin))

from dataclasses import replace

import numpy as np
import pytest
from stopewatch.core.errors import InputError
from stopewatch.core.picks import Pick
from stopewatch.core.sensors import unit_vector
from stopewatch.locator import direction_cosines, hodogram_axis, locate, triaxial, zonal
from support.locating import BOUNDS, SOURCE, START, covers, miss, picks_from, scattered, site_of

LINE = [(0, 0, 0), (100, 0, 0), (0, 300, 0), (400, 400, 0)]


def test_one_hit_gives_its_sensors_zone():
    origin = zonal(site_of(LINE), [Pick("S2", "P", START)])
    assert (origin.status, origin.zone, origin.time, origin.position) == ("zone", "S2", START, None)


@pytest.mark.parametrize(("x", "ratio"), [(-60, 1.0), (25, 0.5), (49.9999, 0.0)])
def test_hits_ratio_and_distance(x, ratio):
    site = site_of(LINE)
    origin = zonal(site, picks_from(site, (x, 0, 0), "PS"))
    assert origin.details["hits"] == ["S0", "S1", "S2"]
    assert origin.details["ratios"][0] == pytest.approx(ratio, abs=1e-4)
    assert origin.details["distance"] == pytest.approx(abs(x), abs=1e-3)
    assert abs(origin.time - START) < 10


def test_named_zones():
    zones = [
        {"name": "stope", "box": [[-10, 50], [-30, 10], [-10, 40]]},
        {"name": "drive", "polygon": [[80, -20], [130, -20], [100, 30]], "z": [-5, 5]},
    ]
    site = site_of([*LINE, (0, 0, 200)], zone=zones)
    assert [zonal(site, [Pick(name, "P", 0)]).zone for name in ("S0", "S1", "S2")] == ["stope", "drive", "S2"]
    assert locate(site, picks_from(site, SOURCE, "PS")).zone == "stope"
    assert locate(site, picks_from(site, (200, 200, 0), "PS")).zone is None


def test_a_guard_counts_only_when_the_event_itself_reaches_it_first():
    site = site_of(scattered(), locator={"guards": ["S3"]})
    beside = picks_from(site, np.add(site.sensors["S3"].position, 5))
    assert "guard_first" in locate(site, beside).flags and "guard_first" in zonal(site, beside).flags
    stray = [*picks_from(site, SOURCE), Pick("S3", "P", START - 50_000_000, 3e-4)]
    assert "guard_first" not in locate(site, stray).flags


@pytest.mark.parametrize("method", ["triaxial", "auto"])
def test_one_triaxial_sensor_has_two_ends_until_the_bounds_or_another_sensor_choose(method):
    source, lone = (60, 80, -120), site_of([(0, 0, 0)])
    picks = picks_from(lone, source, "PS", directions=True)
    origin = locate(lone, picks, method)
    assert {"mirror_solution", "multiple_solutions"} & set(origin.flags) and covers(origin, source)
    assert np.abs(origin.position) == pytest.approx(np.abs(source), abs=0.1)

    pair = site_of([(0, 0, 0), (100, 0, -150)])
    for site, more in [
        (site_of([(0, 0, 0)], [*BOUNDS[:2], [-550, 0]]), []),
        (pair, picks_from(pair, source)[1:]),
    ]:
        origin = locate(site, picks + more, method)
        assert miss(origin, source) < 0.1 and "other_solutions" not in origin.details
        assert abs(origin.time - START) < 20_000


def test_triaxial_prefers_the_end_that_pushed_and_needs_an_s_pick():
    site = site_of([(0, 0, 0)])
    p, s = picks_from(site, SOURCE, "PS", directions=True)
    assert miss(triaxial(site, [replace(p, polarity=1), s]), SOURCE) < 0.01
    assert miss(triaxial(site, [replace(p, polarity=-1), s]), np.negative(SOURCE)) < 0.01
    assert "S pick" in triaxial(site, [p]).reason


@pytest.mark.parametrize("measure", [direction_cosines, hodogram_axis])
@pytest.mark.parametrize("angles", [(30, 20), (250, -65)])
def test_the_direction_of_a_noisy_pulse(measure, angles):
    pulse = np.sin(np.linspace(0.2, 6, 40))
    motion = np.outer(pulse, unit_vector(*angles)) + np.random.default_rng(0).normal(0, 0.02, (40, 3))
    assert measure(1e-9 * motion)[:2] == pytest.approx(angles, abs=5)
    with pytest.raises(InputError, match="not all zero"):
        measure(np.zeros((5, 3)))


def test_the_hodogram_tells_a_line_from_a_circle():
    turn = np.linspace(0, 2 * np.pi, 50, endpoint=False)
    assert hodogram_axis(np.outer(np.sin(turn), [1, 2, 3]))[2] == pytest.approx(1)
    assert hodogram_axis(np.column_stack([np.sin(turn), np.cos(turn), 0 * turn]))[2] == pytest.approx(0.5)

"""The figures are from tables 3 and 4 of Chen, Liu, Li, Wang and Liu (2016)."""

import numpy as np
import pytest
from stopewatch.core.picks import Pick
from stopewatch.locator import far_field
from stopewatch.locator.methods.line_array import line_source
from support.locating import START, VP, miss, picks_from, scattered, site_of

STATIONS = np.array([970.0, 980.0, 990.0, 1000.0])


def chen(delays, y=(0, 2000)):
    site = site_of([(x, 0, 0) for x in STATIONS], [[0, 2100], y, [0, 0]], {"vp": 3000, "vs": 1700})
    times = np.cumsum([0, *delays])
    return far_field(site, [Pick(f"S{k}", "P", START + int(time)) for k, time in enumerate(times)])


def test_rounded_delays_give_table_4_and_say_how_sensitive_it_is():
    rounded, finer = chen([1_170_400, 1_197_600, 1_224_600]), chen([1_170_400, 1_197_628, 1_224_583])
    assert rounded.vp == pytest.approx(2614.7, abs=0.05)
    assert finer.vp == pytest.approx(3002.4, abs=0.05)
    assert finer.position == pytest.approx((600.1, 998.8, 0), abs=0.05)
    assert "poor_velocity" in rounded.flags and "poor_velocity" not in finer.flags
    assert abs(rounded.vp - 3000) < 2 * rounded.details["vp_sigma"]
    assert 0.13 * 3000 < finer.details["vp_sensitivity"] * 30e-9 < 0.3 * 3000


@pytest.mark.parametrize(
    ("y", "errors"), [(10, {0: 0.08442, 1: -1.72, 2: 0.02626}), (110, {1: 0.1885, 2: -0.08622})]
)
def test_exact_delays_give_table_3(y, errors):
    found = line_source(STATIONS, np.hypot(STATIONS - 960, y) / 3000, 3000)
    for k, percent in errors.items():
        assert 100 * (found[k] / (960, y, 3000)[k] - 1) == pytest.approx(percent, rel=2e-3)


@pytest.mark.parametrize(("y", "near"), [(10, True), (110, False)])
def test_a_source_within_two_and_a_half_spacings_is_flagged(y, near):
    origin = chen(np.diff(np.round(np.hypot(STATIONS - 960, y) / 3000 * 1e9)))
    assert ("near_field" in origin.flags) == near


def test_the_bounds_choose_the_side():
    delays = [1_170_400, 1_197_628, 1_224_583]
    assert chen(delays, (-2000, 0)).position[1] == pytest.approx(-998.8, abs=0.05)
    assert "mirror_solution" in chen(delays, (-2000, 2000)).flags
    assert "mirror_solution" not in chen(delays).flags


def test_a_longer_uneven_line_at_any_bearing():
    places = [(0.6 * s, 0.8 * s, 0) for s in (0, 9, 21, 30, 38, 50, 61)]
    source, site = (-200, 350, -40), site_of(places, [[-700, 0], [0, 600], [-40, -40]])
    origin = far_field(site, picks_from(site, source, sigma=None, speed=0.7))
    assert miss(origin, source) < 1 and origin.vp == pytest.approx(0.7 * VP, rel=2e-3)


def test_other_arrays_and_symmetric_delays_give_a_zone():
    site = site_of(scattered())
    assert "straight line" in far_field(site, picks_from(site, (0, 0, 0))).reason
    assert "no velocity" in chen([-33_000, 0, 33_000]).reason

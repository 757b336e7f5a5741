from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares
from stopewatch import locator
from stopewatch.core.picks import Pick
from stopewatch.locator import METHODS, locate
from stopewatch.locator.models import build_medium, travel_times
from support.locating import BOUNDS, POINT_METHODS, SOURCE, START, VP, miss, picks_from, scattered, site_of
from support.rock import LAYERS, picks_of, shell, site_at

SITE = site_of(scattered())
FLAT = scattered(9, 3, (300, 200, 0))


@pytest.mark.parametrize("method", METHODS)
def test_each_method_is_a_documented_function(method):
    function = getattr(locator, method.replace("-", "_"))
    assert function.__doc__ and function(SITE, picks_from(SITE, SOURCE)).method == method


@pytest.mark.parametrize("method", POINT_METHODS)
@pytest.mark.parametrize("source", [SOURCE, (450, -300, 250)])
def test_exact_picks_give_the_source_and_its_time(method, source):
    origin = locate(SITE, picks_from(SITE, source, "PS"), method)
    assert miss(origin, source) < 0.05
    assert abs(origin.time - START) < 10_000 and origin.rms < 1e-5


@pytest.mark.parametrize("method", POINT_METHODS)
def test_a_flat_array_is_settled_by_the_bounds_or_flagged(method):
    source, below = (40, -25, -90), site_of(FLAT, [*BOUNDS[:2], [-550, 0]])
    picks = picks_from(below, source)
    assert miss(locate(below, picks, method), source) < 0.2
    assert "mirror_solution" in locate(site_of(FLAT), picks, method).flags


@pytest.mark.parametrize("method", POINT_METHODS)
def test_a_fixed_depth(method):
    origin = locate(SITE, picks_from(SITE, SOURCE), method, fixed_depth=SOURCE[2])
    assert miss(origin, SOURCE) < 0.05 and origin.position[2] == SOURCE[2]


@pytest.mark.parametrize("method", POINT_METHODS)
def test_too_few_picks_or_a_line_of_sensors_give_a_zone(method):
    assert "too few" in locate(SITE, picks_from(SITE, SOURCE)[:3], method).reason
    line = site_of([(x, 0, 0) for x in range(-200, 201, 80)])
    assert locate(line, picks_from(line, (30, 120, 90)), method).status == "zone"


@pytest.mark.parametrize("method", ["simplex", "geiger", "thurber", "levenberg-marquardt", "grid", "genetic"])
def test_least_squares_methods_agree_with_scipy(method):
    picks = picks_from(SITE, SOURCE, noise=np.random.default_rng(0))
    times = np.array([(pick.time - START) / 1e9 for pick in picks])
    twin = least_squares(
        lambda m: (times * VP - m[3] - np.linalg.norm(SITE.positions - m[:3], axis=1)) / (3e-4 * VP),
        [*SOURCE, 0],
    )
    origin = locate(SITE, picks, method, norm="l2")
    assert miss(origin, twin.x[:3]) < 0.01
    widened = np.linalg.inv(twin.jac.T @ twin.jac)[:3, :3] * max(2 * twin.cost / 10, 1)
    assert np.array(origin.covariance) == pytest.approx(widened, abs=0.03)


@pytest.mark.parametrize("method", ["simplex", "grid", "genetic"])
def test_l1_shrugs_off_an_outlier_that_drags_l2(method):
    picks = picks_from(SITE, SOURCE)
    picks[4] = replace(picks[4], time=picks[4].time + 20_000_000)
    assert miss(locate(SITE, picks, method, norm="l1"), SOURCE) < 0.1
    dragged = locate(SITE, picks, method, norm="l2")
    assert miss(dragged, SOURCE) > 10 and "poor_fit" in dragged.flags


@pytest.mark.parametrize("method", ["usbm", "simplex", "genetic"])
def test_an_unknown_velocity(method):
    origin = locate(SITE, picks_from(SITE, SOURCE, speed=0.8), method, unknown_velocity=True)
    assert miss(origin, SOURCE) < 0.1
    assert origin.vp == pytest.approx(0.8 * VP, rel=1e-3)


def test_usbm_takes_ties():
    cube = site_of([(x, y, z) for x in (-100, 100) for y in (-100, 100) for z in (-100, 100)])
    for source in [(0, 0, 0), (0, 0, 40), (0, 25, 40)]:
        assert miss(locate(cube, picks_from(cube, source), "usbm"), source) < 0.01


def test_inglada_reports_both_roots_and_a_fifth_sensor_chooses():
    places, source = [(0, 0, 0), (100, 0, 0), (0, 100, 0), (0, 0, 100), (300, 300, 200)], (-40, -30, -50)
    site = site_of(places)
    picks = picks_from(site, source, sigma=1e-6)
    four = locate(site, picks[:4], "inglada")
    assert {"multiple_solutions", "mirror_solution"} & set(four.flags)
    for root in four.details["roots"]:
        lags = np.linalg.norm(np.subtract(places[:4], [root[a] for a in "xyz"]), axis=1) / VP
        assert root["feasible"] and np.ptp([(p.time - START) / 1e9 for p in picks[:4]] - lags) < 1e-8
    five = locate(site, picks, "inglada")
    assert miss(five, source) < 0.01 and "other_solutions" not in five.details

    inner = locate(site, picks_from(site, (30, 30, 30))[:4], "inglada").details["roots"]
    assert {root["fault"] for root in inner} == {None, "the origin follows an arrival"}


def test_the_genetic_search_repeats_with_its_seed():
    picks = picks_from(SITE, SOURCE, noise=np.random.default_rng(0))
    first, again, other = (locate(SITE, picks, "genetic", seed=seed).position for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(("source", "excess"), [((0, 0, -30), 0.04), ((900, 0, -100), 0.08)])
def test_newton_settles_where_geiger_swings(source, excess):
    """Thurber's two examples: a shallow and an outside source, with the velocity too high."""
    places = [
        (150, 20, 0),
        (-120, 110, 0),
        (-90, -160, 0),
        (330, 300, 0),
        (-420, 30, 0),
        (60, -480, 0),
        (0, 400, 0),
    ]
    site = site_of(places, [[-1e5, 1e5]] * 3)
    picks = picks_from(site, source, speed=1 / (1 + excess))
    geiger, newton, damped = (
        locate(site, picks, m, start=source) for m in ("geiger", "thurber", "levenberg-marquardt")
    )
    assert "not_converged" in geiger.flags
    assert "not_converged" not in newton.flags and newton.details["iterations"] < 15
    assert newton.rms <= geiger.rms and newton.rms == pytest.approx(damped.rms, rel=1e-3)
    # In the sensors' plane the depth is not resolved, and that must not pass for a small error.
    assert newton.details["resolution"][2][2] < 0.1 and "poor_resolution" in newton.flags
    assert newton.covariance[2][2] > 100


def test_thurbers_covariance_matches_finite_differences():
    picks = picks_from(SITE, SOURCE, sigma=0.01, speed=0.9)
    origin = locate(SITE, picks, "thurber")
    times = np.array([(pick.time - origin.time) / 1e9 for pick in picks])
    at, steps = np.array([*origin.position, 0]), np.eye(4) * 0.1

    def residuals(m):
        return (times - (m[3] + np.linalg.norm(SITE.positions - m[:3], axis=1)) / VP) / 0.01

    def gradient(m):
        return np.array([np.sum(residuals(m + h) ** 2 - residuals(m - h) ** 2) / 0.4 for h in steps])

    design = np.array([(residuals(at + h) - residuals(at - h)) / 0.2 for h in steps]).T
    inverse = np.linalg.inv([(gradient(at + h) - gradient(at - h)) / 0.2 for h in steps])
    resolution = inverse @ design.T @ design
    assert np.array(origin.details["resolution"]) == pytest.approx(resolution[:3, :3], abs=1e-4)
    assert np.array(origin.covariance) == pytest.approx((resolution @ inverse)[:3, :3], rel=1e-3)
    assert abs(resolution - np.eye(4)).max() > 0.01


def test_many_starts_escape_a_hollow_that_holds_one_descent():
    site, source = site_of(scattered(9, 3, (300, 200, 15))), (40, -25, -200)
    picks = picks_from(site, source)
    assert miss(locate(site, picks, "geiger", start=(40, -25, 200)), source) > 300
    assert miss(locate(site, picks, "levenberg-marquardt", start=(40, -25, 200)), source) < 0.05


def test_algebraic_methods_say_that_they_ignore_the_layers():
    site = site_at(shell(16), layer=LAYERS)
    picks = picks_of(site, travel_times(build_medium(site), np.array([[44.0, 58.0, 47.0]]))[0])
    assert "straight_rays" in locate(site, picks, "usbm").flags


def test_no_picks_are_rejected():
    assert locate(SITE, []).status == "rejected"
    assert locate(SITE, [Pick("S1", "P", START)]).status == "zone"

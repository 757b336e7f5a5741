import numpy as np
import pytest
from scipy import stats
from stopewatch.core.sensors import unit_vector
from stopewatch.locator import locate
from support.locating import BOUNDS, SOURCE, START, picks_from, scattered, site_of

SITE = site_of(scattered(9))
PICKS = picks_from(SITE, SOURCE, noise=np.random.default_rng(3))


def regions(picks=PICKS, site=SITE, method="geiger", **options):
    origin = locate(site, picks, method, uncertainty=True, **options)
    return origin, origin.details["uncertainty"]


@pytest.mark.parametrize(("scaling", "k"), [("coverage", 1e9), ("confidence", 0), ("k-weighted", 8)])
def test_each_scaling_follows_jordan_and_sverdrup_in_each_dimension(scaling, k):
    origin, found = regions(scaling=scaling, probability=0.9)
    base = np.array(regions(scaling="coverage")[1]["covariance"])
    factor = (k + sum((arrival.residual / 3e-4) ** 2 for arrival in origin.arrivals)) / (k + 5)

    def longest(covariance):
        size = len(covariance)
        return np.sqrt(factor * size * stats.f.ppf(0.9, size, k + 5) * np.linalg.eigvalsh(covariance)[-1])

    units = np.array([1, 1, 1, 5800])
    assert found["space_time"][0]["length"] == pytest.approx(longest(base * np.outer(units, units)), rel=1e-4)
    assert found["ellipsoid"][0]["length"] == pytest.approx(longest(base[:3, :3]), rel=1e-4)
    assert found["ellipse"]["major"] == pytest.approx(longest(base[:2, :2]), rel=1e-4)
    assert found["intervals"]["time"] == pytest.approx(longest(base[3:, 3:]), rel=1e-4)


def test_confidence_needs_a_spare_pick():
    assert regions(PICKS[:4], scaling="confidence", compare=SOURCE)[1]["colocation"]["index"] is None
    assert regions(PICKS[:4], scaling="coverage")[1]["ellipse"]["major"] > 0


def test_the_index_is_100_at_the_solution_and_5_on_the_95_percent_regions():
    origin, found = regions()
    here, axis, plan = np.array(origin.position), found["ellipsoid"][1], found["ellipse"]
    points = [
        here + axis["length"] * np.array(unit_vector(axis["azimuth"], axis["dip"])),
        (here + plan["major"] * np.array(unit_vector(plan["azimuth"], 0)))[:2],
        here[2:] + found["intervals"]["z"],
    ]
    for point in points:
        assert regions(compare=tuple(point))[1]["colocation"] == {
            "index": pytest.approx(5),
            "dimensions": len(point),
        }
    assert regions(compare=origin.position)[1]["colocation"]["index"] == 100


@pytest.mark.parametrize("scaling", ["coverage", "confidence"])
def test_the_true_sources_4d_index_is_uniform(scaling):
    random = np.random.default_rng(0)
    events = (picks_from(SITE, SOURCE, noise=random) for _ in range(150))
    found = [regions(picks, scaling=scaling, compare=SOURCE, compare_time=START)[1] for picks in events]
    assert stats.kstest([entry["colocation"]["index"] / 100 for entry in found], "uniform").pvalue > 0.01


@pytest.mark.parametrize("method", ["auto", "geiger"])
def test_contours_follow_the_ellipsoid_where_the_problem_is_linear(method):
    origin, found = regions(method=method, contours=True)
    grids = found["contours"]
    precision = np.linalg.inv(grids["covariance"])
    for plane, a, b in (("xy", 0, 1), ("xz", 0, 2), ("yz", 1, 2)):
        u, v = np.meshgrid(*(np.array(grids["xyz"[k]]) - origin.position[k] for k in (a, b)))
        linear = precision[a, a] * u * u + 2 * precision[a, b] * u * v + precision[b, b] * v * v
        assert np.array(grids[plane]) == pytest.approx(linear, rel=0.2, abs=0.1)


def test_the_modified_ellipse_is_the_ellipsoids_slice_and_vanishes_beyond_it():
    free, found = regions(scaling="coverage")
    height = np.sqrt(stats.chi2.ppf(0.95, 3) * found["covariance"][2][2])
    ratios = []
    for share in (0.0, 0.6):
        at = regions(scaling="coverage", fixed_depth=free.position[2] + share * height)[1]
        assert at["fixed_depth"]["free_z"] == pytest.approx(free.position[2], abs=0.01)
        ratios.append(at["fixed_depth"]["ellipse"]["major"] / at["ellipse"]["major"])
    wider = np.sqrt(stats.chi2.ppf(0.95, 3) / stats.chi2.ppf(0.95, 2))
    assert ratios == pytest.approx([wider, 0.8 * wider], rel=0.02)
    origin, beyond = regions(scaling="coverage", fixed_depth=free.position[2] + 1.2 * height)
    assert beyond["fixed_depth"]["ellipse"] is None and "depth_excluded" in origin.flags


def test_an_airquake_keeps_the_ellipse_at_the_surface():
    site = site_of(scattered(9), BOUNDS, locator={"surface": 0})
    assert "airquake" in locate(site, PICKS).flags
    assert regions(scaling="coverage", fixed_depth=0)[1]["fixed_depth"]["ellipse"] is None
    found = regions(site=site, scaling="coverage", fixed_depth=0)[1]
    assert found["fixed_depth"]["airquake"]
    assert found["fixed_depth"]["ellipse"]["major"] == pytest.approx(
        1.142 * found["ellipse"]["major"], rel=1e-3
    )

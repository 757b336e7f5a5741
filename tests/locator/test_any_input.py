"""Whatever the picks, every method returns a sound point inside the bounds, or a zone with the reason."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stopewatch.core.events import Event
from stopewatch.core.picks import Pick
from stopewatch.core.time import EARLIEST, LATEST
from stopewatch.locator import METHODS, Locator, Options
from support.locating import START, VP, VS, site_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@st.composite
def events(draw):
    """A site, picks and a hint. Hypothesis chooses the kinds of trouble, and a seed fills in the numbers."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    size = draw(st.sampled_from([0.2, 300.0, 6000.0]))
    centre = np.array(draw(st.sampled_from([(0, 0, 0), (651_500, 4_767_500, -1000), (-9e6, 9e6, 4000)])))
    shape = draw(
        st.sampled_from([(1, 1, 1), (1, 1, 1), (1, 1, 0), (1, 0, 0), (0, 0, 1), (0, 0, 0), (1, 1, 1e-7)])
    )
    places = random.uniform(-size, size, (draw(st.sampled_from([1, 2, 3, 4, 5, 6, 9, 30])), 3)) * shape
    if draw(st.booleans()):
        places = np.round(places / size) * size
    places += centre
    room = size * np.array(
        draw(st.sampled_from([(2, 2, 2), (2, 2, 2), (2, 2, 0), (1, 0, 0), (0, 0, 0), (1e4,) * 3]))
    )
    middle = centre + size * draw(st.sampled_from([0, 0, 0.3, 5]))
    bounds = draw(st.sampled_from([np.column_stack([middle - room, middle + room]).tolist(), None]))
    site = site_of(places, bounds, {"uncertainty": draw(st.sampled_from([0, 0.05, 0.9]))})

    source = places[0] if draw(st.booleans()) else centre + random.uniform(-size, size, 3)
    timing = draw(
        st.sampled_from(["exact", "noisy", "noisy", "tied", "coarse", "random", "one absurd", "absurd"])
    )
    sigmas = draw(
        st.sampled_from(
            [[None], [size / VP / 200], [None, 1e-4], [0.0, -1.0, math.nan, math.inf, 1e-30, 1e6]]
        )
    )
    sighted, picks = draw(st.booleans()), []
    for k in range(draw(st.sampled_from([0, 1, 2, 3, 4, 5, 6, 8, 12, 20, 60, 200]))):
        row, phase = k % len(places), "S" if random.random() < 0.25 else "P"
        seconds = math.dist(places[row], source) / (VS if phase == "S" else VP)
        seconds += size / VP * {"noisy": random.normal(0, 0.02), "random": random.normal(0, 3)}.get(timing, 0)
        time = START + round({"tied": 0, "coarse": round(seconds, 2)}.get(timing, seconds) * 1e9)
        if timing == "absurd" or (timing == "one absurd" and k == 0):
            time = int(random.choice([EARLIEST, LATEST, 0, random.integers(EARLIEST, LATEST)]))
        angles = (
            {"azimuth": random.choice([0, 77, math.nan]), "dip": random.choice([0, 90, -20])}
            if sighted
            else {}
        )
        sigma, weight = sigmas[random.integers(len(sigmas))], random.choice([1, 1, 1, 1, 1, 0.2, 0])
        picks.append(Pick(f"S{row}", phase, time, sigma, weight=weight, **angles))
    if draw(st.booleans()):
        picks += picks[: min(3, 200 - len(picks))]
    return site, picks, draw(st.sampled_from([None, None, tuple(source), (1e30, 0, -1e30), (math.nan, 0, 0)]))


def check(site, picks, origin):
    assert [arrival.pick for arrival in origin.arrivals] == picks
    assert EARLIEST <= origin.time <= LATEST
    json.dumps(Event("e", origin).to_json(), allow_nan=False)
    if origin.status != "located":
        assert origin.position is None and origin.reason
        assert (origin.status, bool(origin.zone)) == (("zone", True) if picks else ("rejected", False))
        return
    assert np.all((site.bounds[:, 0] <= origin.position) & (origin.position <= site.bounds[:, 1]))
    covariance = np.array(origin.covariance)
    assert np.isfinite([*covariance.flat, origin.rms, origin.time_sigma, origin.vp or 0]).all()
    assert np.linalg.eigvalsh(covariance)[0] >= -1e-6 * covariance.trace()
    assert all(math.isfinite(arrival.residual) for arrival in origin.arrivals)


@settings(max_examples=250)
@given(events(), st.booleans())
def test_auto(event, unknown_velocity):
    site, picks, start = event
    check(
        site,
        picks,
        Locator(site).locate(picks, start=start, options=Options(unknown_velocity=unknown_velocity)),
    )


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=25)
@given(event=events(), choice=st.integers(0, 3))
def test_every_method_with_its_options(method, event, choice):
    site, picks, start = event
    options = [
        Options(),
        Options(norm="l2", unknown_velocity=method in ("usbm", "simplex", "genetic")),
        Options(scaling="confidence", compare=(0.0, 0.0, 0.0), compare_time=START),
        Options(fixed_depth=float(site.bounds[2].mean()), contours=len(picks) < 10),
    ][choice]
    check(site, picks, Locator(site).locate(picks, method, start=start, options=options))


@settings(max_examples=30)
@given(events())
def test_a_table_of_such_events_informs_a_sound_locator(event):
    site, picks, _ = event
    check(site, picks[:20], Locator(site).informed_by([picks[:20]] * 10 + [[]]).locate(picks[:20]))

import math
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from stopewatch.core.errors import InputError
from stopewatch.core.sensors import Sensor, unit_vector
from stopewatch.core.settings.velocity import VelocitySettings
from stopewatch.core.site import load_site, make_site
from stopewatch.core.tables import read_picks, read_shots
from stopewatch.locator import Locator
from stopewatch.locator.calibration import as_toml, calibrate
from support.rock import LAYERS, TILTED, VP, VS, shell, shot_picks, site_at

SENSORS = shell(12)
DELAYS = {f"S{k + 1:02}": [d, 1.5 * d] for k, d in enumerate(np.random.default_rng(0).normal(0, 1e-4, 12))}


def median(errors):
    return np.median(list(errors.values()))


def test_velocities_and_delays_come_back_through_bad_picks():
    picks, shots = shot_picks(site_at(SENSORS, vp=5200, vs=3150, delays=DELAYS), 16)
    rng, spoilt = np.random.default_rng(1), set()
    for name, own in picks.items():
        for k in rng.choice(len(own), 4, replace=False):
            error = rng.choice([-1, 1]) * 10 ** rng.uniform(5.7, 10)
            own[k] = replace(own[k], time=own[k].time + int(error))
            spoilt.add((name, own[k].sensor, own[k].phase))
    result = calibrate(site_at(SENSORS), picks, shots)
    velocity = result.velocity
    assert (velocity.vp, velocity.vs) == pytest.approx((5200, 3150), rel=0.002)
    assert velocity.anisotropy is None
    misses = np.array([np.subtract(velocity.delays[name], DELAYS[name]) for name in DELAYS])
    assert np.abs(misses - misses.mean()).max() < 3e-5
    assert {pick[:3] for pick in result.bad_picks} == spoilt
    assert median(result.after) < 0.15 < 0.5 < median(result.before)
    assert not result.suspects


def test_delays_stay_small_where_the_shots_show_none():
    site, spreads = site_at(SENSORS), []
    for seed in range(5):
        velocity = calibrate(site, *shot_picks(site, 4, 1e-4, seed, "P"), anisotropy=False).velocity
        spreads.append(np.std(list(velocity.delays.values())))
    assert np.mean(spreads) < 0.5 * 1e-4 / math.sqrt(4)  # half of what plain means of residuals would have
    assert velocity.vp / velocity.vs == pytest.approx(VP / VS, rel=1e-4)


def test_anisotropy_is_found_unless_it_is_declined():
    picks, shots = shot_picks(site_at(SENSORS, anisotropy=TILTED, delays=DELAYS), 10)
    result = calibrate(site_at(SENSORS), picks, shots)
    found = result.velocity.anisotropy
    assert (found.epsilon, found.delta, found.gamma) == pytest.approx((0.15, 0.05, 0.1), abs=0.015)
    assert np.dot(unit_vector(found.azimuth, found.dip), unit_vector(40, 55)) > np.cos(np.radians(1))
    plain = calibrate(site_at(SENSORS), picks, shots, anisotropy=False)
    assert plain.velocity.anisotropy is None
    assert median(result.after) < median(plain.after) / 5


@pytest.mark.parametrize("model", [{}, {"layer": LAYERS, "anisotropy": TILTED}], ids=["plain", "layered"])
def test_a_left_out_shot_is_located_with_the_settings_that_the_others_print(model):
    picks, shots = shot_picks(site_at(SENSORS, vp_scale=0.95, vs_scale=1.03, delays=DELAYS, **model), 6)
    shots["twin"], picks["twin"] = shots["B0"], picks["B0"]
    site = site_at(SENSORS, **model)
    result = calibrate(site, picks, shots)
    others = calibrate(site, picks, {name: at for name, at in shots.items() if name not in ("B0", "twin")})
    pasted = site_at(SENSORS, **tomllib.loads(as_toml(others))["velocity"])
    assert pasted.settings.velocity == others.velocity
    error = math.dist(Locator(pasted).locate(picks["B0"]).position, shots["B0"])
    assert result.after["B0"] == pytest.approx(error, rel=1e-6)
    assert error < 0.3


def test_any_settings_and_names_survive_printing():
    names = ['a"b', "c\nd = 1", "é.\x7f", "[x]", "e f", "#"]
    sensors = [Sensor(name, tuple(at)) for name, at in zip(names, shell(6).tolist(), strict=True)]
    site = make_site(sensors, velocity={"vp": VP, "vs": VS})
    picks, shots = shot_picks(site, 3)
    result = calibrate(site, picks, shots)
    more = {
        "void": [{"name": "\\", "mesh": "a.dxf", "dxf_layers": ["x"]}],
        "layer": LAYERS,
        "grid": {"spacing": 2},
    }
    velocity = VelocitySettings(**result.velocity.model_dump() | more | {"anisotropy": {}})
    text = as_toml(
        replace(result, velocity=velocity, bad_picks=[("\n[a]", name, "P", 1.0) for name in names])
    )
    assert tomllib.loads(text).keys() == {"velocity"}
    assert VelocitySettings(**tomllib.loads(text)["velocity"]) == velocity


def test_one_shot_is_said_to_be_untested_and_unheard_sensors_keep_their_delays():
    picks, shots = shot_picks(site_at(SENSORS, vp=5500), 1)
    picks["B0"] = picks["B0"][2:]
    result = calibrate(site_at(SENSORS, delays={"S01": [0.5, 0.25]}), picks, shots)
    assert result.velocity.vp == pytest.approx(5500, rel=0.01)
    assert result.velocity.delays["S01"] == (0.5, 0.25)
    assert not result.after
    assert "untested" in as_toml(result)


def test_unusable_shots_are_refused():
    site = site_at(SENSORS)
    picks, shots = shot_picks(site, 3)
    with pytest.raises(InputError, match="must match"):
        calibrate(site, picks, {"other": (1, 2, 3)})
    with pytest.raises(InputError, match="too few picks"):
        calibrate(site, {"B0": picks["B0"][:3]}, shots)
    with pytest.raises(InputError, match="far outside"):
        calibrate(site, picks, shots | {"B1": (651000, 4767000, 0)})
    flipped = {n: [replace(p, phase="S" if p.phase == "P" else "P") for p in own] for n, own in picks.items()}
    with pytest.raises(InputError, match="no possible rock"):
        calibrate(site, flipped, shots)


def test_real_pencil_breaks_come_under_the_trials_error(shared):
    folder = shared / "cases" / "pencil-breaks"
    site = load_site(folder / "site.toml")
    picks, shots = read_picks(folder / "picks.csv", site.sensors), read_shots(folder / "truth.csv")
    assert median(calibrate(site, picks, shots).after) < 0.0099

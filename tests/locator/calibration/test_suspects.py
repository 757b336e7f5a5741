from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from stopewatch.core.sensors import Channel, Sensor, azimuth_and_dip, unit_vector
from stopewatch.core.site import make_site
from stopewatch.locator.calibration import as_toml, calibrate
from support.rock import VP, VS, shell, shot_picks, site_at

SENSORS = shell(14)


def faults(result):
    return {suspect.sensor: suspect.fault for suspect in result.suspects}


@pytest.mark.parametrize("phases", ["P", "PS"])
def test_misplaced_swapped_late_and_erratic_sensors_are_named(phases):
    true = SENSORS.copy()
    true[[1, 8]] = true[[8, 1]]
    true[4] += [6, -5, 4]
    picks, shots = shot_picks(site_at(true, vp=5600, delays={"S11": [0.002, 0.002]}), 14, phases=phases)
    rng = np.random.default_rng(0)
    for own in picks.values():
        own[:] = [replace(p, time=p.time + int(rng.normal(0, 1e6))) if p.sensor == "S13" else p for p in own]
    result = calibrate(site_at(SENSORS), picks, shots)
    assert faults(result) == {
        "S02": "swapped",
        "S09": "swapped",
        "S05": "misplaced",
        "S11": "late",
        "S13": "erratic",
    }
    details = {suspect.sensor: suspect.details for suspect in result.suspects}
    assert (details["S02"]["with"], details["S09"]["with"]) == ("S09", "S02")
    assert details["S05"]["position"] == pytest.approx(true[4], abs=0.7)
    assert details["S11"]["seconds"] == pytest.approx(0.002, rel=0.05)
    assert result.velocity.vp == pytest.approx(5600, rel=0.005)
    assert result.velocity.anisotropy is None


@pytest.mark.parametrize("axes_known", [True, False])
def test_a_reversed_sensor_is_named(axes_known):
    channel = Channel("X", 30, 20) if axes_known else Channel()
    sensors = [Sensor(f"S{k}", tuple(at), (channel,)) for k, at in enumerate(SENSORS.tolist())]
    site = make_site(sensors, velocity={"vp": VP, "vs": VS})
    picks, shots = shot_picks(site, 10, phases="P")
    for name, own in picks.items():
        outward = np.sign((SENSORS - shots[name]) @ unit_vector(30, 20)) if axes_known else np.ones(14)
        outward[5] *= -1
        own[:] = [replace(pick, polarity=int(sign)) for pick, sign in zip(own, outward, strict=True)]
    assert faults(calibrate(site, picks, shots)) == {"S5": "reversed"}


def test_the_first_motions_of_geophones_of_unknown_axis_accuse_nobody():
    picks, shots = shot_picks(site := site_at(SENSORS), 10, phases="P")
    axes = np.random.default_rng(0).normal(size=(14, 3))
    for name, own in picks.items():
        signs = np.sign(np.sum((SENSORS - shots[name]) * axes, axis=1))
        own[:] = [replace(pick, polarity=int(sign)) for pick, sign in zip(own, signs, strict=True)]
    assert not calibrate(site, picks, shots).suspects


@pytest.mark.parametrize("polarities", [True, False])
def test_a_triaxial_sensors_true_axes_are_found(polarities):
    picks, shots = shot_picks(site := site_at(SENSORS), 12, phases="P")
    rng = np.random.default_rng(2)
    # Rows are the directions in which the E, N and Z channels really point.
    frames = {0: np.eye(3), 1: Rotation.from_rotvec([0.5, -0.3, 2.0]).as_matrix()}
    frames |= {2: np.diag([1.0, -1.0, 1.0])} if polarities else {}
    for number, (name, own) in enumerate(picks.items()):
        for row, frame in frames.items():
            ray = SENSORS[row] - shots[name]
            seen = frame @ ray / np.linalg.norm(ray) + rng.normal(0, 1.0 if number == 0 else 0.02, 3)
            end = int(rng.choice([-1, 1]))
            azimuth, dip = azimuth_and_dip(seen * end)
            own[row] = replace(own[row], azimuth=azimuth, dip=dip, polarity=end if polarities else None)
    result = calibrate(site, picks, shots)
    assert faults(result) == {"S02": "turned"} | ({"S03": "reversed"} if polarities else {})
    for found, frame in zip(result.orientations, frames.values(), strict=True):
        assert np.array([unit_vector(*found.channels[code]) for code in "ENZ"]) == pytest.approx(
            frame, abs=0.07
        )
        assert not found.ambiguous
    assert "S02: E " in as_toml(result)

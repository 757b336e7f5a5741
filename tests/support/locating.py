"""Arrays, and picks from known sources, for the locator's tests."""

import numpy as np
from stopewatch.core.picks import Pick
from stopewatch.core.sensors import Sensor, azimuth_and_dip
from stopewatch.core.site import make_site

VP, VS = 5800.0, 3400.0
START = 1_772_323_200 * 10**9
BOUNDS = [[-700, 700], [-600, 600], [-550, 550]]
SOURCE = (40.0, -25.0, 30.0)
POINT_METHODS = [
    "auto",
    "inglada",
    "usbm",
    "simplex",
    "geiger",
    "thurber",
    "levenberg-marquardt",
    "grid",
    "genetic",
]


def site_of(positions, bounds=BOUNDS, velocity=None, **sections):
    sensors = [Sensor(f"S{k}", tuple(map(float, point))) for k, point in enumerate(positions)]
    velocity = {"vp": VP, "vs": VS} | (velocity or {})
    return make_site(sensors, site={"bounds": bounds}, velocity=velocity, **sections)


def scattered(count=14, seed=0, half=(300, 200, 150)):
    return np.random.default_rng(seed).uniform(-1, 1, (count, 3)) * half


def picks_from(site, source, phases="P", sigma=3e-4, noise=None, speed=1.0, rough=0.0, directions=False):
    """Straight-ray picks. `noise` is a generator of errors; `speed` and `rough` spoil the velocity."""
    picks = []
    for name, sensor in site.sensors.items():
        offset = np.subtract(sensor.position, source)
        for phase in phases:
            time = np.linalg.norm(offset) / (VP if phase == "P" else VS) / speed
            if noise:
                time += noise.normal() * (sigma or 3e-4) + noise.normal() * rough * time
            angles = {}
            if directions and phase == "P":
                bent = offset + (
                    noise.normal(size=3) * np.radians(5) * np.linalg.norm(offset) if noise else 0
                )
                angles = dict(zip(("azimuth", "dip"), azimuth_and_dip(tuple(bent)), strict=True))
            picks.append(Pick(name, phase, START + round(time * 1e9), sigma, **angles))
    return picks


def miss(origin, source):
    assert origin.status == "located", origin.reason
    return float(np.linalg.norm(np.subtract(origin.position, source)))


def covers(origin, source):
    """Whether the source is inside the 95% ellipsoid."""
    offset = np.subtract(origin.position, source)
    return offset @ np.linalg.pinv(origin.covariance) @ offset <= 7.815

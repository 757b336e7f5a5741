"""The simulated mine's rock, zones and sensors."""

import math
from typing import Any

import numpy as np

from ...core.arrays import Point
from ...core.sensors import Channel, Sensor, azimuth_and_dip

VP, VS, DENSITY, Q = 5900.0, 3450.0, 2750.0, 150.0
SENSITIVITY, NATURAL_FREQUENCY, DAMPING = 1e8, 14.0, 0.7
CENTRE: Point = (512_300.0, 7_011_200.0, -950.0)
SIZE: Point = (600.0, 400.0, 300.0)


def at(east: float, north: float, up: float) -> Point:
    """The point this many metres from the middle of the array."""
    return CENTRE[0] + east, CENTRE[1] + north, CENTRE[2] + up


def _box(low: Point, high: Point) -> list[list[float]]:
    return [list(ends) for ends in zip(at(*low), at(*high), strict=True)]


STOPES = {"west-stope": at(-150, 20, -30), "east-stope": at(140, -30, 20)}
"""Where events cluster."""


def site_sections() -> dict[str, Any]:
    return {
        "site": {"name": "simulated-mine", "bounds": _box((-600, -500, -450), (600, 500, 450))},
        "velocity": {"vp": VP, "vs": VS, "uncertainty": 0.005},
        "rock": {"density": DENSITY, "q": Q},
        "zone": [
            {"name": "west-stope", "box": _box((-250, -80, -110), (-50, 120, 50))},
            {"name": "east-stope", "box": _box((40, -130, -60), (240, 70, 100))},
        ],
    }


def place_sensors(rng: np.random.Generator, triaxial: int, uniaxial: int) -> list[Sensor]:
    """Geophones in boreholes of any direction, spread through the array's box."""
    count = triaxial + uniaxial
    places = [rng.uniform(-0.5, 0.5, 3) * SIZE]
    while len(places) < count:
        tries = rng.uniform(-0.5, 0.5, (8, 3)) * SIZE
        room = np.linalg.norm(tries[:, None] - np.array(places), axis=2).min(axis=1)
        places.append(tries[room.argmax()])
    sensors = []
    for number, place in enumerate(places):
        axes = np.linalg.qr(rng.normal(size=(3, 3)))[0].T * rng.choice([-1, 1], (3, 1))
        channels = []
        for index, axis in enumerate(axes[: 3 if number < triaxial else 1].tolist(), 1):
            azimuth, dip = (round(angle, 2) for angle in azimuth_and_dip(axis))
            channels.append(
                Channel(f"GP{index}", azimuth, dip, "geophone", SENSITIVITY, NATURAL_FREQUENCY, DAMPING)
            )
        name = f"S{number + 1:0{max(2, 1 + int(math.log10(count)))}d}"
        x, y, z = (round(value, 2) for value in at(*place.tolist()))
        sensors.append(Sensor(name, (x, y, z), tuple(channels)))
    return sensors

"""Travel times and their derivatives with respect to the source, for any model."""

import math

import numpy as np
from numba import njit

from ...core.arrays import Floats, Ints
from .medium import Medium


@njit(cache=True, nogil=True, error_model="numpy")
def rays(medium: Medium, sensors: Ints, x: float, y: float, z: float, out: Floats) -> None:
    """Fill out[i, phase] with (t, dt/dx, dt/dy, dt/dz) from a source to sensors[i]. Phase 0 is P, 1 is S."""
    for i in range(len(sensors)):
        s = sensors[i]
        dx, dy, dz = x - medium.sensors[s, 0], y - medium.sensors[s, 1], z - medium.sensors[s, 2]
        distance = math.sqrt(dx * dx + dy * dy + dz * dz)
        inverse = 1.0 / distance if distance > 0 else 0.0
        for phase in range(2):
            slowness = 1.0 / (medium.vs if phase else medium.vp)
            out[i, phase, 0] = distance * slowness + medium.delays[s, phase]
            out[i, phase, 1] = dx * inverse * slowness
            out[i, phase, 2] = dy * inverse * slowness
            out[i, phase, 3] = dz * inverse * slowness


def curvature(medium: Medium, sensors: Ints, x: float, y: float, z: float) -> Floats:
    """Second derivatives of the travel times, shape (sensors, 2, 3, 3)."""
    offset = np.array([x, y, z]) - medium.sensors[sensors]
    distance = np.linalg.norm(offset, axis=1)
    inverse = np.divide(1.0, distance, out=np.zeros_like(distance), where=distance > 0)
    unit = offset * inverse[:, None]
    bend = (np.eye(3) - unit[:, :, None] * unit[:, None, :]) * inverse[:, None, None]
    return np.stack([bend / medium.vp, bend / medium.vs], axis=1)


@njit(cache=True, nogil=True)
def travel_times(medium: Medium, points: Floats) -> Floats:
    """P and S times from each point to every sensor, shape (points, sensors, 2)."""
    sensors = np.arange(len(medium.sensors))
    times, out = np.empty((len(points), len(sensors), 2)), np.empty((len(sensors), 2, 4))
    for k in range(len(points)):
        rays(medium, sensors, points[k, 0], points[k, 1], points[k, 2], out)
        for i in sensors:
            times[k, i, 0], times[k, i, 1] = out[i, 0, 0], out[i, 1, 0]
    return times

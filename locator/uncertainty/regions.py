"""Ellipsoids in one to four dimensions, scaled to a probability, and the co-location index."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...core.arrays import Floats
from ...core.sensors import azimuth_and_dip
from ..options import Options


@dataclass(frozen=True, slots=True)
class Variance:
    """The factor on the picks' stated variances, and the degrees of freedom behind it."""

    factor: float
    freedom: float

    @classmethod
    def of(cls, options: Options, chi_square: float, spare: int) -> "Variance":
        """Jordan and Sverdrup's blend, in which the sigmas count as K residuals of the expected size."""
        if options.scaling == "coverage":
            return cls(1.0, math.inf)
        k = options.k if options.scaling == "k-weighted" else 0.0
        return cls((k + chi_square) / (k + spare) if k + spare > 0 else math.nan, k + spare)

    def level(self, dimensions: int, probability: float) -> float:
        """The rise in chi-square that bounds a region; NaN if nothing tells the variance."""
        if self.freedom == math.inf:
            return self.factor * float(special.chdtri(dimensions, 1 - probability))
        return self.factor * dimensions * float(special.fdtri(dimensions, self.freedom, probability))

    def beyond(self, dimensions: int, rise: float) -> float:
        """The probability outside the region that this rise in chi-square bounds."""
        if self.freedom == math.inf:
            return float(special.chdtrc(dimensions, rise))
        ratio = rise / (dimensions * max(self.factor, 1e-300))
        return float(special.fdtrc(dimensions, self.freedom, ratio)) if self.factor >= 0 else math.nan


def principal_axes(covariance: Floats, level: float) -> tuple[list[float], Floats]:
    """The semi-axes of a region, longest first, and their directions as rows."""
    variances, vectors = np.linalg.eigh(covariance)
    return np.sqrt(np.maximum(variances[::-1], 0.0) * level).tolist(), vectors.T[::-1]


def ellipse(covariance: Floats, level: float) -> dict[str, float]:
    """Semi-axes in plan, and the azimuth of the longer."""
    (major, minor), ((east, north), _) = principal_axes(covariance[:2, :2], level)
    return {"major": major, "minor": minor, "azimuth": math.degrees(math.atan2(east, north)) % 180}


def regions(covariance: Floats, variance: Variance, probability: float, speed: float) -> dict[str, Any]:
    """Projections of the covariance of (x, y, z, time). A fixed coordinate is no dimension."""

    def level(*axes: int) -> float:
        return variance.level(max(sum(covariance[a, a] > 0 for a in axes), 1), probability)

    # Axes in space-time need one unit, so there time counts as the distance that P covers in it.
    units = np.array([1.0, 1.0, 1.0, speed])
    lengths, directions = principal_axes(covariance * np.outer(units, units), level(0, 1, 2, 3))
    ellipsoid = []
    for length, (east, north, up) in zip(*principal_axes(covariance[:3, :3], level(0, 1, 2)), strict=True):
        azimuth, dip = azimuth_and_dip((-east, -north, -up) if up > 0 else (east, north, up))
        ellipsoid.append({"length": length, "azimuth": azimuth, "dip": abs(dip)})
    return {
        "covariance": (variance.factor * covariance).tolist(),
        "space_time": [
            {"length": a, "direction": b} for a, b in zip(lengths, directions.tolist(), strict=True)
        ],
        "ellipsoid": ellipsoid,
        "ellipse": ellipse(covariance, level(0, 1)),
        "intervals": {
            name: math.sqrt(max(covariance[a, a], 0.0) * level(a))
            for a, name in enumerate(("x", "y", "z", "time"))
        },
    }


def colocation_index(covariance: Floats, variance: Variance, offsets: dict[int, float]) -> float:
    """The percentage of the probability outside the ellipsoid through a point: 100 at the solution.

    `offsets` holds the point less the solution, for those of x, y, z and time (0 to 3) that it has.
    """
    free = [axis for axis in offsets if covariance[axis, axis] > 0]
    if any(abs(offset) > 1e-9 for axis, offset in offsets.items() if axis not in free):
        return 0.0
    if not free:
        return 100.0
    sigmas = np.sqrt(covariance[free, free])
    scaled = np.array([offsets[axis] for axis in free]) / sigmas
    correlation = covariance[np.ix_(free, free)] / np.outer(sigmas, sigmas) + 1e-12 * np.eye(len(free))
    return 100 * variance.beyond(len(free), float(scaled @ np.linalg.solve(correlation, scaled)))

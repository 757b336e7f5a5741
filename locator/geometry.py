"""The shape of a group of sensors, in the coordinates that are to be found."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats


class Shape(NamedTuple):
    centre: Floats
    axes: Floats
    """Unit rows in the mine grid, thinnest direction first; one for each free coordinate."""
    spreads: list[float]
    """The root mean square extent along each, m."""

    def mirror(self, point: Floats) -> Floats:
        """The image of a point in the plane that fits the sensors best."""
        normal = self.axes[0]
        return point - 2 * ((point - self.centre) @ normal) * normal

    def rival_flag(self, point: Floats, rival: Floats) -> str:
        """The name of the doubt that a second solution raises."""
        is_image = math.dist(self.mirror(point), rival) < 0.3 * math.dist(point, rival)
        return "mirror_solution" if is_image else "multiple_solutions"

    def is_flat(self) -> bool:
        """Thin enough that the image of a source may fit nearly as well."""
        return bool(self.spreads) and self.spreads[0] <= 0.2 * self.spreads[-1]

    def is_line(self, resolution: float) -> bool:
        """Whether a source could turn round the sensors without changing any distance by `resolution`."""
        return len(self.spreads) > 1 and self.spreads[1] <= max(resolution, 1e-3 * self.spreads[-1])


def shape_of(positions: Floats, free: list[int]) -> Shape:
    centre = positions.sum(axis=0) / len(positions)
    offsets = positions - centre
    if len(free) < 3:
        offsets = offsets[:, free]
    squares, vectors = np.linalg.eigh(offsets.T @ offsets)
    axes = vectors.T if len(free) == 3 else vectors.T @ np.eye(3)[free]
    return Shape(centre, axes, [(max(square, 0.0) / len(positions)) ** 0.5 for square in squares.tolist()])

"""From the mine grid to latitude and longitude."""

import math
from collections.abc import Callable

from ...core.errors import InputError
from ...core.site import Site

_RADIUS, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3  # WGS 84

Transform = Callable[[float, float], tuple[float, float]]
"""Takes x and y in metres, and gives latitude and longitude in degrees."""


class Geography:
    """The site's `[grid]`. Without one, the middle of the array is put at 0° N, 0° E."""

    def __init__(self, site: Site | None) -> None:
        grid = site.settings.grid if site else None
        self.nominal = grid is None
        self.elevation = grid.elevation if grid else 0.0
        self._transform: Transform | None = None
        if site and grid and grid.epsg is not None:
            self._transform = _projection(grid.epsg, site)
        elif grid:
            self._transform = _plane(grid.latitude or 0.0, grid.longitude or 0.0, grid.origin, grid.rotation)
        elif site:
            x, y, _ = site.positions.mean(axis=0).tolist()
            self._transform = _plane(0.0, 0.0, (x, y), 0.0)

    def place(self, x: float, y: float) -> tuple[float, float]:
        """Latitude and longitude. With no site at all, the first point asked for is the middle."""
        self._transform = self._transform or _plane(0.0, 0.0, (x, y), 0.0)
        return self._transform(x, y)

    def bearing(self, x: float, y: float) -> float:
        """Of the grid's y axis at a point, radians clockwise from true north."""
        (latitude, longitude), (ahead, aside) = self.place(x, y), self.place(x, y + 1.0)
        north, east = metres_per_degree(latitude)
        return math.atan2(math.remainder(aside - longitude, 360) * east, (ahead - latitude) * north)


def metres_per_degree(latitude: float) -> tuple[float, float]:
    """Northward and eastward."""
    angle = math.radians(latitude)
    squeeze = 1 - _ECCENTRICITY_SQUARED * math.sin(angle) ** 2
    across = math.radians(_RADIUS) / math.sqrt(squeeze)
    return across * (1 - _ECCENTRICITY_SQUARED) / squeeze, across * math.cos(angle)


def _plane(latitude: float, longitude: float, origin: tuple[float, float], rotation: float) -> Transform:
    """A grid on the plane that touches the ellipsoid at its origin."""
    sin, cos = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
    turn_sin, turn_cos = math.sin(math.radians(rotation)), math.cos(math.radians(rotation))
    normal = _RADIUS / math.sqrt(1 - _ECCENTRICITY_SQUARED * sin**2)

    def transform(x: float, y: float) -> tuple[float, float]:
        dx, dy = x - origin[0], y - origin[1]
        east, north = dx * turn_cos + dy * turn_sin, dy * turn_cos - dx * turn_sin
        outward = normal * cos - north * sin
        polar = normal * (1 - _ECCENTRICITY_SQUARED) * sin + north * cos
        return (
            math.degrees(math.atan2(polar, (1 - _ECCENTRICITY_SQUARED) * math.hypot(outward, east))),
            math.remainder(longitude + math.degrees(math.atan2(east, outward)), 360),
        )

    return transform


def _projection(epsg: int, site: Site) -> Transform:
    def refusal(cause: str) -> InputError:
        return InputError(cause, site.path, key="grid.epsg")

    try:
        import pyproj
        from pyproj.exceptions import CRSError
    except ImportError:
        raise refusal("an EPSG code needs pyproj: pip install 'stopewatch[geo]'") from None
    try:
        system = pyproj.CRS.from_epsg(epsg)
    except CRSError:
        raise refusal(f"{epsg} is not a known EPSG code") from None
    if not system.is_projected:
        raise refusal(f"EPSG {epsg} ({system.name}) is not a projected system, so it has no metres")
    directions = {axis.direction for axis in system.axis_info[:2]}
    # South African Lo grids count west and south, while x and y always count east and north.
    sign = -1.0 if directions == {"west", "south"} else 1.0
    scale = sign / system.axis_info[0].unit_conversion_factor
    transformer = pyproj.Transformer.from_crs(system, 4326, always_xy=True)

    def transform(x: float, y: float) -> tuple[float, float]:
        longitude, latitude = transformer.transform(x * scale, y * scale)
        if not (math.isfinite(latitude) and math.isfinite(longitude)):
            raise refusal(f"x = {x:.0f}, y = {y:.0f} lies outside EPSG {epsg} ({system.name})")
        return latitude, longitude

    transform(*site.positions.mean(axis=0)[:2].tolist())
    return transform

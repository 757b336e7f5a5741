"""Settings for the files that other programs read."""

from typing import Self

from pydantic import Field, model_validator

from .base import Section


class GridSettings(Section):
    """Where the mine grid lies on the Earth: give `epsg`, or `latitude` and `longitude`."""

    epsg: int | None = Field(default=None, gt=0)
    """The projected system whose eastings and northings x and y are. Needs the `geo` extra."""
    latitude: float | None = Field(default=None, gt=-90, lt=90)
    """Of the point `origin`, degrees north (WGS 84)."""
    longitude: float | None = Field(default=None, ge=-180, le=180)
    """Of the point `origin`, degrees east (WGS 84)."""
    origin: tuple[float, float] = (0.0, 0.0)
    """The [x, y] that lies at `latitude` and `longitude`, m."""
    rotation: float = Field(default=0.0, ge=-360, le=360)
    """Bearing of the grid's y axis, degrees clockwise from true north."""
    elevation: float = 0.0
    """Height of z = 0 above sea level, m."""

    @model_validator(mode="after")
    def _one_transform(self) -> Self:
        given = (self.epsg is not None, self.latitude is not None, self.longitude is not None)
        if given not in ((True, False, False), (False, True, True)):
            raise ValueError("give either epsg, or latitude and longitude")
        if self.epsg is not None and (self.rotation or any(self.origin)):
            raise ValueError("origin and rotation go with latitude and longitude, not with epsg")
        return self


class ExportSettings(Section):
    """How events are written."""

    decimal_comma: bool = False
    """Write CSV with decimal commas and semicolons, for spreadsheets set to such a language."""

"""Which events a query wants."""

from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import ColumnElement

from .schema import events


@dataclass(frozen=True, slots=True)
class EventFilter:
    """Whatever is left out lets every event pass.

    A limit on magnitude takes an event's lower bound if it has only that, and leaves out one with neither.
    """

    start: int | None = None
    """The earliest origin time, ns."""
    end: int | None = None
    """Origin times are before this, ns."""
    zones: Collection[str] | None = None
    types: Collection[str] | None = None
    statuses: Collection[str] | None = None
    min_magnitude: float | None = None
    max_magnitude: float | None = None

    def conditions(self, site: str, *, paged: bool = False) -> list[ColumnElement[bool]]:
        """For the `where` of a query on the events table; `paged` if it is repeated in order of time."""
        column = events.c
        # Adding zero hides the index on magnitude, with which SQLite would sort all matches for each page.
        magnitude = column.magnitude + 0 if paged else column.magnitude
        found = [column.site == site]
        if self.start is not None:
            found.append(column.time >= self.start)
        if self.end is not None:
            found.append(column.time < self.end)
        if self.min_magnitude is not None:
            found.append(magnitude >= self.min_magnitude)
        if self.max_magnitude is not None:
            found.append(magnitude <= self.max_magnitude)
        choices = ((column.zone, self.zones), (column.type, self.types), (column.status, self.statuses))
        return found + [field.in_([as_text(name) for name in names]) for field, names in choices if names]


def as_text(name: str) -> str:
    """PostgreSQL's text cannot hold a zero byte. The JSON keeps the true name."""
    return name.replace("\0", "\ufffd")

"""Tables of picks, and of shots at known positions."""

import re
from collections.abc import Iterable
from pathlib import Path

from ..arrays import Point
from ..errors import InputError, suggest
from ..picks import Phase, Pick
from ..time import LATEST, SECOND
from .columns import AZIMUTH, DEGREES, DIP, EVENT, POSITION, SECONDS, SENSOR, Column, squash
from .dates import DAY_FIRST, MONTH_FIRST, order_shown, read_time
from .table import Record, Table

MAX_ROWS = 2_000_000

_CLOCKS = dict.fromkeys(["utc", "gmt", "z", "iso", "iso 8601", DAY_FIRST, MONTH_FIRST], 1.0)
_COLUMNS = [
    EVENT,
    SENSOR,
    Column("phase", "phasename phasetype phasehint wave", "type", required=True),
    Column("time", "picktime arrivaltime arrival datetime timestamp", "t utc", True, SECONDS | _CLOCKS, True),
    Column("date"),
    Column("sigma", "uncertainty timeerror pickerror error std", units=SECONDS, numeric=True),
    AZIMUTH,
    DIP,
    Column("direction_sigma", units=DEGREES, numeric=True),
    Column("polarity", "firstmotion"),
]
_POLARITIES = dict.fromkeys(["1", "+1", "+", "u", "up", "c", "positive"], 1)
_POLARITIES |= dict.fromkeys(["-1", "-", "d", "down", "negative"], -1)


def read_picks(path: str | Path, sensors: Iterable[str]) -> dict[str, list[Pick]]:
    """Each event's picks, both in the table's order. `sensors` are the known names. Raises InputError."""
    table = Table(Path(path), _COLUMNS, MAX_ROWS)
    names = {name.casefold(): name for name in sensors}
    order = _date_order(table)
    events: dict[str, list[Pick]] = {}
    dated: dict[str, bool] = {}
    for row in table:
        event, sensor = row.name("event"), row.name("sensor")
        if sensor.casefold() not in names:
            raise row.error(
                "sensor", f"{sensor!r} is not in the sensor table; {suggest(sensor, names.values())}"
            )
        time, has_date = _time(row, order)
        if dated.setdefault(event, has_date) != has_date:
            raise row.error("time", f"event {event!r} mixes dates with plain seconds")
        azimuth, dip = row.direction()
        pick = Pick(
            names[sensor.casefold()],
            _phase(row),
            time,
            sigma=row.positive("sigma"),
            polarity=_polarity(row),
            azimuth=azimuth,
            dip=dip,
            direction_sigma=row.positive("direction_sigma"),
        )
        events.setdefault(event, []).append(pick)
    if not events:
        raise InputError("the table lists no picks", path)
    return events


def read_shots(path: str | Path) -> dict[str, Point]:
    """The known position of each shot, by the name that its picks have as `event`. Raises InputError."""
    shots: dict[str, Point] = {}
    for row in Table(Path(path), [EVENT, *POSITION], MAX_ROWS):
        if (event := row.name("event")) in shots:
            raise row.error("event", f"{event!r} is listed twice")
        shots[event] = row.position()
    if not shots:
        raise InputError("the table lists no shots", path)
    return shots


def _phase(row: Record) -> Phase:
    word = squash(row.optional("phase")).removesuffix("wave")
    if not re.fullmatch(r"([ie]?(p[gnb]?|s[gnbhv]?))?", word):
        raise row.error("phase", f"{row.text('phase')!r} is not P or S")
    return "S" if "s" in word else "P"


def _polarity(row: Record) -> int | None:
    text = row.text("polarity").casefold()
    if text not in _POLARITIES and row.optional("polarity") and text not in ("0", "?", "undecidable"):
        raise row.error("polarity", f"{text!r} is not +1, -1, up or down")
    return _POLARITIES.get(text)


def _date_order(table: Table) -> str | None:
    """As a heading declares it, or else as the first date that can be read one way only."""
    table.factor("time")  # refuses a heading such as "time (local)"
    columns = [name for name in ("date", "time") if name in table.headings]
    notes = (table.headings[name].note for name in columns)
    declared = next((note for note in notes if note in (DAY_FIRST, MONTH_FIRST)), None)
    return declared or next(filter(None, (order_shown(row.text(c)) for row in table for c in columns)), None)


def _time(row: Record, order: str | None) -> tuple[int, bool]:
    """The time, and whether it came with a date."""
    text = row.name("time")
    if (seconds := row.decimal("time")) is not None:
        if abs(seconds * SECOND) > LATEST:
            raise row.error("time", f"{text} is too large for seconds; name the unit, as in 'time (ms)'")
        return round(seconds * SECOND), False
    if row.text("date") and re.match(r"\d\d?:", text):
        text = f"{row.text('date').removesuffix('T00:00:00')} {text}"
    try:
        return read_time(text, order), True
    except ValueError as error:
        raise row.error("time", str(error)) from None

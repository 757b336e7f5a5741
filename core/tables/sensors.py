"""The sensor table."""

from dataclasses import replace
from pathlib import Path

from ..errors import InputError, suggest
from ..sensors import Channel, Kind, Sensor
from .columns import AZIMUTH, DIP, HERTZ, POSITION, SENSOR, Column, squash
from .table import Record, Table

MAX_ROWS = 20_000

_SENSITIVITY = {
    f"{counts}{per}{motion}": 1.0
    for counts in ("counts", "count")
    for per in ("/", " per ")
    for motion in ("m/s", "(m/s)", "m/s2", "m/s²", "(m/s2)", "(m/s²)")
}
_COLUMNS = [
    SENSOR,
    *POSITION,
    Column("channel", "chan cha channelcode component comp"),
    AZIMUTH,
    DIP,
    Column("kind", "sensortype sensorkind", "type"),
    Column("sensitivity", "sens", units=_SENSITIVITY, numeric=True),
    Column("natural_frequency", "naturalfreq natfreq f0 fn", units=HERTZ, numeric=True),
    Column("damping", "dampingratio dampingfactor", units={"%": 0.01, "-": 1.0}, numeric=True),
]
_KINDS: dict[str, Kind] = {
    "geophone": "geophone",
    "seismometer": "geophone",
    "accelerometer": "accelerometer",
    "ae": "ae",
    "acousticemission": "ae",
}


def read_sensors(path: str | Path) -> list[Sensor]:
    """The sensors in the table's order, from a row per sensor or a row per channel. Raises InputError."""
    sensors: dict[str, Sensor] = {}
    first_lines: dict[str, int] = {}
    for row in Table(Path(path), _COLUMNS, MAX_ROWS):
        name, position, channel = row.name("sensor"), row.position(), _channel(row)
        sensor = sensors.setdefault(name.casefold(), Sensor(name, position, ()))
        first = first_lines.setdefault(name.casefold(), row.line)
        if sensor.position != position:
            raise row.error("sensor", f"{name!r} has another position on line {first}")
        if any(known.code.casefold() == channel.code.casefold() for known in sensor.channels):
            what = f"channel {channel.code!r} of {name!r}" if channel.code else repr(name)
            raise row.error("sensor", f"{what} is listed twice; see line {first}")
        sensors[name.casefold()] = replace(sensor, channels=(*sensor.channels, channel))
    if not sensors:
        raise InputError("the table lists no sensors", path)
    return list(sensors.values())


def _channel(row: Record) -> Channel:
    azimuth, dip = row.direction()
    sensitivity = row.number("sensitivity")
    if sensitivity == 0:
        raise row.error("sensitivity", "it cannot be zero; leave it empty if unknown")
    frequency, damping = row.positive("natural_frequency"), row.positive("damping")
    code = row.name("channel") if row.optional("channel") else ""
    return Channel(code, azimuth, dip, _kind(row), sensitivity, frequency, damping)


def _kind(row: Record) -> Kind | None:
    text = row.optional("kind")
    # A column headed "type" often says triaxial or uniaxial, which the channels show anyway.
    word = squash(text).replace("triaxial", "").replace("uniaxial", "")
    if word and word not in _KINDS:
        raise row.error("kind", f"{text!r} is not a kind of sensor; {suggest(text, set(_KINDS.values()))}")
    return _KINDS.get(word)

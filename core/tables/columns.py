"""Recognises a column by its heading, and the unit that the heading gives."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

METRES = {"mm": 1e-3, "cm": 1e-2, "km": 1e3} | dict.fromkeys(["ft", "feet", "foot"], 0.3048)
METRES |= dict.fromkeys(["m", "metre", "metres", "meter", "meters", "masl", "mrl", "mamsl"], 1.0)
SECONDS = {"ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9} | dict.fromkeys(["s", "sec", "seconds"], 1.0)
DEGREES = dict.fromkeys(["deg", "degree", "degrees", "°"], 1.0)
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6}


@dataclass(frozen=True)
class Column:
    name: str
    aliases: str = ""
    """Other headings, in lower case without spaces or marks."""
    fallbacks: str = ""
    """Vague headings, which count only when no better one is there."""
    required: bool = False
    units: Mapping[str, float] = field(default_factory=dict)
    """The factor to SI for each unit that the heading may name."""
    numeric: bool = False

    def rank(self, word: str) -> int | None:
        """How well a heading fits: 0 is best, None is not at all."""
        tiers = [[squash(self.name)], self.aliases.split(), self.fallbacks.split()]
        return next((rank for rank, words in enumerate(tiers) if word in words), None)


@dataclass(frozen=True)
class Heading:
    place: int
    text: str
    note: str
    """What follows the name, such as a unit, in lower case."""
    rank: int


SENSOR = Column(
    "sensor",
    "station sta stn sensorid sensorname sensorno sensorcode stationid stationname stationcode stationno",
    "name id code geophone receiver site",
    required=True,
)
EVENT = Column(
    "event", "eventid eventname eventno eventnumber evid shot shotid", "id name blast", required=True
)
POSITION = [
    Column("x", "easting eastings east xcoord xcoordinate", "e", True, METRES, numeric=True),
    Column("y", "northing northings north ycoord ycoordinate", "n", True, METRES, numeric=True),
    Column("z", "elevation elev rl reducedlevel zcoord zcoordinate", "height altitude", True, METRES, True),
]
AZIMUTH = Column("azimuth", "azi az azim bearing trend", units=DEGREES, numeric=True)
DIP = Column("dip", "plunge", units=DEGREES, numeric=True)


def squash(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def match(cells: Sequence[str], columns: Sequence[Column]) -> dict[str, list[Heading]]:
    """For each column that the row names, its best headings. More than one is an ambiguity."""
    found: dict[str, list[Heading]] = {}
    for place, text in enumerate(cells):
        for column in columns:
            if heading := _read(place, text, column):
                found.setdefault(column.name, []).append(heading)
    best = {name: min(heading.rank for heading in headings) for name, headings in found.items()}
    return {name: [h for h in headings if h.rank == best[name]] for name, headings in found.items()}


def _read(place: int, text: str, column: Column) -> Heading | None:
    folded = text[:100].casefold()
    readings = [(folded, "")]
    if bracketed := re.fullmatch(r"(.*?)[(\[](.*)[)\]]\W*", folded, re.DOTALL):
        readings.insert(0, (bracketed[1], bracketed[2].strip()))
    elif (suffixed := re.fullmatch(r"(.*)[\s_/,.-](\S+)", folded)) and suffixed[2] in column.units:
        readings.append((suffixed[1], suffixed[2]))
    for name, note in readings:
        if (rank := column.rank(squash(name))) is not None:
            # "Easting (X)" names the column twice and gives no unit.
            return Heading(place, text, "" if column.rank(squash(note)) is not None else note, rank)
    return None

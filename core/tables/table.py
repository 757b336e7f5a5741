"""Finds a table's header and reads its cells as text and numbers."""

import difflib
import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from pathlib import Path

from ..arrays import Point
from ..errors import InputError
from .cells import MAX_COLUMNS, SPACES, WORKBOOK, Layout, Row, layouts
from .columns import Column, Heading, match, squash
from .numbers import mark_shown, read_number

log = logging.getLogger(__name__)

HEADER_WITHIN = 50
"""Rows searched for the header."""
MAX_MAGNITUDE = 10**20

_EMPTY = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"}
_ADVICE = {
    "depth": "z points up, so give the elevation, or the depth with its sign turned, as z",
    "latitude": "positions are in metres on the mine grid, not in degrees",
    "lat": "positions are in metres on the mine grid, not in degrees",
}


class Table:
    """The rows under the header that names all required `columns`. Raises InputError."""

    def __init__(self, path: Path, columns: Sequence[Column], max_rows: int) -> None:
        self.path = path
        self.columns = {column.name: column for column in columns}
        layout, (self.header_line, header) = self._find_header()
        self.headings = self._headings(header)
        self.rows = list(islice(self._body(layout, header), max_rows + 1))
        if len(self.rows) > max_rows:
            raise InputError(f"the table is over the limit of {max_rows:,} rows", path)
        self.mark = self._decimal_mark(layout.delimiter)

    def __iter__(self) -> Iterator["Record"]:
        return (Record(self, line, cells) for line, cells in self.rows)

    def factor(self, name: str) -> Decimal:
        """From the unit in the column's heading to SI."""
        heading, units = self.headings[name], self.columns[name].units
        if heading.note and units and heading.note not in units:
            cause = f"the unit in {heading.text!r} is not one of {', '.join(units)}"
            raise InputError(cause, self.path, self.header_line)
        return Decimal(str(units.get(heading.note, 1)))

    def _find_header(self) -> tuple[Layout, Row]:
        columns = list(self.columns.values())
        required = [column.name for column in columns if column.required]
        found: list[tuple[Layout, Row]] = []
        nearest, missing = None, required
        for layout in layouts(self.path):
            for row in islice(layout.rows, HEADER_WITHIN):
                named = match(row[1][:MAX_COLUMNS], columns)
                lacking = [name for name in required if name not in named]
                if not lacking:
                    found.append((layout, row))
                    break
                if len(lacking) < len(missing):
                    nearest, missing = row, lacking
            if found and layout.delimiter != WORKBOOK:
                break
        if len(found) > 1:
            raise InputError(f"{len(found)} sheets hold such a table; keep one", self.path)
        if found:
            return found[0]
        if nearest is None:
            raise InputError(f"no header row with the columns {', '.join(required)}", self.path)
        advice = [
            text for word, text in _ADVICE.items() if any(squash(c).startswith(word) for c in nearest[1])
        ]
        cause = f"no column for {', '.join(missing)} among {', '.join(map(repr, nearest[1][:20]))}"
        raise InputError("; ".join([cause, *advice[:1]]), self.path, nearest[0])

    def _headings(self, header: list[str]) -> dict[str, Heading]:
        named = match(header, list(self.columns.values()))
        for name, (first, *others) in named.items():
            if others:
                cause = f"both {first.text!r} and {others[0].text!r} could be {name}; rename or remove one"
                raise InputError(cause, self.path, self.header_line)
        used = {headings[0].place for headings in named.values()}
        absent = [name for name in self.columns if name not in named]
        for place, text in enumerate(header):
            if place not in used and (near := difflib.get_close_matches(squash(text), absent, 1, 0.75)):
                log.warning("%s: the column %r is not used; did you mean %r?", self.path, text, near[0])
        return {name: headings[0] for name, headings in named.items()}

    def _body(self, layout: Layout, header: list[str]) -> Iterator[Row]:
        width = max(place for place, text in enumerate(header) if text) + 1
        for line, cells in layout.rows:
            remark = cells[0].startswith("#") and (cells[0][1:2] in ("", " ", "#") or not any(cells[1:]))
            if remark or cells == header or not "".join(cells).strip("-=+:| "):
                continue
            if layout.delimiter != WORKBOOK:
                # Cells that slid sideways would be read as their neighbours.
                if any(cells[width:]) and len(cells) > len(header):
                    hint = "; is a decimal comma splitting a number?" * (layout.delimiter == ",")
                    raise InputError(f"{len(cells)} cells under {width} headings{hint}", self.path, line)
                if layout.delimiter == SPACES and len(cells) != width:
                    cause = f"{len(cells)} cells under {width} headings; write - for an empty cell"
                    raise InputError(cause, self.path, line)
                if any("\n" in cell and cell.count(layout.delimiter) >= width - 1 for cell in cells):
                    raise InputError("a quote is left open and swallows the next rows", self.path, line)
            yield line, cells + [""] * (len(header) - len(cells))

    def _decimal_mark(self, delimiter: str) -> str:
        """One mark holds for the whole table, so any cell that shows it settles `1,234` elsewhere."""
        places = [heading.place for name, heading in self.headings.items() if self.columns[name].numeric]
        doubtful = None
        for line, cells in self.rows:
            for text in (cells[place] for place in places):
                if mark := mark_shown(text):
                    return mark
                differs = read_number(text, ".") != read_number(text, ",")
                if differs and not doubtful and ("," in text or delimiter == ";"):
                    doubtful = line, text
        if doubtful:
            line, text = doubtful
            cause = f"{text!r} could hold decimals or thousands; give it a fourth decimal, or drop the mark"
            raise InputError(cause, self.path, line)
        return "."


@dataclass(frozen=True, slots=True)
class Record:
    """One row. An optional column that is absent or empty reads as "" or None."""

    table: Table
    line: int
    cells: list[str]

    def error(self, column: str, cause: str) -> InputError:
        return InputError(cause, self.table.path, self.line, column)

    def text(self, column: str) -> str:
        heading = self.table.headings.get(column)
        return self.cells[heading.place] if heading else ""

    def optional(self, column: str) -> str:
        """The text, or "" for one of the ways to write that there is none."""
        text = self.text(column)
        return "" if text.casefold() in _EMPTY else text

    def name(self, column: str) -> str:
        if not (text := self.text(column)):
            raise self.error(column, "the cell is empty")
        if len(text) > 200 or re.search(r"[\0-\x1f\x7f-\x9f]", text):
            raise self.error(column, f"{text[:40]!r} is over 200 characters or holds a control character")
        return text

    def decimal(self, column: str) -> Decimal | None:
        """The exact value in SI units, or None if the cell is not a number."""
        text = self.text(column)
        value = read_number(text, self.table.mark)
        if value is None and mark_shown(text):
            raise self.error(column, f"{text!r}, but other rows have {self.table.mark!r} as the decimal mark")
        if value is not None and abs(value) > MAX_MAGNITUDE:
            raise self.error(column, f"{text[:40]} is too large")
        return None if value is None else value * self.table.factor(column)

    def number(self, column: str, low: float = -MAX_MAGNITUDE, high: float = MAX_MAGNITUDE) -> float | None:
        if not (text := self.optional(column)):
            return None
        if (value := self.decimal(column)) is None:
            raise self.error(column, f"{text!r} is not a number")
        if not low <= value <= high:
            raise self.error(column, f"{text} is outside {low:g} to {high:g}")
        return float(value)

    def positive(self, column: str) -> float | None:
        value = self.number(column)
        if value is not None and value <= 0:
            raise self.error(column, f"{self.text(column)} must be above zero; leave it empty if unknown")
        return value

    def position(self) -> Point:
        x, y, z = (self.number(axis, -1e9, 1e9) for axis in "xyz")
        if x is None or y is None or z is None:
            raise self.error("xyz"[(x, y, z).index(None)], "the coordinate is missing")
        return x, y, z

    def direction(self) -> tuple[float | None, float | None]:
        """Azimuth and dip: both or neither. A vertical direction needs no azimuth."""
        azimuth, dip = self.number("azimuth", -360, 360), self.number("dip", -90, 90)
        if azimuth is None and dip in (-90, 90):
            azimuth = 0.0
        if (azimuth is None) != (dip is None):
            raise self.error("azimuth" if azimuth is None else "dip", "give both azimuth and dip, or neither")
        return azimuth, dip

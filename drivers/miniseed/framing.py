"""Finds where miniSEED records begin and end."""

import re
import struct
from collections import Counter

LONGEST = 10 * 2**20
"""Bytes. libmseed's own limit; a longer claim is a damaged length field."""
NEED_MORE, BROKEN = 0, -1

HEADER = re.compile(rb"MS\x03|[0-9 \x00]{6}[DRQM][ \x00]")
_LENGTHS_3 = struct.Struct("<BHI")
_BIG_PAIR, _LITTLE_PAIR = struct.Struct(">HH"), struct.Struct("<HH")


def record_length(data: bytes, at: int) -> int:
    """The length that the record at `at` claims, or NEED_MORE, or BROKEN."""
    have = len(data) - at
    if have < 8:
        return NEED_MORE
    if not HEADER.match(data, at):
        return BROKEN
    if data[at] == ord("M"):
        if have < 40:
            return NEED_MORE
        length = 40 + sum(_LENGTHS_3.unpack_from(data, at + 33))
        return length if length <= LONGEST else BROKEN
    if have < 48:
        return NEED_MORE
    # The header does not state its byte order: the date makes sense in only one.
    year, day = _BIG_PAIR.unpack_from(data, at + 20)
    pair = _BIG_PAIR if 1900 <= year <= 2100 and 1 <= day <= 366 else _LITTLE_PAIR
    offset, previous = pair.unpack_from(data, at + 44)[1], 47
    while previous < offset <= 4096:
        if have < offset + 8:
            return NEED_MORE
        kind, following = pair.unpack_from(data, at + offset)
        if kind == 1000:
            power = data[at + offset + 6]
            return 2**power if 6 <= power <= 20 else BROKEN
        offset, previous = following, offset
    return BROKEN


def _next_header(data: bytes, start: int, stop: int) -> int | None:
    while (match := HEADER.search(data, start, stop + 8)) and match.start() < stop:
        if record_length(data, match.start()) != BROKEN:
            return match.start()
        start = match.start() + 1
    return None


def find_records(data: bytes, faults: Counter[str], final: bool = True) -> tuple[list[tuple[int, int]], int]:
    """Where each whole record starts and stops, and how many bytes are dealt with.

    Unless `final`, the rest must be offered again with the bytes that follow it.
    """
    spans: list[tuple[int, int]] = []
    at, size = 0, len(data)
    while at < size:
        length = record_length(data, at)
        if length == BROKEN:
            found = _next_header(data, at + 1, size)
            if found is None:
                found = size if final else max(at + 1, size - 8)
            if data[at:found].strip(b"\0 \n"):
                faults["corrupt_record" if HEADER.match(data, at) else "garbage"] += 1
            at = found
            continue
        stop = at + length if length else size + 1
        if stop + 8 > size and not final:
            break
        if stop != size and not HEADER.match(data, stop):
            # A record that was cut short has swallowed the start of the next.
            inner = _next_header(data, at + 8, min(stop, size - 8))
            if inner is not None or stop > size:
                faults["truncated_record"] += 1
                at = size if inner is None else inner
                continue
        spans.append((at, stop))
        at = stop
    return spans, at

"""Answers a client's request for stored messages."""

import json
from typing import Any, NamedTuple, Protocol

from ...core.time import parse_time
from .wire import PROTOCOL, Numbered, dumps, frames

_MAX_SEQ = 2**63 - 1


class UnavailableError(Exception):
    """The messages cannot be had just now."""


class Stretch(NamedTuple):
    """Every message that exists from `first` to `last`."""

    first: int
    last: int
    messages: list[Numbered]


class History(Protocol):
    def head(self) -> tuple[str | None, int]:
        """The stream's name and its latest `seq`."""
        ...

    def stretch(self, first: int, last: int) -> Stretch:
        """A part of what was asked for; the start of it, unless only a later part is at hand."""
        ...

    def first_since(self, time: int) -> int | None: ...


def answer(request: bytes, history: History, site: str) -> list[bytes]:
    """A header, then a topic and a body for each message."""
    stream, latest = history.head()
    header: dict[str, Any] = {"protocol": PROTOCOL, "site": site, "stream": stream, "seq": latest}
    try:
        first, last, since = _parse(request)
    except (ValueError, RecursionError) as error:
        return [dumps(header | {"error": "bad_request", "detail": str(error)[:200]}).encode()]
    last = min(last, latest)
    try:
        if since is not None:
            first = max(first, history.first_since(since) or latest + 1)
            header["start"] = first
        stretch = history.stretch(first, last) if first <= last else Stretch(first, first - 1, [])
    except UnavailableError:
        return [dumps(header | {"error": "unavailable", "detail": "the database is down"}).encode()]
    parts = [part for m in stretch.messages for part in frames(m.topic, m.body, site, m.seq)]
    return [dumps(header | {"from": stretch.first, "to": stretch.last}).encode(), *parts]


def _parse(request: bytes) -> tuple[int, int, int | None]:
    asked = json.loads(request)
    if not isinstance(asked, dict):
        raise ValueError('a request is a JSON object such as {"from": 1}')
    if unknown := asked.keys() - {"from", "to", "since"}:
        raise ValueError(f"unknown key {min(unknown)!r}; known: from, to, since")
    first, last, since = asked.get("from", 1), asked.get("to", _MAX_SEQ), asked.get("since")
    if any(type(seq) is not int or not 0 <= seq <= _MAX_SEQ for seq in (first, last)):
        raise ValueError("from and to are whole numbers, 0 or more")
    if since is not None and not isinstance(since, str):
        raise ValueError("since is an ISO 8601 time")
    return max(first, 1), last, None if since is None else parse_time(since)

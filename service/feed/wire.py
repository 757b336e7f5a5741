"""What goes over the feed: a topic and a JSON object."""

import json
from typing import Any, NamedTuple

PROTOCOL = 1
DEFAULT_ADDRESS = "tcp://127.0.0.1:5560"


class Numbered(NamedTuple):
    """A stored message."""

    seq: int
    time: int
    topic: str
    body: str
    """A JSON object, without `site` and `seq`."""


def event_topic(type: str, zone: str | None) -> str:
    return f"event.{type}.{'none' if zone is None else zone}"


def alarm_topic(name: str) -> str:
    return f"alarm.{name}"


def magnitude_or_bound(event: dict[str, Any]) -> float | None:
    """For filters. The largest events have only a lower bound, and must not slip through as having none."""
    if event["magnitude"] is not None:
        return event["magnitude"]
    return (event.get("size") or {}).get("minimum_magnitude")


def dumps(document: dict[str, Any]) -> str:
    return json.dumps(document, separators=(",", ":"), allow_nan=False)


def frames(topic: str, body: str, site: str, seq: int | None) -> list[bytes]:
    """The body is extended as text, so that a replayed message has the very bytes of the live one."""
    added = dumps({"site": site, "seq": seq})
    return [topic.encode(errors="replace"), f"{body[:-1]},{added[1:]}".encode()]

"""Writes an event's JSON into the tables, inside the caller's transaction."""

import json
import time
from functools import lru_cache
from itertools import chain
from typing import Any

from pydantic_core import from_json
from sqlalchemy import Connection, insert, update

from ...core.time import parse_time
from ..feed.wire import dumps, magnitude_or_bound
from . import schema
from .database import insert_into
from .filters import as_text
from .provenance import Provenance

Document = dict[str, Any]

_ROWS = 2000  # SQLite takes 32766 values in a statement
_ARRIVALS = "INSERT INTO arrivals (event, origin, number, sensor, phase, time, residual, used)"
_FROM_JSON = (
    "SELECT (a->>0)::bigint, (a->>1)::int, (a->>2)::int, a->>3, a->>4, (a->>5)::bigint, (a->>6)::float8, "
    "(a->>7)::bool FROM jsonb_array_elements(%s::jsonb) AS a"
)


def put_settings(connection: Connection, provenance: Provenance) -> None:
    connection.execute(
        insert_into(connection, schema.settings).on_conflict_do_nothing(), provenance._asdict()
    )


def put_event(
    connection: Connection, site: str, body: str, digest: str, seq: int | None = None
) -> int | None:
    """Returns the new row's key, or None if the site already has an event of this id."""
    document = _parsed(body)
    row = {"site": site, "id": as_text(document["id"]), "seq": seq, "origin": 1} | _summary(document)
    statement = insert_into(connection, schema.events).on_conflict_do_nothing()
    result = connection.execute(statement, row, execution_options={"preserve_rowcount": True})
    if not result.rowcount or not result.inserted_primary_key:
        return None
    _put_origin(connection, result.inserted_primary_key[0], 1, document, body, digest)
    return result.inserted_primary_key[0]


def put_preferred_origin(
    connection: Connection, key: int, number: int, document: Document, digest: str
) -> None:
    _put_origin(connection, key, number, document, dumps(document), digest)
    values = {"origin": number} | _summary(document)
    connection.execute(update(schema.events).where(schema.events.c.key == key).values(values))


def put_alarm(connection: Connection, site: str, body: str) -> None:
    document = json.loads(body)
    identity = {"site": site, "name": as_text(document["name"]), "key": as_text(document["key"])}
    state = {"active": document["active"], "time": parse_time(document["time"]), "body": body}
    statement = insert_into(connection, schema.alarms).values(identity | state)
    connection.execute(statement.on_conflict_do_update(index_elements=list(identity), set_=state))


def _parsed(body: str) -> Document:
    try:
        return from_json(body)  # quicker than the standard library
    except ValueError:  # half of a surrogate pair
        return json.loads(body)


def _summary(document: Document) -> Document:
    zone = document["zone"]
    same = {name: document[name] for name in ("type", "status", "x", "y", "z")}
    same["magnitude"] = magnitude_or_bound(document)
    same["at_least"] = same["magnitude"] != document["magnitude"]
    same["covariance"] = document["covariance"] and json.dumps(document["covariance"], separators=(",", ":"))
    return same | {"time": parse_time(document["time"]), "zone": zone and as_text(zone)}


def _put_origin(
    connection: Connection, key: int, number: int, document: Document, body: str, digest: str
) -> None:
    times = {"time": parse_time(document["time"]), "created": time.time_ns()}
    connection.execute(
        insert(schema.origins), {"event": key, "number": number, "settings": digest, "body": body} | times
    )
    rows = [
        (key, number, index, as_text(a["sensor"]), a["phase"], _time(a["time"]), a["residual"], a["used"])
        for index, a in enumerate(document["arrivals"], 1)
    ]
    # One statement, not one a row: each would wait for the interpreter's lock while the pipeline is busy.
    for first in range(0, len(rows), _ROWS):
        some = rows[first : first + _ROWS]
        if connection.dialect.name == "sqlite":
            values = ",".join(["(?,?,?,?,?,?,?,?)"] * len(some))
            connection.exec_driver_sql(f"{_ARRIVALS} VALUES {values}", tuple(chain.from_iterable(some)))
        else:
            connection.exec_driver_sql(f"{_ARRIVALS} {_FROM_JSON}", (json.dumps(some),))


def _time(text: str) -> int:
    """Of a time as `format_time` writes it. An event's hundreds of arrivals share a few whole seconds."""
    return _whole_second(text[:19]) + int(text[20:29])


_whole_second = lru_cache(maxsize=16)(parse_time)

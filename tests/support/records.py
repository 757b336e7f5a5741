"""Builders for the tests of the store and the feed."""

import os
import socket
import uuid
from contextlib import contextmanager
from dataclasses import replace

import pytest
from sqlalchemy import create_engine, make_url
from sqlalchemy.pool import NullPool
from stopewatch.core.events import Event
from stopewatch.core.origins import Origin
from stopewatch.core.picks import Arrival, Pick
from stopewatch.core.sensors import Sensor
from stopewatch.core.site import make_site
from stopewatch.core.size import Size
from stopewatch.core.time import SECOND, parse_time

START = parse_time("2025-03-01T06:00:00.123456789Z")
SENSORS = [Sensor(f"S{n}", (100.0 * n, 50.0 * (n % 2), -30.0 * (n % 3))) for n in range(6)]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def site_in(folder, **sections):
    site = make_site(SENSORS, **{"velocity": {"vp": 5800, "vs": 3400}} | sections)
    return replace(site, path=folder / "site.toml")


def event(number, *, zone="stope", type="seismic", magnitude=-1.0, time=None):
    time = START + number * SECOND if time is None else time
    picks = [Pick(s.name, "P", time + (n + 1) * 10_000_000, sigma=2e-4) for n, s in enumerate(SENSORS)]
    origin = Origin(
        "located",
        time,
        (651234.125 + number, 4767890.5, -1000.25),
        ((4.0, 0.5, 0.0), (0.5, 9.0, 0.0), (0.0, 0.0, 16.0)),
        zone=zone,
        rms=1e-4,
        method="auto",
        arrivals=tuple(Arrival(pick, "P", 1e-4, True) for pick in picks),
    )
    return Event(f"e{number}", origin, type, size=None if magnitude is None else Size(magnitude=magnitude))


def administer(*statements):
    url = make_url(os.environ["STOPEWATCH_TEST_POSTGRES"]).set(drivername="postgresql+psycopg")
    with create_engine(url, isolation_level="AUTOCOMMIT", poolclass=NullPool).connect() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)


@contextmanager
def empty_database(kind):
    """The URL of a database of the test's own."""
    if kind == "sqlite":
        yield "sqlite:///events.db"
        return
    if not (server := os.environ.get("STOPEWATCH_TEST_POSTGRES")):
        pytest.skip("STOPEWATCH_TEST_POSTGRES does not name a PostgreSQL server")
    name = f"test_{uuid.uuid4().hex}"
    administer(f"CREATE DATABASE {name}")
    try:
        yield make_url(server).set(database=name).render_as_string(hide_password=False)
    finally:
        administer(f"DROP DATABASE {name} WITH (FORCE)")

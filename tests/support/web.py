"""A real store and HTTP server, with a daemon's status that a test can set."""

import json
import math
import time
import urllib.error
import urllib.request
from contextlib import contextmanager

import numpy as np
from prometheus_client import CollectorRegistry
from stopewatch.core.alarms import Alarm
from stopewatch.core.blocks import Block
from stopewatch.core.events import Event
from stopewatch.core.origins import Origin
from stopewatch.core.picks import Arrival, Pick
from stopewatch.core.sensors import Sensor
from stopewatch.core.site import make_site
from stopewatch.core.size import Size
from stopewatch.core.time import SECOND, format_time, nanoseconds
from stopewatch.locator.models import build_medium
from stopewatch.service.store import open_store
from stopewatch.service.web import WebServer

VP, VS = 5800.0, 3400.0
TOKEN = "a-token-for-the-tests"


def cube_site(
    folder, size=600.0, corner=(651_000.0, 4_767_000.0, -1200.0), names=(), zone="stope", **sections
):
    """Eight sensors on the corners of a cube, and a zone in its middle."""
    points = [np.add(corner, np.multiply(unit, size)) for unit in np.ndindex(2, 2, 2)]
    names = [*names, *(f"S{k}" for k in range(len(names), 8))]
    sensors = [Sensor(name, tuple(point.tolist())) for name, point in zip(names, points, strict=True)]
    defaults = {
        "velocity": {"vp": VP, "vs": VS},
        "zone": [{"name": zone, "box": [[low + 0.3 * size, low + 0.7 * size] for low in corner]}],
        "store": {"url": f"sqlite:///{folder}/events.db"},
        "http": {"bind": "127.0.0.1:0"},
    }
    return make_site(sensors, **defaults | sections)


def event_at(site, id, time, share=(0.5, 0.5, 0.5), magnitude=0.0, type="seismic", waveforms=False):
    """An event at a share of the array's extent. Each P pick is late by 1% of its travel time."""
    size = float(np.ptp(site.positions[:, 0]))
    position = tuple((site.positions.min(axis=0) + np.multiply(share, size)).tolist())
    travel = {name: math.dist(position, sensor.position) / VP for name, sensor in site.sensors.items()}
    arrivals = tuple(
        Arrival(Pick(name, "P", time + nanoseconds(1.01 * seconds)), "P", 0.01 * seconds, True)
        for name, seconds in travel.items()
    )
    variance = (size / 100) ** 2
    covariance = ((4 * variance, 0.0, 0.0), (0.0, variance, 0.0), (0.0, 0.0, variance))
    zone = site.zone_at(position)
    origin = Origin("located", time, position, covariance, zone=zone, rms=size / VP / 100, arrivals=arrivals)
    rate = float(round(5000 * VP / size / 4))
    blocks = [_pulse(name, time, seconds, rate) for name, seconds in travel.items()] if waveforms else []
    return Event(id, origin, type, size=Size(magnitude), waveforms=tuple(blocks))


def _pulse(name, time, travel, rate):
    """5000 samples with an offset of 100, and one of 1100 at the arrival."""
    samples = np.full(5000, 100, np.int32)
    samples[round(travel * rate)] = 1100
    return Block(name, "Z", time, rate, samples)


def exclusion(site, time, zone="stope"):
    middle = dict(zip("xyz", site.positions.mean(axis=0).tolist(), strict=True))
    details = middle | {"radius": 100.0, "earliest_end": format_time(time + 3600 * SECOND)}
    return Alarm(
        "re-entry", "exclusion", True, time, time, f"Closed round the blast in {zone}.", "1", zone, details
    )


class Watched:
    """What the HTTP side sees of a daemon."""

    def __init__(self, site):
        self.site, self.store, self.medium = site, open_store(site), build_medium(site)
        self.registry = CollectorRegistry()
        self.reasons, self.alarms, self.states, self.changes = [], [], {}, {}
        self.server = WebServer(self)
        self.seq = self.behind = 0

    def add(self, *events):
        self.seq += self.store.add_events(events)

    def healthy(self):
        return not self.reasons, self.reasons

    def status(self):
        return {
            "data_time": format_time(time.time_ns() - self.behind),
            "data_age": 0.1,
            "lag": 0.0,
            "allowed_silence": self.site.settings.daemon.outage,
            "seq": self.seq,
            "database": True,
            "sources": [{"name": "digitizer", "connected": True, "reconnects": 0, "last_error": None}],
            "sensors": [{"name": name, "state": self.states.get(name, "ok")} for name in self.site.sensors],
            "alarms": [alarm.to_json() for alarm in self.alarms],
        } | self.changes

    def fetch(self, path, method="GET", **headers):
        """The status, the body (parsed if it is JSON) and the headers."""
        request = urllib.request.Request(self.server.url + path, headers=headers, method=method)
        try:
            response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            body, is_json = response.read(), response.headers.get_content_type() == "application/json"
            return response.status, json.loads(body) if is_json else body, response.headers

    def api(self, path):
        status, body, _ = self.fetch(f"/api/v1/{path}")
        assert status == 200, body
        return body


@contextmanager
def serving(site):
    watched = Watched(site)
    try:
        watched.server.start()
        yield watched
    finally:
        watched.server.stop()
        watched.store.close()

"""A small site, and an alarm engine that is driven in seconds."""

import json

from stopewatch.analysis import AlarmEngine
from stopewatch.core.events import Event
from stopewatch.core.origins import Origin
from stopewatch.core.sensors import Sensor
from stopewatch.core.site import make_site
from stopewatch.core.size import Size
from stopewatch.core.time import SECOND, parse_time

T0 = parse_time("2026-03-01T06:00:00Z")
NEAR = [Sensor(f"N{n}", (10.0 * n, 50.0, 50.0)) for n in range(8)]
FAR = [Sensor(f"F{n}", (1000.0 + 10 * n, 50.0, 50.0)) for n in range(12)]
ALL = [sensor.name for sensor in NEAR + FAR]
ZONES = [{"name": "stope", "box": [[0, 100]] * 3}]


def site_with(*rules, **sections):
    return make_site(
        NEAR + FAR, **{"velocity": {"vp": 5800, "vs": 3400}, "zone": ZONES, "alarm": rules} | sections
    )


def event(second, position=(50.0, 50.0, 50.0), magnitude=-1.0, sigma=(0, 0, 0), type="seismic", **size):
    covariance = tuple(tuple(float(sigma[i] ** 2 * (i == j)) for j in range(3)) for i in range(3))
    origin = Origin("located", T0 + round(second * SECOND), position, covariance)
    return Event(f"e{second}", origin, type, size=Size(magnitude, **size))


class Drive:
    """`log` holds every change. With `restarts`, the engine is rebuilt from its JSON after each step."""

    def __init__(self, *rules, restarts=False, step=10):
        self.site, self.restarts, self.step = site_with(*rules), restarts, step
        self.engine, self.second, self.log = AlarmEngine(self.site), 0, []
        self.engine.tick(T0, ALL)

    def see(self, seen):
        changes = self.engine.observe(seen)
        self.log += changes
        return changes

    def until(self, second, events=(), healthy=ALL):
        waiting = sorted(events, key=lambda e: -e.origin.time)
        while self.second < second:
            self.second += self.step
            now = T0 + self.second * SECOND
            while waiting and waiting[-1].origin.time <= now:
                self.see(waiting.pop())
            self.log += self.engine.tick(now, healthy)
            if self.restarts:
                self.engine = AlarmEngine(
                    self.site, json.loads(json.dumps(self.engine.state(), allow_nan=False))
                )
                self.log += self.engine.tick(now, healthy)
        return self.engine.active

    @property
    def cleared(self):
        return [(alarm.time - T0) / SECOND for alarm in self.log if not alarm.active]

    @property
    def raised(self):
        return sorted({(alarm.since - T0) / SECOND for alarm in self.log})

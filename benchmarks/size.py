"""Holds size and type against the simulated mine's truth, and against the catalogue of a real coal burst.

    python benchmarks/size.py

The burst is read from $STOPEWATCH_SHARED/cases/elk-creek, and left out if that is not set.
"""

import math
import os
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from stopewatch.analysis import Analyser
from stopewatch.core.events import Event
from stopewatch.core.sensors import Channel
from stopewatch.core.site import load_site, make_site
from stopewatch.core.time import SECOND
from stopewatch.drivers.simulation import Blast, SimulatedMine, TrueSource
from stopewatch.service.pipeline import Pipeline, replay

SECONDS = 40
DELAYS = (0.008, 0.025, 0.1, 0.5)  # between holes, from electronic detonators to a development round


def matched(mine: SimulatedMine) -> list[tuple[Event, TrueSource]]:
    pipeline, events = Pipeline(mine.site), []
    for time in range(mine.start, mine.start + SECONDS * SECOND, SECOND):
        events += pipeline.feed(mine.blocks(time, time + SECOND))
    sources, pairs = mine.sources(mine.start, mine.start + SECONDS * SECOND), []
    for event in events + pipeline.flush():
        for source in sources:
            lag = (event.origin.time - source.time) / SECOND
            timely = -0.005 < lag < (source.holes - 1) * source.delay + 0.005
            if timely and math.dist(event.origin.position or (0, 0, 0), source.position) < 20:
                pairs.append((event, source))
                break
    return pairs


def simulated() -> None:
    pairs = []
    for seed, delay in enumerate(DELAYS * 2, 1):
        blast = Blast(10.0, delay=delay, duration=20.0)
        pairs += matched(SimulatedMine(seed, magnitudes=(-1.8, 1.0), blasts=[blast]))
    tremors = [(event.size, source) for event, source in pairs if source.type == "seismic" and event.size]
    errors = np.array([s.magnitude - true.magnitude for s, true in tremors if s.magnitude is not None])
    corners = [s.corner_frequency / true.corner_frequency - 1 for s, true in tremors if s.corner_frequency]
    median, most = np.percentile(np.abs(errors), [50, 90])
    print(f"simulated: {len(errors)} of {len(tremors)} tremors have a magnitude")
    print(f"  error: bias {np.median(errors):+.3f}, median {median:.3f}, 90th percentile {most:.3f}")
    print(f"  {len(corners)} have a corner, with a median error of {np.median(np.abs(corners)):.0%}")
    for (true, found), count in sorted(Counter((s.type, event.type) for event, s in pairs).items()):
        print(f"  {true} typed {found}: {count}")


def elk_creek(case: Path) -> None:
    stated = load_site(case / "site.toml")
    sensors = [replace(sensor, channels=(Channel(sensitivity=1.0),)) for sensor in stated.sensors.values()]
    site = replace(stated, sensors={sensor.name: sensor for sensor in sensors})
    events = replay(site, [case / "waveforms.mseed"], pipeline=Pipeline(site, keep_waveforms=True))
    event = max((event for event in events if event.origin.position), key=lambda e: len(e.origin.arrivals))
    print(f"elk-creek: {event.type}, located with vp {event.origin.vp or site.settings.velocity.vp:.0f} m/s")
    soft, hard = {"vp": 3048, "vs": 2042}, {"vp": 3162 * 3048 / 2042, "vs": 3162}
    model = {"rock": {"density": 2300, "q": 200, "q_s": 100}, "velocity": soft}
    surface = {"size": {"surface_sensors": [sensor.name for sensor in sensors if sensor.position[2] > 2000]}}
    variants: dict[str, dict[str, Any]] = {
        "the authors' rock model, surface sensors named": model | surface,
        "the rigidity that the catalogue implies (27 GPa)": {"velocity": hard},
    }
    describe("the site file as it is", event)
    origin = replace(event.origin, vp=None)
    for name, sections in variants.items():
        describe(name, Analyser(make_site(sensors, **sections)).analyse(event.id, origin, event.waveforms))


def describe(name: str, event: Event) -> None:
    size = event.to_json()["size"]
    keys = ("magnitude", "moment", "corner_frequency", "energy", "energy_s")
    values = ", ".join(f"{key} {size[key]:.3g}" for key in keys if size[key] is not None)
    print(f"  {name}: {values}; {' '.join(size['flags'])}; {'; '.join(event.type_reasons)}")


if __name__ == "__main__":
    simulated()
    if shared := os.environ.get("STOPEWATCH_SHARED"):
        elk_creek(Path(shared, "cases", "elk-creek"))

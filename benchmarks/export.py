"""Shows that `stopewatch export` needs no more memory for a million events than for a hundredth of them.

    python benchmarks/export.py [--events 1000000] [--formats csv quakeml]

The peer is ObsPy writing QuakeML for 2,000 of the same events. The database takes 4 kB an event in the
temporary folder. Linux only, as memory is read from /proc. Exits 1 if memory grows by over a quarter.
"""

import argparse
import math
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from sqlalchemy import Text, cast, insert, select
from stopewatch.core.events import Event
from stopewatch.core.origins import Origin
from stopewatch.core.picks import Arrival, Pick
from stopewatch.core.site import load_site
from stopewatch.core.size import Size
from stopewatch.core.time import SECOND, format_time
from stopewatch.drivers.simulation import SimulatedMine
from stopewatch.service.output import FORMATS
from stopewatch.service.store import open_store, schema

DISTINCT, PEER_EVENTS = 1000, 2000
SPAN = 2000 * SECOND  # the distinct events lie within this
CHILD = """
import atexit, sys
atexit.register(lambda: print(open("/proc/self/status").read(), file=sys.stderr))
from stopewatch.service.cli import main
main()
"""


def distinct_events(mine: SimulatedMine) -> Iterator[Event]:
    sensors = mine.sensors[:12]
    for number, source in enumerate(mine.sources(mine.start, mine.start + SPAN)[:DISTINCT]):
        travel = [round(math.dist(source.position, s.position) / 5900 * SECOND) for s in sensors]
        picks = [Pick(s.name, "P", source.time + t, 3e-4) for s, t in zip(sensors, travel, strict=True)]
        arrivals = tuple(Arrival(pick, "P", 1.234e-4, True) for pick in picks)
        covariance = ((1.0, 0.1, 0.0), (0.1, 2.0, 0.0), (0.0, 0.0, 3.0))
        origin = Origin("located", source.time, source.position, covariance, arrivals=arrivals)
        yield Event(f"e{number}", origin, size=Size(source.magnitude, moment=source.moment))


def fill(site_file: Path, mine: SimulatedMine, count: int) -> None:
    """Store a thousand events, and copy their rows in SQL, which is far quicker than storing a million."""
    events, origins = schema.events, schema.origins
    with open_store(load_site(site_file)) as store:
        store.add_events(distinct_events(mine))
        for copy in range(1, count // DISTINCT):
            key, later = events.c.key + copy * DISTINCT, events.c.time + copy * SPAN
            changes = (
                (events, events.c.key, {"key": key, "id": cast(key, Text), "time": later}),
                (origins, origins.c.event, {"event": origins.c.event + copy * DISTINCT}),
            )
            with store.engine.begin() as connection:
                for table, number, changed in changes:
                    rows = select(*(changed.get(c.name, c) for c in table.c)).where(number <= DISTINCT)
                    connection.execute(insert(table).from_select(list(table.c), rows))


def export(site_file: Path, format: str, end: int, count: int) -> tuple[float, float]:
    """Seconds and peak megabytes, after checking that every event came out."""
    call = [
        sys.executable,
        "-c",
        CHILD,
        "export",
        str(site_file),
        "--format",
        format,
        "--end",
        format_time(end),
    ]
    began = time.perf_counter()
    with subprocess.Popen(call, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        assert child.stdout and child.stderr
        found = sum(line.startswith(b"</event>") or format != "quakeml" for line in child.stdout)
        errors = child.stderr.read().decode()
    peak = re.search(r"VmHWM:\s*(\d+)", errors)
    if child.returncode or not peak or found != count + (format in ("table", "csv")):
        sys.exit(f"{format}: {found} lines for {count} events\n{errors}")
    return time.perf_counter() - began, int(peak[1]) / 1024


def obspy_rate(site_file: Path, end: int) -> float:
    """Events a second at which ObsPy writes a catalogue that it already holds."""
    import obspy

    path = site_file.with_name("peer.xml")
    call = ["export", str(site_file), "--format", "quakeml", "--end", format_time(end)]
    path.write_bytes(subprocess.check_output([sys.executable, "-m", "stopewatch.service", *call]))
    catalogue = obspy.read_events(str(path))
    began = time.perf_counter()
    catalogue.write(str(path), format="QUAKEML")
    return len(catalogue) / (time.perf_counter() - began)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=FORMATS)
    options = parser.parse_args()
    large = max(options.events // DISTINCT, 2) * DISTINCT
    small = max(large // 100 // DISTINCT, 1) * DISTINCT
    mine, grew = SimulatedMine(), False

    def end_of(count: int) -> int:
        return mine.start + count // DISTINCT * SPAN

    with tempfile.TemporaryDirectory() as folder:
        site_file = mine.write_site(folder)
        fill(site_file, mine, large)
        for format in options.formats:
            _, few = export(site_file, format, end_of(small), small)
            seconds, many = export(site_file, format, end_of(large), large)
            line = f"{format}: {few:.0f} MB for {small:,} events, {many:.0f} MB for {large:,}"
            line += f"; {large / seconds:,.0f} events/s"
            if format == "quakeml":
                line += f", {large / seconds / obspy_rate(site_file, end_of(PEER_EVENTS)):.1f} times ObsPy"
            print(line, flush=True)
            grew |= many > 1.25 * few
    return grew


if __name__ == "__main__":
    sys.exit(main())

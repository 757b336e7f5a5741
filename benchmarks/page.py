"""Times the API and the page against a live daemon, with a thousand stored events and with a million.

    python benchmarks/page.py [--events 1000000] [--store postgresql://...]

The peers, in the same run, are the small catalogue and plain SQL for the same answers: OFFSET for a deep page
and GROUP BY for the rate. The events are spread over a year and have no arrivals, which the timed routes do
not read. A PostgreSQL database given with --store keeps them. Needs Playwright, and chromium on PATH.
"""

import argparse
import json
import shutil
import statistics
import sys
import tempfile
import threading
import time
import urllib.request
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
from playwright.sync_api import BrowserContext, sync_playwright
from sqlalchemy import insert, text
from stopewatch.core.site import Site, load_site
from stopewatch.core.time import SECOND, format_time
from stopewatch.drivers.simulation import SeedLinkServer, SimulatedMine
from stopewatch.service.daemon import Daemon
from stopewatch.service.store import open_store, schema
from stopewatch.service.web.parameters import write_cursor

YEAR = 365 * 86_400 * SECOND
BATCH = 20_000
USUAL = "type=seismic&type=blast"
USUAL_SQL = "FROM events WHERE site = :site AND type IN ('seismic', 'blast')"
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def fill(site: Site, count: int, end: int) -> None:
    rng = np.random.default_rng(0)
    times = np.sort(end - rng.integers(0, YEAR, count)).tolist()
    same = {"site": site.name, "origin": 1, "status": "located"}
    with open_store(site) as store:
        for first in range(0, count, BATCH):
            size = min(BATCH, count - first)
            columns = {
                "id": [f"e{k}" for k in range(first, first + size)],
                "time": times[first : first + size],
                "type": rng.choice(["seismic", "blast", "noise"], size, p=[0.9, 0.02, 0.08]).tolist(),
                "zone": rng.choice([zone.name for zone in site.settings.zone], size).tolist(),
                "magnitude": (rng.exponential(0.4, size) - 2).tolist(),
                "covariance": [json.dumps((v * np.eye(3) + v / 7).tolist()) for v in rng.uniform(1, 9, size)],
            } | dict(
                zip("xyz", rng.normal(site.positions.mean(axis=0), 70, (size, 3)).T.tolist(), strict=True)
            )
            rows = [
                same | dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ]
            with store.engine.begin() as connection:
                connection.execute(insert(schema.events), rows)
        if store.engine.dialect.name == "postgresql":  # as autovacuum would have, over a year
            store.engine.execution_options(isolation_level="AUTOCOMMIT").connect().execute(
                text("VACUUM ANALYZE")
            )


def median_ms(action: Callable[[], Any], repeats: int = 5) -> float:
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        seconds.append(time.perf_counter() - began)
    return 1000 * statistics.median(seconds)


def time_routes(daemon: Daemon, count: int, now: int) -> dict[str, tuple[float, float | None]]:
    """Milliseconds for each question over HTTP, and for plain SQL alone where there is a peer."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(route: str) -> None:
        with opener.open(f"{daemon.url}/api/v1/{route}") as response:
            response.read()

    def ask_sql(statement: str) -> None:
        with daemon.store.engine.connect() as connection:
            connection.execute(text(statement), {"site": daemon.site.name}).all()

    deep, day = write_cursor((now - YEAR * 9 // 10, "")), format_time(now - 86_400 * SECOND)
    newest = f"SELECT * {USUAL_SQL} ORDER BY time DESC, id DESC LIMIT 50"
    questions = {
        "newest 50": (f"events?{USUAL}&detail=brief&limit=50", None),
        "50, nine tenths down": (
            f"events?{USUAL}&detail=brief&limit=50&cursor={deep}",
            f"{newest} OFFSET {int(count * 0.9 * 0.92)}",
        ),
        "newest 1000": (f"events?{USUAL}&detail=brief&limit=1000", None),
        "a filter that matches none": ("events?detail=brief&zone=west-stope&min_magnitude=9", None),
        "rate over a day": (f"activity?{USUAL}&start={day}", None),
        "rate over all": (
            f"activity?{USUAL}",
            f"SELECT count(*), max(magnitude) {USUAL_SQL} GROUP BY time / {7 * 86_400 * SECOND}",
        ),
        "largest 100 of all": (f"largest?{USUAL}&limit=100", None),
    }
    return {
        name: (median_ms(partial(ask, route)), median_ms(partial(ask_sql, peer), 3) if peer else None)
        for name, (route, peer) in questions.items()
    }


def open_page(browser: BrowserContext, address: str) -> None:
    """Until the total is on the screen, which is the last thing to come."""
    with browser.new_page() as page:
        page.goto(address)
        page.locator("#table-note", has_text="event").wait_for()


def measure(browser: BrowserContext, count: int, url: str) -> dict[str, tuple[float, float | None]]:
    now = time.time_ns()
    sections = {
        "site": {"name": f"benchmark-{count}-{now}"},
        "store": {"url": url},
        "feed": {"bind": "tcp://127.0.0.1:*"},
        "http": {"bind": "127.0.0.1:0"},
    }
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        fill(load_site(SimulatedMine().write_site(folder, **sections)), count, now)
        mine = SimulatedMine(start=time.time_ns(), event_rate=0.5)
        server = stack.enter_context(SeedLinkServer(mine))
        daemon = Daemon(load_site(mine.write_site(folder, source=server.sources, **sections)))
        running = threading.Thread(target=daemon.run)
        running.start()
        try:
            while running.is_alive() and (not daemon.status()["seq"] or daemon.status()["lag"] > 0.5):
                time.sleep(0.2)
            times = time_routes(daemon, count, now)
            for span in ("8h", "all"):
                opening = partial(open_page, browser, f"{daemon.url}/#span={span}")
                times[f"opening the page on {span}"] = median_ms(opening, 3), None
            return times
        finally:
            daemon.stop()
            running.join()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--store", default="sqlite:///events.db")
    options = parser.parse_args()
    chromium = shutil.which("chromium") or sys.exit("chromium is not on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        window = browser.new_context(viewport={"width": 1920, "height": 1080})
        window.new_page()
        few, many = (measure(window, count, options.store) for count in (1000, options.events))
    print(f"{'ms':28}{'1,000':>8}{options.events:>11,}{'ratio':>7}{'plain SQL':>11}{'over ours':>11}")
    for name, (ours, peer) in many.items():
        against = f"{peer:11.0f}{peer / ours:11.1f}" if peer else ""
        print(f"{name:28}{few[name][0]:8.0f}{ours:11.0f}{ours / few[name][0]:7.1f}{against}")


if __name__ == "__main__":
    main()

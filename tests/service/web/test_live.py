"""The page against the real daemon, from samples on a socket to marks on the screen."""

import re
import time

from playwright.sync_api import expect
from stopewatch.core.time import SECOND
from stopewatch.drivers.simulation import SeedLinkServer
from support.daemons import Running, little_mine, write_site


def test_a_live_mine_shows_its_events_and_alarm_and_then_its_outage(tmp_path, visit):
    mine = little_mine(start=time.time_ns() - 8 * SECOND)
    rule = {"name": "large-event", "kind": "magnitude", "limit": -1.0}
    with SeedLinkServer(mine, backlog=8) as server:
        quick = {"daemon": {"outage": 2}, "stream": {"max_wait": 2}}
        with Running(write_site(mine, tmp_path, source=server.sources, alarm=[rule], **quick)) as running:
            page = visit(running.daemon.url)
            # The first events may wait for the kernels to be compiled.
            expect(page.locator(".alarm", has_text="Large-event")).to_be_visible(timeout=240_000)
            page.locator("#rows tr", has_text="±").last.click()
            expect(page.locator("#event-title")).to_have_text(re.compile(r"^(Seismic|Blast) Mw"))
            expect(page.locator("#records")).to_be_visible()
            assert page.url.split("#event=")[1] in {event["id"] for event in running.on("event.")}

            server.take_down()
            expect(page.locator("#stalls")).to_contain_text("No data")
            expect(page.locator("#sensors")).to_contain_text("not connected")

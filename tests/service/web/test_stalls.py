"""The page in Chromium: a frozen page must never look like a quiet mine."""

import time

from playwright.sync_api import expect
from stopewatch.core.time import SECOND, format_time
from support.web import cube_site, exclusion, serving


def test_each_kind_of_stall_is_named_and_clears_again(tmp_path, visit):
    with serving(cube_site(tmp_path)) as daemon:
        page = visit(daemon.server.url)
        stall, alarms = page.locator("#stalls"), page.locator("#alarms")
        expect(alarms).to_have_text("✓ No alarms")

        daemon.changes = {"data_age": 45}
        expect(stall).to_contain_text("No samples for 45 s")
        expect(alarms).to_have_text("? Alarm state unknown")
        expect(page).to_have_title("NO DATA · site · Stopewatch")
        assert stall.bounding_box()["height"] > 100

        daemon.changes = {"lag": 150}
        expect(stall).to_contain_text("Samples have waited 2 min")

        daemon.changes, daemon.reasons = {}, ["the pipeline has stalled"]
        expect(stall).to_contain_text("The pipeline has stalled")

        daemon.changes, daemon.reasons = {"database": False}, []
        expect(stall).to_contain_text("The database is down")
        expect(alarms).to_have_text("✓ No alarms")

        daemon.changes, daemon.behind = {}, 3 * 3600 * SECOND
        expect(page.locator("#link-state")).to_have_text("Data 3 h behind the clock")
        expect(alarms).to_contain_text("No alarms as of")
        expect(stall).to_be_empty()


def test_samples_that_take_monitoring_no_further_are_a_stall(tmp_path, visit):
    with serving(cube_site(tmp_path, daemon={"outage": 0.5}, stream={"max_wait": 0.5})) as daemon:
        daemon.states = dict.fromkeys(daemon.site.sensors, "flat") | {"S0": "silent"}
        stall = visit(daemon.server.url).locator("#stalls")
        expect(stall).to_contain_text("No usable data")
        daemon.states = {"S0": "flat"}
        expect(stall).to_be_empty()
        daemon.changes = {"data_time": format_time(time.time_ns())}
        expect(stall).to_contain_text("No usable data")


def test_a_lost_service_is_announced_its_alarms_stay_and_its_return_is_noticed(tmp_path, visit):
    with serving(cube_site(tmp_path)) as daemon:
        daemon.alarms = [exclusion(daemon.site, time.time_ns())]
        page = visit(daemon.server.url)
        expect(page.locator("#sensors .ok")).to_have_count(8)
    expect(page.locator("#stalls")).to_contain_text("No connection")
    expect(page.locator(".alarm")).to_be_visible()
    expect(page.locator("#sensors")).to_have_text("? State unknown")

    same_port = {"bind": daemon.server.url.removeprefix("http://")}
    with serving(cube_site(tmp_path, names=["moved"], http=same_port)):
        expect(page.locator("#alarms")).to_have_text("✓ No alarms")
        expect(page.locator("#sensors li").first).to_have_text("moved")


def test_a_service_that_hangs_or_a_script_that_stops_is_announced(tmp_path, visit):
    """Three pages at once, since each must wait out its patience."""
    with serving(cube_site(tmp_path)) as daemon:
        unanswered, stopped = visit(daemon.server.url), visit(daemon.server.url)
        unloaded = visit(
            daemon.server.url, before=lambda page: page.route("**/maps.js", lambda route: route.abort())
        )
        for page in (unanswered, stopped):
            expect(page.locator("#alarms")).to_have_text("✓ No alarms")
        unanswered.route("**/api/**", lambda route: None)
        stopped.evaluate("for (let timer = setTimeout(() => {}); timer > 0; timer--) clearInterval(timer)")

        expect(unanswered.locator("#stalls")).to_contain_text("No connection")
        for page in (stopped, unloaded):
            expect(page.locator("#frozen")).to_have_css("opacity", "1")
        expect(unanswered.locator("#frozen")).to_have_css("opacity", "0")

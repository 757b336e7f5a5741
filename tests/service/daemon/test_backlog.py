from stopewatch.drivers.simulation import SeedLinkServer
from support.daemons import Running, little_mine, until, write_site


def test_a_link_that_dies_after_a_backlog_raises_its_alarm_and_gives_up_its_events(tmp_path):
    mine = little_mine()
    with SeedLinkServer(mine, speed=0, duration=20) as server:
        assert server.finished.wait(120)
        with Running(write_site(mine, tmp_path, source=server.sources, daemon={"outage": 1})) as running:
            until(lambda: running.on("event.") and running.on("alarm.source_outage"))
            assert running.daemon.status()["allowed_silence"] < 2

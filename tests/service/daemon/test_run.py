"""The daemon on recordings, and as a process."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import closing

import pytest
import zmq
from stopewatch.core.errors import InputError
from stopewatch.core.site import load_site
from stopewatch.core.time import SECOND
from stopewatch.drivers import read_recordings
from stopewatch.drivers.joining import join_blocks
from stopewatch.drivers.miniseed import encode_blocks
from stopewatch.service.daemon import Daemon
from stopewatch.service.pipeline import replay
from stopewatch.service.store import open_store
from stopewatch.service.store.locations import archive_folder
from support.daemons import Running, little_mine, plain_socket, recorded_site, until, write_site
from support.records import free_port

RUN = [sys.executable, "-m", "stopewatch.service", "run"]


def processed(site):
    return [event.to_json() for event in replay(site, [site.resolve("mine.mseed")])]


def stored(site):
    with open_store(site, create=False) as store:
        return [event.to_json() for event in store.events()]


def run_to_the_end(site_file):
    with Running(site_file) as running:
        running.thread.join(250)
    assert running.status == 0
    return running


def test_run_stores_and_publishes_what_process_finds(tmp_path):
    site = load_site(recorded_site(little_mine(), tmp_path))
    expected = processed(site)
    assert len(expected) >= 3
    with plain_socket(zmq.SUB, site.settings.feed.bind) as subscriber:
        subscriber.subscribe(b"event.")
        done = subprocess.run([*RUN, site.path], capture_output=True, text=True)
        assert (done.returncode, done.stdout) == (0, ""), done.stderr
        heard = [subscriber.recv_multipart() for _ in expected]
    assert stored(site) == expected
    for seq, (event, (topic, body)) in enumerate(zip(expected, heard, strict=True), 1):
        assert topic.decode() == f"event.{event['type']}.{event['zone'] or 'none'}"
        assert json.loads(body) == event | {"site": site.name, "seq": seq}
    with open_store(site) as store:
        assert all(store.waveforms(event["id"]) for event in expected)


def test_running_again_doubles_nothing_and_skips_nothing(tmp_path):
    mine = little_mine()
    site = load_site(recorded_site(mine, tmp_path))
    later = processed(site)
    assert len(run_to_the_end(site.path).on("event")) == len(later)
    assert run_to_the_end(site.path).on("event") == []

    earlier = little_mine(start=mine.start - 3600 * SECOND)
    (tmp_path / "mine.mseed").write_bytes(
        encode_blocks(earlier.blocks(earlier.start, earlier.start + 8 * SECOND))
    )
    run_to_the_end(site.path)
    assert stored(site) == processed(site) + later

    (tmp_path / "events.db").unlink()
    assert run_to_the_end(site.path).on("event")[0]["seq"] == 1
    assert stored(site) == processed(site)


def test_a_stop_halfway_changes_neither_the_catalogue_nor_the_archive(tmp_path):
    mine = little_mine()
    site = load_site(recorded_site(mine, tmp_path, 30, speed=4, store={"archive": {"keep": True}}))
    expected = processed(site)
    with Running(site.path) as first:
        until(lambda: len(first.on("event")) >= 0.6 * len(expected))
    site.path.write_text(site.path.read_text().replace("speed = 4", "speed = 0"))
    second = run_to_the_end(site.path)
    assert stored(site) == expected
    assert [data["seq"] for data in first.on("event") + second.on("event")] == list(
        range(1, len(expected) + 1)
    )
    if second.on("event"):  # on a busy machine the first may have reached the end
        assert second.metric("source_samples_total", source="file") < 30 * 3000 * 12
    blocks = [block for batch in read_recordings(site, [archive_folder(site)]) for block in batch]
    channel = sorted(join_blocks(b for b in blocks if b.key == mine.keys[0]), key=lambda block: block.start)
    samples = {
        round((b.start - mine.start) * 3e-6) + n: v for b in channel for n, v in enumerate(b.samples.tolist())
    }
    assert samples == dict(enumerate(mine.blocks(mine.start, mine.start + 30 * SECOND)[0].samples.tolist()))


def test_short_of_space_it_sheds_waveforms_keeps_events_and_says_so(tmp_path):
    site = load_site(recorded_site(little_mine(), tmp_path))
    run_to_the_end(site.path)
    assert list(tmp_path.glob("*.state/**/*.mseed"))
    site = load_site(recorded_site(little_mine(), tmp_path, 14, store={"min_free_gigabytes": 1e9}))
    running = run_to_the_end(site.path)
    assert [alarm["active"] for alarm in running.on("alarm.disk_full")] == [True]
    assert running.on("event")
    assert not list(tmp_path.glob("*.state/**/*.mseed"))


def test_a_second_daemon_is_refused_but_a_neighbour_is_not(tmp_path):
    source = [{"driver": "seedlink", "address": f"127.0.0.1:{free_port()}"}]
    site = load_site(write_site(little_mine(), tmp_path, source=source))
    with closing(Daemon(site)) as first:
        with pytest.raises(InputError, match=rf"another daemon \(process {os.getpid()}\)"):
            Daemon(site)
        taken = write_site(
            little_mine(), tmp_path / "taken", source=source, feed={"bind": first.feed_address}
        )
        with pytest.raises(InputError, match=r"feed\.bind: cannot listen"):
            Daemon(load_site(taken))
        with closing(
            Daemon(load_site(write_site(little_mine(), tmp_path / "taken", source=source)))
        ) as neighbour:
            assert neighbour.feed_address != first.feed_address


def test_a_default_page_port_that_is_taken_stops_nothing(tmp_path):
    site = load_site(recorded_site(little_mine(), tmp_path, 1))
    with socket.create_server(("127.0.0.1", 0)) as holder:
        taken = f"127.0.0.1:{holder.getsockname()[1]}"
        http = site.settings.http
        with pytest.raises(InputError, match=r"http\.bind"):
            Daemon(with_http(site, type(http)(bind=taken)))
        with closing(Daemon(with_http(site, type(http).model_construct(set(), bind=taken)))) as daemon:
            assert daemon.url != f"http://{taken}"


def with_http(site, http):
    return type(site)(site.settings.model_copy(update={"http": http}), site.sensors, site.path)


def test_a_bad_recording_a_wrong_database_or_no_source_is_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"no \[\[source\]\]"):
        Daemon(load_site(write_site(little_mine(), tmp_path)))
    site = load_site(recorded_site(little_mine(), tmp_path, 1))
    (tmp_path / "mine.mseed").write_text("not a recording")
    with pytest.raises(InputError, match=r"mine\.mseed"):
        Daemon(site).run()
    with pytest.raises(InputError, match=r"mine\.mseed: cannot open the database"):
        Daemon(load_site(recorded_site(little_mine(), tmp_path, 1, store={"url": "sqlite:///mine.mseed"})))


def test_under_systemd_an_outage_is_an_alarm_and_signals_are_obeyed(tmp_path):
    source = [
        {"driver": "seedlink", "address": f"127.0.0.1:{free_port()}", "user": "u", "password": "hunter2"}
    ]
    site_file = write_site(little_mine(), tmp_path, source=source, daemon={"outage": 0.5})
    address = f"stopewatch-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{address}")
        systemd.settimeout(120)

        def hear(text):
            while text not in systemd.recv(4096).decode():
                pass

        environment = os.environ | {"NOTIFY_SOCKET": f"@{address}", "WATCHDOG_USEC": "400000"}
        process = subprocess.Popen([*RUN, site_file], env=environment, stderr=subprocess.PIPE, text=True)
        try:
            assert systemd.recv(4096) == b"READY=1"
            hear("STATUS=alarms: source_outage")
            hear("WATCHDOG=1")
            site_file.write_text("[site")
            process.send_signal(signal.SIGHUP)
            hear("reload refused")
            process.terminate()
            hear("STOPPING=1")
            log = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 0
    assert "Traceback" not in log and "hunter2" not in log

import itertools
import json
import re
import select
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import zmq
from click.testing import CliRunner
from stopewatch.core.errors import InputError
from stopewatch.core.size import Size
from stopewatch.core.time import SECOND, format_time
from stopewatch.service.cli import main
from stopewatch.service.client import Subscriber
from stopewatch.service.feed.keys import read_key_pair, write_keys
from stopewatch.service.store import spool
from support.daemons import Backend, ask, feed_section, locked_database, plain_socket, seqs, take, until
from support.records import START, event, site_in

LARGE = [{"name": "large", "kind": "magnitude", "limit": 1.0}]


@pytest.fixture
def site(tmp_path):
    return site_in(tmp_path, feed=feed_section(), alarm=LARGE)


@pytest.fixture(scope="module")
def stocked(tmp_path_factory):
    """Five events and, after the fourth, an alarm."""
    site = site_in(tmp_path_factory.mktemp("feed"), feed=feed_section(), alarm=LARGE)
    with Backend(site) as backend:
        backend.record(
            event(1, zone="stope1"), event(2, zone="stope10"), event(3, type="blast", magnitude=None)
        )
        backend.record(replace(event(4), size=Size(minimum_magnitude=1.5)), event(5, zone=None))
        backend.settle()
        yield backend.sockets


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"from_seq": 1}, [1, 2, 3, 4, 5, 6]),
        ({"from_seq": 5}, [5, 6]),
        ({"since": format_time(START + 3 * SECOND)}, [3, 4, 5, 6]),
        ({"since": "2031-01-01"}, []),
        ({}, []),
        ({"from_seq": 1, "zones": ["stope1"]}, [1, 5]),
        ({"from_seq": 1, "types": ["blast"]}, [3, 5]),
        ({"from_seq": 1, "min_magnitude": 0}, [4, 5]),
        ({"from_seq": 1, "max_magnitude": 0}, [1, 2, 5, 6]),
    ],
)
def test_starting_points_and_filters(stocked, options, expected):
    with Subscriber(stocked.feed_address, **options) as subscriber:
        assert seqs(take(subscriber, len(expected))) == expected
        assert until(lambda: subscriber.receive(0.01) or subscriber.seq == 6) is True


def test_listen_prints_the_stored_messages(stocked):
    command = [sys.executable, "-m", "stopewatch.service", "listen", stocked.feed_address, "--from-seq", "4"]
    done = subprocess.run([*command, "--count", "2", "--format", "jsonl"], capture_output=True, check=True)
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert [line["topic"] for line in lines] == ["event.seismic.stope", "alarm.large", "event.seismic.none"]
    table = subprocess.run([*command, "--count", "2"], capture_output=True, check=True, text=True).stdout
    assert "ALARM large" in table.splitlines()[2]


@pytest.mark.parametrize(
    "request_",
    [b"", b"\xff", b"[" * 4000, [], {"from": -1}, {"from": True}, {"to": 2**64}, {"since": "x"}, {"form": 1}],
)
def test_a_bad_request_gets_an_answer_and_harms_nothing(stocked, request_):
    assert ask(stocked.replay_address, request_)[0]["error"] == "bad_request"
    header, frames = ask(stocked.replay_address, {"from": 2, "to": 3})
    assert (header["from"], header["to"], frames[::2]) == (
        2,
        3,
        [b"event.seismic.stope10", b"event.blast.stope"],
    )


def test_a_missing_heartbeat_is_seen_and_what_was_missed_is_fetched(site):
    changes = []
    with Subscriber(site.settings.feed.bind, from_seq=1, on_alive=changes.append) as subscriber:
        with Backend(site) as backend:
            backend.record(event(1))
            assert seqs(take(subscriber, 1)) == [1]
        until(lambda: subscriber.receive(0.05) is None and subscriber.alive is False)
        with Backend(
            replace(site, settings=site_in(site.path.parent, feed=feed_section()).settings)
        ) as unheard:
            unheard.record(*(event(n) for n in range(2, 130)))
        with Backend(site) as backend:
            backend.record(event(130))
            assert [m.data["id"] for m in take(subscriber, 129)] == [f"e{n}" for n in range(2, 131)]
    assert changes[-3:] == [True, False, True]


def test_an_alarm_goes_ahead_of_a_gap_that_the_database_cannot_fill(site, monkeypatch):
    monkeypatch.setattr(spool, "TAIL", 0)
    with Backend(site) as backend:
        backend.record(event(1), event(2))
        backend.settle()
        with Subscriber(site.settings.feed.bind, from_seq=1) as subscriber:
            with locked_database(site.path.parent):
                until(lambda: backend.writer.problem)
                backend.record(event(3, magnitude=2), settled=START + 9 * SECOND)
                assert [(m.data["seq"], m.topic[:5]) for m in take(subscriber, 2)] == [
                    (3, "event"),
                    (4, "alarm"),
                ]
                assert subscriber.seq == 0
            assert seqs(take(subscriber, 2)) == [1, 2]
            backend.record(event(10))
            assert seqs(take(subscriber, 1)) == [5]


def test_a_subscriber_that_never_reads_holds_nothing_up(site):
    with Backend(site) as backend, plain_socket(zmq.SUB, site.settings.feed.bind) as dead:
        dead.subscribe(b"")
        dead.recv_multipart()
        publisher = backend.workers[2]
        publisher.finish(60)
        # Far more than both ends' queues and the kernel's buffers hold.
        body = json.dumps({"padding": "x" * 5000})
        publisher._on_message = None
        for seq in range(10_000):
            publisher._send("event.seismic.none", body, seq)
        received = 0
        while dead.poll(1000):
            received += dead.recv_multipart()[0].startswith(b"event")
    assert 0 < received < 10_000


def test_curve_admits_only_listed_clients_to_feed_and_replay(tmp_path):
    server, _ = write_keys(tmp_path / "server")
    _, known = write_keys(tmp_path / "clients" / "room")
    _, stranger = write_keys(tmp_path / "stranger")
    assert known.stat().st_mode & 0o777 == 0o600
    with pytest.raises(InputError, match="exists already"):
        write_keys(tmp_path / "server")
    site = site_in(tmp_path, feed=feed_section(secret_key="server.key_secret", clients="clients"))
    address = site.settings.feed.bind
    with (
        Backend(site) as backend,
        Subscriber(address, from_seq=1) as keyless,
        Subscriber(address, from_seq=1, server_key=server, client_key=stranger) as unlisted,
        plain_socket(zmq.REQ, backend.sockets.replay_address) as asker,
    ):
        asker.send(b"{}")
        backend.record(event(1))
        backend.settle()
        with Subscriber(address, from_seq=1, server_key=server, client_key=known) as listed:
            assert seqs(take(listed, 1)) == [1]
        assert (keyless.receive(0.3), unlisted.receive(0.3), asker.poll(0)) == (None, None, 0)
        assert not keyless.alive and not unlisted.alive
        (tmp_path / "stranger.key").rename(tmp_path / "clients" / "stranger.key")
        backend.sockets.reload_clients()
        assert seqs(take(unlisted, 1)) == [1]


def test_the_manuals_examples_print_an_event(site):
    examples = re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[3] / "docs/feed.md").read_text(), re.S
    )
    assert len(examples) == 2
    numbers = itertools.count(1)
    with Backend(site) as backend:
        for example in examples:
            code = example.replace("tcp://127.0.0.1:5560", site.settings.feed.bind).replace("=print", "=None")
            with subprocess.Popen([sys.executable, "-uc", code], stdout=subprocess.PIPE, text=True) as reader:
                while not select.select([reader.stdout], [], [], 0.3)[0]:
                    backend.record(event(next(numbers)))
                line = reader.stdout.readline()
                reader.kill()
            assert "2025-03-01T06:" in line


def test_keygen_writes_a_pair_once(tmp_path):
    first, second = (CliRunner().invoke(main, ["keygen", str(tmp_path / "room")]) for _ in range(2))
    assert first.stdout.split() == [str(tmp_path / "room.key"), str(tmp_path / "room.key_secret")]
    public, secret = read_key_pair(tmp_path / "room.key_secret")
    assert zmq.curve_public(secret) == public
    assert secret not in (tmp_path / "room.key").read_bytes()
    assert (first.exit_code, second.exit_code) == (0, 2)


def test_bad_keys_and_addresses_are_explained(tmp_path):
    public, _ = write_keys(tmp_path / "server")
    (tmp_path / "junk.key").write_text('curve\n  public-key = "short"\n')
    for options, cause in [
        ({"server_key": tmp_path / "junk.key"}, "not a key file"),
        ({"server_key": tmp_path / "absent.key"}, "no such key file"),
        ({"server_key": public, "client_key": public}, "no secret key"),
        ({"address": "tcp://"}, "not an address"),
        ({"since": "yesterday"}, "not a time"),
    ]:
        with pytest.raises(InputError, match=cause):
            Subscriber(**options)


def test_the_client_imports_no_heavy_library():
    heavy = ("numba", "obspy", "numpy", "scipy", "sqlalchemy", "pydantic")
    code = f"import sys; sys.modules.update(dict.fromkeys({heavy})); import stopewatch.service.client"
    subprocess.run([sys.executable, "-c", code], check=True)

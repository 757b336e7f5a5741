"""Exactly once, from the recorder to the database and the feed."""

import shutil
import sqlite3
from dataclasses import replace

import pytest
from sqlalchemy import make_url
from stopewatch.core.errors import InputError
from stopewatch.core.time import SECOND
from stopewatch.service.client import Subscriber
from stopewatch.service.store import open_store, spool
from stopewatch.service.store.locations import state_folder
from support.daemons import Backend, ask, feed_section, locked_database, take, until
from support.records import START, administer, empty_database, event, site_in

LARGE = [{"name": "large", "kind": "magnitude", "limit": 1.0, "hold": 5}]
EVENT, ALARM = "event.seismic.stope", "alarm.large"


@pytest.fixture(params=["sqlite", "postgresql"])
def site(request, tmp_path):
    with empty_database(request.param) as url:
        yield site_in(tmp_path, feed=feed_section(), alarm=LARGE, store={"url": url})


sqlite_only = pytest.mark.parametrize("site", ["sqlite"], indirect=True)


def stored(site):
    with open_store(site) as store:
        return [(document["seq"], document["id"]) for document in store.documents()]


class Outage:
    def __init__(self, site):
        self.site, self.name = site, make_url(site.settings.store.url).database

    def __enter__(self):
        if self.name == "events.db":
            self.lock = locked_database(self.site.path.parent)
            return self.lock.__enter__()
        cut = f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{self.name}'"
        administer(f"ALTER DATABASE {self.name} ALLOW_CONNECTIONS false", cut)

    def __exit__(self, *error):
        if self.name == "events.db":
            return self.lock.__exit__(*error)
        administer(f"ALTER DATABASE {self.name} ALLOW_CONNECTIONS true")


def test_seq_and_alarms_survive_a_restart_and_repeats_are_left_out(site):
    big = event(2, magnitude=2)
    with Backend(site) as backend:
        backend.record(event(1), big, settled=START + 2 * SECOND)
    with Backend(site) as backend:
        assert [alarm.name for alarm in backend.recorder.active] == ["large"]
        partial = replace(big, id="other", origin=replace(big.origin, arrivals=big.origin.arrivals[1:]))
        warming_up = replace(event(1, time=START + SECOND // 2), id="artefact")
        backend.record(warming_up, big, partial, event(3), settled=START + 4 * SECOND)
        backend.record(settled=START + 20 * SECOND)
    assert backend.numbered() == [(4, EVENT), (5, ALARM)]
    assert stored(site) == [(1, "e1"), (2, "e2"), (4, "e3")]


def test_through_an_outage_and_a_restart_events_wait_and_alarms_go_out(site):
    with Backend(site) as backend:
        backend.checks = True
        backend.record(event(1))
        backend.settle()
        outage = Outage(site)
        outage.__enter__()
        backend.record(event(2, magnitude=2))
        until(lambda: len(backend.numbered()) == 4)
        assert {topic for _, topic in backend.numbered()} == {EVENT, ALARM, "alarm.database_down"}
        assert backend.spool.stored == 1
    with Backend(site) as backend:
        backend.checks = True
        backend.record(event(3))
        outage.__exit__(None, None, None)
        until(lambda: len(backend.numbered()) == 2)
        backend.settle()
        assert backend.numbered() == [(5, EVENT), (6, "alarm.database_down")]
        with Subscriber(site.settings.feed.bind, from_seq=1) as subscriber:
            assert [message.data["seq"] for message in take(subscriber, 6)] == [1, 2, 3, 4, 5, 6]
    assert [id for _, id in stored(site)] == ["e1", "e2", "e3"]
    with open_store(site) as store:
        assert [alarm.name for alarm in store.active_alarms()] == ["large"]


def test_the_database_alone_restores_a_lost_state(site):
    with Backend(site) as backend:
        backend.record(event(1, magnitude=2), event(3), settled=START + 2 * SECOND)
        backend.settle()
        live = ask(backend.sockets.replay_address, {})
    shutil.rmtree(state_folder(site))
    with Backend(site) as backend:
        assert [alarm.name for alarm in backend.recorder.active] == ["large"]
        assert ask(backend.sockets.replay_address, {}) == live
        backend.record(replace(event(3), id="other"), event(4))
    assert backend.numbered() == [(4, EVENT)]


@sqlite_only
def test_an_old_copy_of_the_state_follows_the_database(site, tmp_path):
    with Backend(site) as backend:
        backend.record(event(1))
    shutil.copytree(state_folder(site), tmp_path / "copy")
    with Backend(site) as backend:
        backend.record(event(2), event(3))
    shutil.copytree(tmp_path / "copy", state_folder(site), dirs_exist_ok=True)
    with Backend(site) as backend:
        backend.record(event(3), event(4))
    assert stored(site) == [(1, "e1"), (2, "e2"), (3, "e3"), (4, "e4")]


@sqlite_only
def test_an_old_copy_of_the_database_is_filled_up_from_the_spool(site, tmp_path):
    with Backend(site) as backend:
        backend.record(event(1))
    shutil.copy(tmp_path / "events.db", tmp_path / "copy.db")
    with Backend(site) as backend:
        backend.record(event(2))
    shutil.copy(tmp_path / "copy.db", tmp_path / "events.db")
    with Backend(site) as backend:
        backend.record(event(3))
    assert backend.numbered() == [(3, EVENT)]
    assert stored(site) == [(1, "e1"), (2, "e2"), (3, "e3")]


@sqlite_only
def test_a_database_deleted_under_the_daemon_is_made_again(site, tmp_path):
    with Backend(site) as backend:
        backend.record(event(1))
        backend.settle()
        (tmp_path / "events.db").unlink()
        backend.record(event(2))
        backend.settle()
    assert stored(site) == [(1, "e1"), (2, "e2")]


@pytest.mark.parametrize("site", ["postgresql"], indirect=True)
def test_a_new_state_numbers_nothing_until_the_database_says_where(site):
    with Backend(site) as backend:
        backend.record(event(1))
    shutil.rmtree(state_folder(site))
    outage = Outage(site)
    outage.__enter__()
    with Backend(site) as backend:
        backend.record(event(2, magnitude=2))
        until(backend.numbered)
        outage.__exit__()
        until(lambda: backend.spool.stream)
        backend.settle()
    assert backend.numbered() == [(None, ALARM), (2, EVENT), (3, ALARM)]


@sqlite_only
def test_an_alarm_goes_out_while_the_spool_fails_and_reaches_a_client_once(site):
    with Backend(site) as backend, Subscriber(site.settings.feed.bind, from_seq=1) as subscriber:
        until(lambda: subscriber.receive(0.05) is None and subscriber.alive)
        backend.spool._db.execute("PRAGMA query_only = ON")
        backend.record(event(1, magnitude=2))
        assert [(m.topic, m.data["seq"]) for m in take(subscriber, 1)] == [(ALARM, None)]
        backend.spool._db.execute("PRAGMA query_only = OFF")
        backend.record(event(2))
        assert [(m.topic, m.data["seq"]) for m in take(subscriber, 2)] == [(EVENT, 1), (EVENT, 3)]
    assert stored(site) == [(1, "e1"), (3, "e2")]


@sqlite_only
def test_the_spool_keeps_only_a_tail_of_what_is_stored(site, monkeypatch):
    monkeypatch.setattr(spool, "TAIL", 2)
    with Backend(site) as backend:
        backend.record(*map(event, range(1, 9)))
        backend.settle()
        backend.record(event(9), settled=START + 6 * SECOND)
        assert backend.spool.first() == 5  # a restart would find these again
        backend.settle()
        backend.record(event(10), settled=START + 60 * SECOND)
        assert backend.spool.first() == 8


def test_a_newer_spool_is_refused_untouched(tmp_path):
    file = tmp_path / "spool.sqlite"
    connection = sqlite3.connect(file)
    connection.execute(f"PRAGMA user_version = {spool.VERSION + 1}")
    connection.close()
    before = file.read_bytes()
    with pytest.raises(InputError, match="newer release"):
        spool.Spool(tmp_path)
    assert file.read_bytes() == before

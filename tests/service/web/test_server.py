import re
import socket

import pytest
from prometheus_client import Counter
from stopewatch.core.errors import InputError
from support.web import TOKEN, Watched, cube_site, serving


@pytest.fixture(autouse=True)
def no_token_from_outside(monkeypatch):
    monkeypatch.delenv("STOPEWATCH_HTTP_TOKEN", raising=False)


@pytest.fixture
def daemon(tmp_path):
    with serving(cube_site(tmp_path)) as watched:
        yield watched


def test_metrics_and_health_follow_the_daemon(daemon):
    Counter("drills", "Drills heard.", registry=daemon.registry).inc(3)
    assert b"drills_total 3.0" in daemon.fetch("/metrics")[1]
    assert daemon.fetch("/healthz")[:2] == (200, {"healthy": True, "reasons": []})
    daemon.reasons = ["the pipeline has stalled"]
    assert daemon.fetch("/healthz")[:2] == (503, {"healthy": False, "reasons": daemon.reasons})


def test_stopping_frees_the_port(tmp_path):
    with serving(cube_site(tmp_path)) as first:
        assert first.server.alive and first.fetch("/")[0] == 200
    assert not first.server.alive
    with serving(cube_site(tmp_path, http={"bind": first.server.url.removeprefix("http://")})) as second:
        assert second.server.url == first.server.url


def test_a_taken_port_is_an_input_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        watched = Watched(cube_site(tmp_path, http={"bind": f"127.0.0.1:{taken.getsockname()[1]}"}))
        with pytest.raises(InputError, match=r"http\.bind: cannot listen on .* already in use"):
            watched.server.start()


@pytest.mark.parametrize("bind", ["0.0.0.0:0", "[::]:0"])
def test_beyond_loopback_it_will_not_start_without_a_token(tmp_path, bind):
    with pytest.raises(InputError, match="a token is required"):
        Watched(cube_site(tmp_path, http={"bind": bind})).server.start()


@pytest.mark.parametrize("bind", ["8560", "localhost", "127.0.0.1:70000", "http://127.0.0.1:80", "::1:80"])
def test_a_bad_address_is_named(tmp_path, bind):
    with pytest.raises(InputError, match=r"http\.bind: .* is not an address and port"):
        cube_site(tmp_path, http={"bind": bind})


def test_a_weak_token_is_refused_without_being_repeated(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"http\.token: a token is 16") as caught:
        cube_site(tmp_path, http={"token": "granite"})
    assert "granite" not in str(caught.value)
    monkeypatch.setenv("STOPEWATCH_HTTP_TOKEN", "granite")
    with pytest.raises(InputError, match="STOPEWATCH_HTTP_TOKEN: a token is 16"):
        Watched(cube_site(tmp_path)).server.start()


def test_the_token_guards_all_that_tells_of_the_mine(tmp_path):
    with serving(cube_site(tmp_path, http={"bind": "127.0.0.1:0", "token": TOKEN})) as daemon:
        for path in ("/metrics", "/api/v1/status", "/api/v1/site", "/api/v1/events", "/api/v1/activity"):
            assert daemon.fetch(path)[0] == 401
            for wrong in (f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", f"Basic {TOKEN}", "Bearer é", "Bearer"):
                assert daemon.fetch(path, Authorization=wrong)[0] == 401
            status, body, _ = daemon.fetch(path, Authorization=f"Bearer {TOKEN}", Host="control-room:8560")
            assert status == 200 and TOKEN not in str(body)
        assert [daemon.fetch(path)[0] for path in ("/", "/static/main.js", "/healthz")] == [200, 200, 200]


def test_the_environments_token_replaces_the_files(tmp_path, monkeypatch):
    monkeypatch.setenv("STOPEWATCH_HTTP_TOKEN", TOKEN.upper())
    with serving(cube_site(tmp_path, http={"bind": "127.0.0.1:0", "token": TOKEN})) as daemon:
        answers = [daemon.fetch("/metrics", Authorization=f"Bearer {t}")[0] for t in (TOKEN, TOKEN.upper())]
        assert answers == [401, 200]


def test_without_a_token_only_loopback_names_are_served(daemon):
    for host in ("localhost:1234", "LOCALHOST", "127.0.0.1", "[::1]:8560"):
        assert daemon.fetch("/api/v1/status", Host=host)[0] == 200
    for host in ("mine.example:8560", "localhost.mine.example", "127.0.0.1.mine.example", "["):
        assert daemon.fetch("/api/v1/status", Host=host)[0] == 421


def test_every_answer_carries_the_content_policy(daemon):
    for path in ("/", "/api/v1/status", "/api/v1/events?limit=0", "/nowhere"):
        policy = daemon.fetch(path)[2]["Content-Security-Policy"]
        assert "default-src 'none'" in policy and not re.search(r"unsafe|\*|https?:", policy)


def test_nothing_can_be_written(daemon):
    for method in ("POST", "PUT", "DELETE"):
        assert daemon.fetch("/api/v1/events", method)[0] == 405

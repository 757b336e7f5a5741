"""Alarm rules in the real daemon, from samples to the webhook, across a restart."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

from stopewatch.core.site import load_site
from stopewatch.core.time import SECOND
from stopewatch.drivers.miniseed import encode_blocks
from stopewatch.drivers.simulation import Blast, SimulatedMine
from stopewatch.service.daemon import Daemon
from stopewatch.service.store import open_store

RULE = {"name": "re-entry", "kind": "exclusion", "radius": 80, "minimum_time": 8}


def test_an_exclusion_is_stored_restored_cleared_and_posted(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    posts, topics = [], []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    mine = SimulatedMine(event_rate=0, blasts=[Blast(3.0, aftershocks=0)])
    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        path = mine.write_site(
            tmp_path,
            source=[{"driver": "file", "path": "part.mseed", "speed": 0}],
            alarm=[RULE],
            webhook=[{"url": f"http://127.0.0.1:{server.server_port}", "updates": False}],
            feed={"bind": "tcp://127.0.0.1:*"},
            http={"bind": "127.0.0.1:0"},
        )
        standing = []
        for start, end in ((0, 6), (6, 24)):
            blocks = mine.blocks(mine.start + start * SECOND, mine.start + end * SECOND)
            (tmp_path / "part.mseed").write_bytes(encode_blocks(blocks))
            assert Daemon(load_site(path), lambda topic, _: topics.append(topic)).run() == 0
            with open_store(load_site(path)) as store:
                standing.append([alarm.name for alarm in store.active_alarms()])
        server.shutdown()
    assert standing == [["re-entry"], []]
    assert [post["active"] for post in posts] == [True, False]
    assert posts[0]["since"] == posts[1]["since"] and "alarm.re-entry" in topics

"""The daemon's two listening sockets, and who may connect to them."""

import logging
import socket
from typing import Any

import zmq
from zmq.auth.thread import ThreadAuthenticator

from ...core.errors import InputError
from ...core.site import Site
from .keys import read_client_keys, read_key_pair

log = logging.getLogger(__name__)

Socket = zmq.Socket[bytes]

_QUEUED = 2000  # messages held for one slow subscriber; it fetches the rest by replay
_LINGER = 2000  # ms for the last messages to leave at the end
_MAX_REQUEST = 4096  # bytes


class FeedSockets:
    """Binds on creation; raises InputError. Each socket is then used by one thread only."""

    def __init__(self, site: Site) -> None:
        settings = site.settings.feed
        self._site = site
        self._keys = read_key_pair(site.resolve(settings.secret_key)) if settings.secret_key else None
        self._clients: frozenset[bytes] | None = None
        self.reload_clients()
        self._context = zmq.Context()
        self._authenticator = None
        if self._keys:
            self._authenticator = ThreadAuthenticator(self._context, log=log.getChild("curve"))
            self._authenticator.log.setLevel(logging.WARNING)
            self._authenticator.start()
            self._authenticator.configure_curve_callback("*", self)
        try:
            # XPUB is PUB that also tells of new subscribers, who are then greeted with a heartbeat.
            options = {zmq.XPUB_VERBOSE: 1, zmq.SNDHWM: _QUEUED}
            self.feed = self._bind(zmq.XPUB, settings.bind, "feed.bind", options)
            self.feed_address = self.feed.getsockopt_string(zmq.LAST_ENDPOINT)
            replay = settings.replay or _beside(settings.bind)
            self.replay = self._bind(zmq.REP, replay, "feed.replay", {zmq.SNDHWM: 4, zmq.RCVHWM: 16})
            self.replay_address = self.replay.getsockopt_string(zmq.LAST_ENDPOINT)
        except InputError:
            self.close()
            raise
        for address in (self.feed_address, self.replay_address):
            if not self._keys and not address.startswith(("tcp://127.", "tcp://[::1]", "ipc://")):
                log.warning("anyone who can reach %s can read the feed; see `stopewatch keygen`", address)

    def reload_clients(self) -> None:
        """Read the folder of client keys again. It applies to connections made from now on."""
        folder = self._site.settings.feed.clients
        self._clients = None if folder is None else read_client_keys(self._site.resolve(folder))

    def callback(self, domain: str, key: bytes) -> bool:
        """The authenticator's question: may this public key connect?"""
        return self._clients is None or key in self._clients

    def close(self) -> None:
        if self._authenticator:
            self._authenticator.stop()
        self._context.destroy()

    def _bind(self, kind: int, address: str, key: str, options: dict[Any, int]) -> Socket:
        bound = self._context.socket(kind)
        common = {zmq.LINGER: _LINGER, zmq.MAXMSGSIZE: _MAX_REQUEST, zmq.IPV6: int("[" in address)}
        # Keep-alive frees the queue of a subscriber whose machine has vanished.
        common |= {zmq.TCP_KEEPALIVE: 1, zmq.TCP_KEEPALIVE_IDLE: 60, zmq.TCP_KEEPALIVE_INTVL: 10}
        for option, value in (common | options).items():
            bound.setsockopt(option, value)
        if self._keys:
            bound.curve_publickey, bound.curve_secretkey = self._keys
            bound.curve_server = True
        try:
            bound.bind(self._bindable(address, key))
        except zmq.ZMQError as error:
            bound.close()
            cause = f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}"
            raise InputError(cause, self._site.path, key=key) from None
        return bound

    def _bindable(self, address: str, key: str) -> str:
        if not address.startswith("ipc://"):
            return address.replace("//localhost:", "//127.0.0.1:")  # ZeroMQ looks up no names to bind
        path = str(self._site.resolve(address.removeprefix("ipc://")).absolute())
        # ZeroMQ would take the path from another daemon without a word.
        with socket.socket(socket.AF_UNIX) as probe:
            if len(path) < 100 and probe.connect_ex(path) == 0:
                raise InputError(f"cannot listen on {address}: it is in use", self._site.path, key=key)
        return f"ipc://{path}"


def _beside(address: str) -> str:
    return f"{address}.replay" if address.startswith("ipc://") else f"{address.rpartition(':')[0]}:*"

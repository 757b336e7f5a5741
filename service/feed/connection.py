"""A client's sockets: the subscription, and one replay request at a time."""

import json
import time
from pathlib import Path
from typing import Any

import zmq

from ...core.errors import InputError
from .keys import read_key_pair, read_public_key
from .wire import dumps

Socket = zmq.Socket[bytes]
_ANSWER_WITHIN = 30.0  # s; a full answer over a slow link


class Connection:
    def __init__(self, address: str, server_key: str | Path | None, client_key: str | Path | None) -> None:
        if client_key and not server_key:
            raise InputError("a client key has no effect without the server's public key")
        self.address = address if "://" in address else f"tcp://{address}"
        self._server_key = read_public_key(server_key) if server_key else None
        self._keys = read_key_pair(client_key) if client_key else None
        self._context = zmq.Context()
        self._request: Socket | None = None
        self._asked_of, self._asked_at = "", 0.0
        try:
            self._feed = self._subscribe()
        except InputError:
            self.close()
            raise

    @property
    def asking(self) -> bool:
        return self._request is not None

    def resubscribe(self) -> None:
        """A connection whose far end vanished never reports it, so silence calls for a new one."""
        self._feed.close()
        self._feed = self._subscribe()

    def wait(self, seconds: float) -> None:
        """Until the feed or an answer can be read."""
        poller = zmq.Poller()
        for socket in filter(None, (self._feed, self._request)):
            poller.register(socket, zmq.POLLIN)
        poller.poll(max(round(seconds * 1000), 0))

    def live(self) -> list[bytes] | None:
        return self._feed.recv_multipart() if self._feed.poll(0) else None

    def replay_address(self, announced: str) -> str:
        """The daemon knows its port, but not the name that this machine reaches it by."""
        if announced.startswith("tcp://") and self.address.startswith("tcp://"):
            return f"{self.address.rpartition(':')[0]}:{announced.rpartition(':')[2]}"
        return announced

    def ask(self, address: str, request: dict[str, Any]) -> None:
        self._request = self._connect(zmq.REQ, address)
        self._request.send_string(dumps(request))
        self._asked_of, self._asked_at = address, time.monotonic()

    def answer(self, address: str | None) -> tuple[dict[str, Any], list[bytes]] | None:
        """The header and the frames, once they are here. A request that cannot be answered is dropped."""
        if self._request is None:
            return None
        parts = self._request.recv_multipart() if self._request.poll(0) else None
        if parts or address != self._asked_of or time.monotonic() - self._asked_at > _ANSWER_WITHIN:
            self.cancel()
        return (json.loads(parts[0]), parts[1:]) if parts else None

    def cancel(self) -> None:
        if self._request is not None:
            self._request.close()
            self._request = None

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _subscribe(self) -> Socket:
        socket = self._connect(zmq.SUB, self.address)
        socket.subscribe(b"")  # filtering here would make every filtered message look like a gap
        return socket

    def _connect(self, kind: int, address: str) -> Socket:
        socket = self._context.socket(kind)
        socket.linger, socket.ipv6 = 0, "[" in address
        if self._server_key:
            socket.curve_publickey, socket.curve_secretkey = self._keys or zmq.curve_keypair()
            socket.curve_serverkey = self._server_key
        try:
            socket.connect(address)
        except zmq.ZMQError:
            socket.close()
            raise InputError(f"{address!r} is not an address such as tcp://127.0.0.1:5560") from None
        return socket

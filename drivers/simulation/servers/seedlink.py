"""A SeedLink server with a ring of recent packets."""

import socket
import threading
from typing import Any

from ....core.blocks import Block
from ....core.time import SECOND
from ...miniseed.encoding import encode_records
from ..mine import SimulatedMine
from .seedlink_session import Session, Stored
from .signal import Signal
from .simulator import HOST, Listener, Simulator


class SeedLinkServer(Simulator):
    """Speaks version 4 and 3, or with `version=3` only that. `timing` is as for Simulator.

    `miniseed` is the records' version. The ring holds `ring_bytes` of them, and outlives `take_down`.
    """

    def __init__(
        self,
        signal: SimulatedMine | Signal,
        *,
        port: int = 0,
        version: int = 4,
        miniseed: int = 3,
        record_length: int = 4096,
        ring_bytes: int = 2**27,
        **timing: Any,
    ) -> None:
        super().__init__(signal, **timing)
        self.version, self.miniseed, self.record_length = version, miniseed, record_length
        self._room = max(ring_bytes // record_length, 1)
        self._ring: list[Stored] = []
        self._next = 1
        self._news = threading.Condition()
        self._listener = Listener(port, self._serve)

    @property
    def port(self) -> int:
        return self._listener.port

    @property
    def address(self) -> str:
        return f"{HOST}:{self.port}"

    @property
    def sources(self) -> list[dict[str, Any]]:
        return [{"driver": "seedlink", "address": self.address, "backlog": True}]

    def bring_up(self) -> None:
        self._listener.open()

    def take_down(self) -> None:
        self._listener.close()

    def renumber(self, first: int) -> None:
        """Number the packets anew, as a server does that rebuilds its ring. Call it while down."""
        with self._news:
            self._next = first + len(self._ring)

    def publish(self, blocks: list[Block]) -> None:
        self.offer(self.pack(blocks))

    def pack(self, blocks: list[Block]) -> list[Stored]:
        # The block's times stand for each record's: a request by time gets a little more than it asked.
        return [
            Stored(
                block.key, block.start, block.start + round(len(block.samples) * SECOND / block.rate), record
            )
            for block, record in encode_records(blocks, self.miniseed, self.record_length)
        ]

    def offer(self, packets: list[Stored]) -> None:
        with self._news:
            self._ring += packets
            self._next += len(packets)
            if len(self._ring) > 1.05 * self._room:
                del self._ring[: -self._room]
            self._news.notify_all()

    def packets_from(self, sequence: int, wait: float) -> tuple[int, list[Stored]]:
        """Some packets from this number or the oldest, and the first one's number."""
        with self._news:
            self._news.wait_for(lambda: self._next > sequence, wait)
            oldest = self._next - len(self._ring)
            first = max(sequence - oldest, 0)
            return oldest + first, self._ring[first : first + 2000]

    def held(self) -> range:
        """The numbers in the ring."""
        with self._news:
            return range(self._next - len(self._ring), self._next)

    def _serve(self, client: socket.socket) -> None:
        self.client_came.set()
        Session(self, client).run()

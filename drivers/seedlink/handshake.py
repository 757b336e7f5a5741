"""Asks a SeedLink server for streams."""

import re
from typing import NamedTuple

from ...core.time import format_time, to_datetime
from ..links import TcpLink


class Request(NamedTuple):
    network: str | None
    station: str | None
    """None asks a version 3 server for all it has, in single-station mode."""
    sequence: int | None
    """Of the first packet wanted."""
    time: int | None


class Handshake:
    def __init__(self, link: TcpLink, wanted_version: int | None) -> None:
        self.link = link
        greeting = self.ask("HELLO")
        if not greeting.lower().startswith("seedlink"):
            raise ConnectionError(f"not a SeedLink server: it answers {greeting[:60]!r}")
        link.read_line()
        offered = re.search(r"SLPROTO:4\.", greeting) is not None
        self.version = 4 if offered and wanted_version != 3 and self.accepts("SLPROTO 4.0") else 3
        if wanted_version == 4 and self.version != 4:
            raise ConnectionError("the server does not offer SeedLink 4")

    def tell(self, command: str) -> None:
        self.link.send(command.encode() + b"\r\n")

    def ask(self, command: str) -> str:
        self.tell(command)
        return self.link.read_line()

    def accepts(self, command: str) -> bool:
        return self.ask(command).startswith("OK")

    def log_in(self, user: str, password: str) -> None:
        if self.version != 4 or not self.accepts(f"AUTH USERPASS {user} {password}"):
            raise ConnectionError(f"the server does not accept the user {user!r}")

    def request(self, request: Request, channels: tuple[str, ...]) -> bool:
        """False if the server refuses the station or every channel."""
        network, station = request.network, request.station
        if self.version == 4:
            command = f"STATION {network or '*'}_{station or '*'}"
        else:
            command = f"STATION {station} {network or ''}".strip() if station else None
        if command and not self.accepts(command):
            return False
        selected = [self.accepts(f"SELECT {self._selector(pattern)}") for pattern in channels]
        if selected and not any(selected):
            return False
        actions = self._actions(request)
        if command is None:
            self.tell(actions[0])  # this starts the transfer, and has no reply
            return True
        return any(self.accepts(action) for action in actions)

    def _selector(self, pattern: str) -> str:
        location, dot, channel = pattern.rpartition(".")
        if self.version == 3:
            return f"{location}{channel}"
        return f"{location if dot else '*'}_{'_'.join(channel)}"

    def _actions(self, request: Request) -> list[str]:
        """The best way to resume first. A server may refuse any but the last."""
        sequence, time = request.sequence, request.time
        if time is None:
            return ["DATA"]
        if self.version == 4:
            stamp = format_time(time)[:26] + "Z"
            by_number = [] if sequence is None else [f"DATA {sequence} {stamp}", f"DATA {sequence}"]
            return [*by_number, f"DATA ALL {stamp}", "DATA"]
        stamp = f"{to_datetime(time):%Y,%m,%d,%H,%M,%S}"
        number = f"{(sequence or 0) % 2**24:06X}"
        by_number = [] if sequence is None else [f"DATA {number} {stamp}", f"DATA {number}"]
        return [*by_number, f"TIME {stamp}", "DATA"]

"""The SeedLink client."""

import logging
import re
import ssl
import time
from collections import Counter
from collections.abc import Generator
from typing import Annotated, Literal, Self

from pydantic import Field, SecretStr, model_validator

from ...core.blocks import Block
from ...core.errors import InputError
from ...core.site import Site
from ...core.time import SECOND
from ..links import Address, TcpLink, split_address
from ..miniseed.decoding import RecordDecoder
from ..miniseed.libmseed import read_segments
from ..sources.repeats import Repeats
from ..sources.source import LiveSettings, Source
from .handshake import Handshake, Request
from .packets import Packet, PacketReader, station_codes, station_of

log = logging.getLogger(__name__)

_CODE = r"[A-Za-z0-9*?-]{1,32}"
_LONG_AGO = 31_536_000 * SECOND  # 1971: servers take a time of zero for none


class SeedLinkSettings(LiveSettings):
    """A SeedLink 3 or 4 server."""

    address: Address
    """HOST:PORT. The port is 18000 unless given, or 18500 with TLS."""
    network: Annotated[str, Field(pattern=f"^{_CODE}$")] | None = None
    """The stations' network code. Some version 3 servers need it."""
    stations: tuple[Annotated[str, Field(pattern=f"^({_CODE}_)?{_CODE}$")], ...] | None = None
    """STATION or NETWORK_STATION, with * and ?. By default the sensors of the table. An empty list asks for
    all, in the single-station mode of simple version 3 servers."""
    channels: tuple[Annotated[str, Field(pattern=r"^([A-Za-z0-9?]{2}\.)?[A-Za-z0-9?]{3}$")], ...] = ()
    """Channel codes such as "GP?" or, with a location, "00.GPZ". By default all."""
    version: Literal[3, 4] | None = None
    """By default the newest that the server offers."""
    backlog: bool = False
    """With no checkpoint to resume from, take all that the server holds instead of only new samples."""
    keepalive: float = Field(default=10.0, gt=0)
    """After this long without a packet the server is asked for a sign of life, s."""
    tls: bool = False
    """Encrypt the link, and check the server's certificate."""
    ca_file: str | None = None
    """Certificates to trust in place of the system's."""
    user: str | None = Field(default=None, pattern=r"^[!-~]+$")
    """For a version 4 server that asks for one."""
    password: SecretStr | None = None
    """That user's password."""

    @model_validator(mode="after")
    def _whole_login(self) -> Self:
        if (self.user is None) != (self.password is None):
            raise ValueError("give both user and password, or neither")
        if self.password and not re.fullmatch(r"[!-~]+", self.password.get_secret_value()):
            raise ValueError("SeedLink cannot send a password with spaces or letters outside ASCII")
        return self


class SeedLinkSource(Source[SeedLinkSettings]):
    Settings = SeedLinkSettings
    resumes = True

    def __init__(self, site: Site, settings: SeedLinkSettings, resume: int | None = None) -> None:
        super().__init__(site, settings, resume)
        names = settings.stations
        if names is None:
            codes = dict.fromkeys(name.partition(".")[0] for name in site.sensors)
            names = tuple(code for code in codes if re.fullmatch(_CODE, code))
            if not names:
                raise InputError("no sensor's name is a SeedLink station code; list them", key="stations")
        self._wanted = [name.rpartition("_")[::2] for name in names]
        self._decoder = RecordDecoder(self.status.faults, site.sensors)
        self._repeats = Repeats(self.status.faults)
        self._last: dict[bytes, Packet] = {}
        self._trust_numbers = True
        self._refused: set[str] = set()
        self._records_read = 1

    def length_of_records(self, blocks: list[Block]) -> float:
        # A backlog comes as blocks of minutes, which must not excuse a silence as long.
        return sum(block.samples.size / block.rate for block in blocks if block.rate > 0) / self._records_read

    def read(self) -> Generator[list[Block], None, None]:
        settings = self.settings
        host, port = split_address(settings.address, 18500 if settings.tls else 18000)
        ca_file = settings.ca_file and self.site.resolve(settings.ca_file)
        tls = ssl.create_default_context(cafile=ca_file) if settings.tls else None
        while True:
            with TcpLink(host, port, settings.timeout, tls) as link:
                yield from self._transfer(link, self._negotiate(link))

    def _negotiate(self, link: TcpLink) -> int:
        settings = self.settings
        handshake = Handshake(link, settings.version)
        if settings.user and settings.password:
            handshake.log_in(settings.user, settings.password.get_secret_value())
        requests = self._requests()
        refused = [r.station or "*" for r in requests if not handshake.request(r, settings.channels)]
        if len(refused) == len(requests):
            raise ConnectionError("the server refuses every station asked for; check network and stations")
        self.status.faults.update(["refused_station"] * len(refused))
        if new := [name for name in refused if name not in self._refused]:
            log.warning("source %s: the server refuses the stations %s", self.name, ", ".join(new))
            self._refused.update(new)
        if self._wanted or handshake.version == 4:
            handshake.tell("END")
        return handshake.version

    def _requests(self) -> list[Request]:
        """Stations already heard, each from where it left off; then the rest. The first match counts."""
        known = []
        for station, packet in self._last.items():
            network, name = station_codes(station)
            # A server that is given a number with a time checks it against the start of that record.
            start = next((s.start for s in read_segments([packet.record], Counter(), unpack=False)), None)
            if start is not None and re.fullmatch(f"({_CODE})?_{_CODE}", f"{network}_{name}"):
                # Asking from a bad clock's future would shut out all that comes once it is mended.
                known.append(Request(network, name, packet.sequence + 1, min(start, time.time_ns())))
        since = self.resume if self.resume is not None else _LONG_AGO if self.settings.backlog else None
        if known:
            since = sorted(request.time or 0 for request in known)[len(known) // 2] - SECOND
        for index, request in enumerate(known):
            if not self._trust_numbers:
                ends = [end for key, end in self._repeats.ends.items() if key[0] == request.station]
                latest = request.time or 0
                known[index] = request._replace(
                    sequence=None, time=max(min([latest, *ends]), latest - 60 * SECOND)
                )
        if not self._wanted:
            only = known[0] if len(known) == 1 else Request(None, None, None, since)
            return [only._replace(network=None, station=None)]
        heard = {request.station for request in known}
        others = [(net or self.settings.network, name) for net, name in self._wanted if name not in heard]
        return known + [Request(network, name, None, since) for network, name in others]

    def _transfer(self, link: TcpLink, version: int) -> Generator[list[Block], None, None]:
        """Returns only to have the same samples asked for by time."""
        reader = PacketReader(version, self.status.faults)
        self._repeats.reconnected()
        self.heard()
        checking, self._trust_numbers = self._trust_numbers, True
        check_until = asked = time.monotonic()
        check_until += self.settings.timeout
        while True:
            seen = reader.seen
            packets = reader.feed(link.receive())
            now = time.monotonic()
            if reader.seen > seen:
                self.heard()
                asked = now
            elif now - asked > min(self.settings.keepalive, self.settings.timeout / 3):
                link.send(b"INFO ID\r\n")
                asked = now
            blocks = self._decoder.decode([packet.record for packet in packets])
            # A restarted server numbers its packets anew, and may skip data without a word.
            if checking and now < check_until and self._repeats.skips(blocks):
                self.status.faults["resumed_by_time"] += 1
                self._trust_numbers = False
                return
            if len(self._last) < 10_000:
                self._last.update({station_of(packet.record): packet for packet in packets})
            self._records_read = max(len(packets), 1)
            yield self._repeats.drop(blocks)
            if reader.ending:
                raise ConnectionError(f"the server ended the transfer with {reader.ending!r}")

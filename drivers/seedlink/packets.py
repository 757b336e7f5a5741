"""Splits what a SeedLink server sends into packets."""

import re
import struct
from collections import Counter
from typing import NamedTuple

from ..miniseed.framing import BROKEN, LONGEST, NEED_MORE, record_length

HEADER_4 = struct.Struct("<2s2sIQB")
_DATA_4 = (b"SE2D", b"SE3D")
_SIGNATURES = {3: re.compile(rb"SL(?:[0-9A-Fa-f]{6}|INFO..)"), 4: re.compile(rb"SE[23JX][A-Z]")}


class Packet(NamedTuple):
    sequence: int
    record: bytes


class PacketReader:
    """Bytes in, data packets out. After damage it finds the next packet."""

    def __init__(self, version: int, faults: Counter[str]) -> None:
        self.version, self.faults = version, faults
        self.seen = 0
        """Packets of any kind, replies to INFO among them."""
        self._signature = _SIGNATURES[version]
        self._rest = b""
        self._lost = False

    @property
    def ending(self) -> str | None:
        """END or an error, if the server has said so in place of a packet."""
        ended = self._rest == b"END" or self._rest.startswith(b"ERROR")
        return self._rest.decode(errors="replace").strip()[:200] if ended and not self._lost else None

    def feed(self, data: bytes) -> list[Packet]:
        data, at, packets = self._rest + data, 0, []
        size = len(data)
        while size - at >= 20:
            if self.version == 4 and not self._lost:
                at = self._whole_packets(data, at, packets)
                if size - at < 20:
                    break
            header, length = self._lengths(data, at)
            if length == BROKEN:
                if data.startswith(b"ERROR", at) and size - at < 256 and not self._lost:
                    break
                if not self._lost:
                    self.faults["corrupt_record" if self._signature.match(data, at) else "garbage"] += 1
                self._lost = True
                match = self._signature.search(data, at + 1)
                at = match.start() if match else max(at + 1, size - 8)
                continue
            stop = at + header + length if length else size + 1
            if stop != size and not self._signature.match(data, stop):
                inner = self._packet_within(data, at + 8, min(stop, size))
                if inner is not None:
                    self.faults["truncated_record"] += 1
                    at = inner
                    continue
                if stop > size:
                    break
            self._lost = False
            self.seen += 1
            if self.version == 3 and data[at + 2] != ord("I"):
                packets.append(Packet(int(data[at + 2 : at + 8], 16), data[at + header : stop]))
            elif self.version == 4 and data[at + 2 : at + 4] in (b"2D", b"3D"):
                packets.append(Packet(HEADER_4.unpack_from(data, at)[3], data[at + header : stop]))
            at = stop
        self._rest = data[at:]
        return packets

    def _whole_packets(self, data: bytes, at: int, packets: list[Packet]) -> int:
        """The quick way, for packets that end where another begins. Their records are checked later."""
        last, unpack, before = len(data) - HEADER_4.size, HEADER_4.unpack_from, len(packets)
        while at <= last:
            _, _, length, sequence, station_length = unpack(data, at)
            start = at + HEADER_4.size + station_length
            stop = start + length
            if length > 4096 or not data.startswith(_DATA_4, at) or not data.startswith(_DATA_4, stop):
                break
            packets.append(Packet(sequence, data[start:stop]))
            at = stop
        self.seen += len(packets) - before
        return at

    def _lengths(self, data: bytes, at: int) -> tuple[int, int]:
        """Of the header and the payload; the second may be NEED_MORE or BROKEN."""
        if not self._signature.match(data, at):
            return 0, BROKEN
        if self.version == 3:
            return 8, record_length(data, at + 8)
        if len(data) - at < HEADER_4.size:
            return 0, NEED_MORE
        _, kind, length, _, station_length = HEADER_4.unpack_from(data, at)
        header = HEADER_4.size + station_length
        if not 0 < length <= LONGEST:
            return header, BROKEN
        if kind in (b"2D", b"3D") and (stated := record_length(data, at + header)) != length:
            return header, NEED_MORE if stated == NEED_MORE else BROKEN
        return header, length

    def _packet_within(self, data: bytes, start: int, stop: int) -> int | None:
        for match in self._signature.finditer(data, start, stop + 8):
            at = match.start()
            carries_record = self.version == 3 or data[at + 2 : at + 4] in (b"2D", b"3D")
            if at < stop and carries_record and self._lengths(data, at)[1] > 0:
                return at
        return None


def station_of(record: bytes) -> bytes:
    """Bytes that tell a record's network and station from others'; `station_codes` reads them."""
    if record.startswith(b"MS"):
        return b"_".join(record[40 : 40 + record[33]].removeprefix(b"FDSN:").split(b"_")[:2])
    return record[18:20] + b"_" + record[8:13]


def station_codes(station: bytes) -> tuple[str, str]:
    network, _, name = station.decode(errors="replace").partition("_")
    return network.strip(), name.strip()

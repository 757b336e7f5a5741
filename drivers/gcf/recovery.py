"""Güralp's Block Recovery Protocol: frames on a serial line, and the replies to them."""

import struct
from collections import Counter
from typing import NamedTuple

from .blocks import BLOCK_BYTES

ACK, NAK = 1, 2
_COMMAND_MODE = 0x13
_ATTEMPTS = 4


class Frame(NamedTuple):
    number: int
    block: bytes
    intact: bool


def encode_frame(number: int, block: bytes) -> bytes:
    body = struct.pack(">cBH", b"G", number % 256, len(block)) + block
    return body + struct.pack(">H", sum(body) % 65536)


def reply(kind: int, block: bytes, number: int = 0) -> bytes:
    return bytes((kind, block[7], number, block[6], block[5], block[4]))


class FrameReader:
    """Bytes in, frames out. A G also occurs in text and data, so a frame must fit its block's header."""

    def __init__(self, faults: Counter[str]) -> None:
        self.faults = faults
        self._rest = b""
        self._lost = False

    def feed(self, data: bytes) -> list[Frame]:
        data, at, frames = self._rest + data, 0, []
        while len(data) - at >= 20:
            length, rate_code, words = int.from_bytes(data[at + 2 : at + 4]), data[at + 17], data[at + 19]
            fits = (
                length in (24 + 4 * words, 24 + 3 * words) if rate_code else 0 <= length - 16 - 4 * words <= 8
            )
            if data[at] == ord("G") and fits and length <= BLOCK_BYTES:
                stop = at + 4 + length
                if len(data) < stop + 2:
                    break
                intact = sum(data[at:stop]) % 65536 == int.from_bytes(data[stop : stop + 2])
                if intact or not self._lost:
                    frames.append(Frame(data[at + 1], data[at + 4 : stop], intact))
                if intact:
                    at, self._lost = stop + 2, False
                    continue
                self.faults.update([] if self._lost else ["bad_checksum"])
            elif not self._lost:
                self.faults["garbage"] += 1
            found = data.find(b"G", at + 1)
            at, self._lost = found if found >= 0 else len(data), True
        self._rest = data[at:]
        return frames


class Acknowledger:
    """Asks the digitizer to go back for a missing frame, and gives up if it will not."""

    def __init__(self, faults: Counter[str]) -> None:
        self.faults = faults
        self._expected: int | None = None
        self._asked = 0

    def answer(self, frame: Frame, repeated: bool) -> bytes:
        expected = self._expected
        if not frame.intact:
            self._expected = frame.number if expected is None else expected
            return self._go_back(frame, self._expected)
        if expected is not None and frame.number != expected:
            # One just behind is a late answer to an earlier NAK.
            if repeated or (expected - frame.number) % 256 <= 4 * _ATTEMPTS:
                return reply(ACK, frame.block)
            if self._asked < _ATTEMPTS:
                self._asked += 1
                return self._go_back(frame, expected)
            self.faults["lost_record"] += max((frame.number - expected) % 256 - self._asked, 1)
        self._expected, self._asked = (frame.number + 1) % 256, 0
        return reply(ACK, frame.block)

    def _go_back(self, frame: Frame, number: int) -> bytes:
        self.faults["resend_asked"] += 1
        # In an ACK this byte would stop the data. Should a NAK be misread, one frame further back is safe.
        return reply(NAK, frame.block, number - 1 if number == _COMMAND_MODE else number)

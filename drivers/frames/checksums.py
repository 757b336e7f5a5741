"""Checksums of many frames at once."""

import binascii
import zlib
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Ints

Checksum = Literal["none", "sum8", "xor8", "sum16", "crc16-ccitt", "crc16-xmodem", "crc16-modbus", "crc32"]


def checksum_bytes(kind: Checksum) -> int:
    return {"none": 0, "sum8": 1, "xor8": 1, "crc32": 4}.get(kind, 2)


def _modbus_table() -> Ints:
    table = np.arange(256, dtype=np.int64)
    for _ in range(8):
        table = np.where(table & 1, table >> 1 ^ 0xA001, table >> 1)
    return table


_MODBUS = _modbus_table()


def checksums(kind: Checksum, rows: NDArray[np.uint8]) -> Ints:
    """One for each row of bytes."""
    if kind in ("sum8", "sum16"):
        return rows.sum(axis=1, dtype=np.int64) % 256 ** checksum_bytes(kind)
    if kind == "xor8":
        return np.bitwise_xor.reduce(rows, axis=1).astype(np.int64)
    if kind == "crc16-modbus":
        crc = np.full(len(rows), 0xFFFF, dtype=np.int64)
        for column in rows.T:
            crc = crc >> 8 ^ _MODBUS[(crc ^ column) & 255]
        return crc
    if kind == "crc32":
        return np.array([zlib.crc32(row.tobytes()) for row in rows], dtype=np.int64)
    first = 0xFFFF if kind == "crc16-ccitt" else 0
    return np.array([binascii.crc_hqx(row.tobytes(), first) for row in rows], dtype=np.int64)

"""Blocks to records."""

import json
import re
import struct
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymseed import DataEncoding, MiniSEEDError, MS3Record

from ...core.blocks import Block
from ...core.errors import InputError
from ...core.time import SECOND
from .decoding import EXTRA_HEADER

NETWORK = "XX"
_HEADER_3 = struct.Struct("<2sBBIHHBBBBdIIBBHI")
_PLAIN = {"i4": DataEncoding.INT32, "f4": DataEncoding.FLOAT32, "f8": DataEncoding.FLOAT64}


def encode_blocks(blocks: Iterable[Block], version: int = 3, record_length: int = 4096) -> bytes:
    """miniSEED that holds the samples exactly. Version 3 also keeps any name, and times to the nanosecond.

    Raises InputError for a name or rate that version 2 cannot hold.
    """
    if version == 2:
        return b"".join(record for _, record in encode_records(blocks, version, record_length))
    return bytes(_records_3(blocks, record_length)[0])


def encode_records(blocks: Iterable[Block], version: int, record_length: int) -> list[tuple[Block, bytes]]:
    """Each record, with the block that it is part of."""
    if version == 2:
        filled = (block for block in blocks if len(block.samples))
        return [(block, record) for block in filled for record in _records_2(block, record_length)]
    data, owners, lengths = _records_3(blocks, record_length)
    view, edges = memoryview(data), pairwise(accumulate(lengths, initial=0))
    return [(block, bytes(view[start:stop])) for block, (start, stop) in zip(owners, edges, strict=True)]


def _records_3(blocks: Iterable[Block], record_length: int) -> tuple[bytearray, list[Block], list[int]]:
    """The records end to end, and each one's block and length."""
    from .packing import write_checksums  # Numba takes half a second to import

    blocks = [block for block in blocks if len(block.samples)]
    owners, parts, lengths = [], [], []
    for block, name, extra, first, count, encoding, payload in _payloads_3(blocks, record_length):
        seconds, nanosecond = divmod(block.time_of(first), SECOND)
        year, _, _, hour, minute, second, _, day, _ = time.gmtime(seconds)
        when = nanosecond, year, day, hour, minute, second
        sizes = len(name), len(extra), len(payload)
        parts += (
            _HEADER_3.pack(b"MS", 3, 0, *when, encoding, block.rate, count, 0, 1, *sizes),
            name,
            extra,
            payload,
        )
        owners.append(block)
        lengths.append(_HEADER_3.size + sum(sizes))
    data = bytearray().join(parts)
    write_checksums(np.frombuffer(data, np.uint8), np.array(lengths, np.int64))
    return data, owners, lengths


def _payloads_3(
    blocks: Sequence[Block], record_length: int
) -> Iterator[tuple[Block, bytes, bytes, int, int, int, memoryview]]:
    from .packing import pack_steim2

    labels = [_labels(b.sensor, b.channel, b.time_base, b.full_scale) for b in blocks]
    rooms = [max(record_length - _HEADER_3.size - len(name) - len(extra), 64) for name, extra in labels]
    arrays = [_exact_form(block.samples) for block in blocks]
    whole = [array if array.dtype.kind == "i" else array[:0] for array in arrays]
    edges = pairwise(accumulate(map(len, whole), initial=0))
    spans = np.array([(*edge, room // 64) for edge, room in zip(edges, rooms, strict=True)], np.int64)
    # At worst each sample takes a word, and a record of one frame holds 13.
    most = sum(len(array) // (13 * (room // 64)) + 1 for array, room in zip(whole, rooms, strict=True))
    words = np.zeros(sum(map(len, whole)) * 16 // 13 + 32 * len(blocks), np.uint32)
    records = np.empty((most, 5), np.int64)
    samples = np.frombuffer(bytearray().join(array.data for array in whole), "<i4").astype(
        np.int32, copy=False
    )
    rows: list[list[list[int]]] = [[] for _ in blocks]
    used = 0
    for span, *row in records[: pack_steim2(samples, spans.reshape(-1, 3), words, records)].tolist():
        rows[span].append(row)
        used = row[-1]
    frames = words[:used].astype(">u4").view(np.uint8).data
    for block, (name, extra), array, room, packed in zip(blocks, labels, arrays, rooms, rows, strict=True):
        for first, count, begin, end in packed:
            yield block, name, extra, first, count, DataEncoding.STEIM2, frames[4 * begin : 4 * end]
        for first in () if packed else range(0, len(array), room // array.itemsize):
            part = array[first : first + room // array.itemsize]
            yield (
                block,
                name,
                extra,
                first,
                len(part),
                _PLAIN[array.dtype.str[1:]],
                memoryview(part.tobytes()),
            )


def _codes(sensor: str, channel: str) -> tuple[str, str, str]:
    """The nearest station and channel codes that miniSEED allows, and their source identifier."""
    station = re.sub(r"[^A-Za-z0-9-]", "-", sensor)[:32]
    code = re.sub(r"[^A-Za-z0-9]", "X", channel)[:3]
    return station, code, f"FDSN:{NETWORK}_{station}__{'_'.join([*code, '', '', ''][:3])}"


@lru_cache(maxsize=4096)
def _labels(sensor: str, channel: str, time_base: str, full_scale: float | None) -> tuple[bytes, bytes]:
    station, code, source_id = _codes(sensor, channel)
    extra: dict[str, Any] = (
        {} if (station, code) == (sensor, channel) else {"sensor": sensor, "channel": channel}
    )
    if time_base:
        extra["time_base"] = time_base
    if full_scale is not None:
        extra["full_scale"] = float(full_scale)
    return source_id.encode(), json.dumps({EXTRA_HEADER: extra}).encode() if extra else b""


def _records_2(block: Block, record_length: int) -> list[bytes]:
    station, code, source_id = _codes(*block.key)
    if (station[:5], code) != block.key:
        raise InputError(
            f"miniSEED 2 cannot name {block.sensor!r} {block.channel!r}: it holds five letters or digits "
            "for the sensor and three for the channel"
        )
    record, samples = MS3Record(), _exact_form(block.samples)
    record.formatversion, record.reclen, record.sourceid = 2, record_length, source_id
    record.starttime, record.samprate = block.start, block.rate
    # Steim-2 has 30 bits for a difference.
    narrow = samples.dtype.kind == "i" and int(samples.max()) - int(samples.min()) < 2**29
    record.encoding = DataEncoding.STEIM2 if narrow else _PLAIN[samples.dtype.str[1:]]
    try:
        return list(record.generate(samples, samples.dtype.char))
    except MiniSEEDError as error:
        cause = f"miniSEED 2 cannot hold {block.sensor} {block.channel} at {block.rate:g} Hz: {error}"
        raise InputError(cause) from None


def _exact_form(samples: NDArray[Any]) -> NDArray[Any]:
    if samples.dtype.kind == "f":
        return np.ascontiguousarray(samples, "<f4" if samples.itemsize <= 4 else "<f8")
    fits = np.can_cast(samples.dtype, np.int32) or (
        int(samples.min()) >= -(2**31) and int(samples.max()) < 2**31
    )
    return np.ascontiguousarray(samples, "<i4" if fits else "<f8")

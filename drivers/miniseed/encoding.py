"""Blocks to records."""

import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymseed import DataEncoding, MiniSEEDError, MS3Record

from ...core.blocks import Block
from ...core.errors import InputError
from .decoding import EXTRA_HEADER

NETWORK = "XX"


def encode_blocks(blocks: Iterable[Block], version: int = 3, record_length: int = 4096) -> bytes:
    """miniSEED that holds the samples exactly. Version 3 also keeps any name, and times to the nanosecond.

    Raises InputError for a name or rate that version 2 cannot hold.
    """
    return b"".join(record for block in blocks for record in encode_records(block, version, record_length))


def encode_records(block: Block, version: int, record_length: int) -> list[bytes]:
    if not len(block.samples):
        return []
    station = re.sub(r"[^A-Za-z0-9-]", "-", block.sensor)[:32]
    channel = re.sub(r"[^A-Za-z0-9]", "X", block.channel)[:3]
    if version == 2 and (station[:5], channel) != block.key:
        raise InputError(
            f"miniSEED 2 cannot name {block.sensor!r} {block.channel!r}: it holds five letters or digits "
            "for the sensor and three for the channel"
        )
    record = MS3Record()
    record.formatversion, record.reclen = version, record_length
    record.sourceid = f"FDSN:{NETWORK}_{station}__{'_'.join([*channel, '', '', ''][:3])}"
    record.starttime, record.samprate = block.start, block.rate
    extra: dict[str, Any] = {}
    if (station, channel) != block.key:
        extra |= {"sensor": block.sensor, "channel": block.channel}
    if block.time_base:
        extra["time_base"] = block.time_base
    if block.full_scale is not None:
        extra["full_scale"] = float(block.full_scale)
    if extra and version == 3:
        record.extra = json.dumps({EXTRA_HEADER: extra})
    samples, sample_type, record.encoding = _exact_form(block.samples)
    try:
        return list(record.generate(samples, sample_type))
    except MiniSEEDError as error:
        cause = f"miniSEED {version} cannot hold {block.sensor} {block.channel} at {block.rate:g} Hz: {error}"
        raise InputError(cause) from None


def _exact_form(samples: NDArray[Any]) -> tuple[NDArray[Any], str, DataEncoding]:
    if samples.dtype.kind in "iu":
        low, high = int(samples.min()), int(samples.max())
        if low >= -(2**31) and high < 2**31:
            # Steim-2 has 30 bits for a difference.
            encoding = DataEncoding.STEIM2 if high - low < 2**29 else DataEncoding.INT32
            return np.ascontiguousarray(samples, np.int32), "i", encoding
    elif samples.dtype.itemsize <= 4:
        return np.ascontiguousarray(samples, np.float32), "f", DataEncoding.FLOAT32
    return np.ascontiguousarray(samples, np.float64), "d", DataEncoding.FLOAT64

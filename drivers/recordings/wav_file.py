"""Multichannel WAV, through libsndfile."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ...core.blocks import Block
from ...core.site import Site
from ...core.time import sample_time
from ..naming import channels_in_order
from .recording import ChannelSummary, Piece, Recording

_PIECE_SAMPLES = 2**20
_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}


def open_wav(path: Path, site: Site | None) -> Recording:
    import soundfile

    info = soundfile.info(path)
    keys, rate, bits = channels_in_order(site, info.channels), float(info.samplerate), _BITS.get(info.subtype)

    def load(first: int, stop: int) -> list[Block]:
        kind = "int32" if bits else "float64" if info.subtype == "DOUBLE" else "float32"
        table = np.asarray(soundfile.read(path, start=first, stop=stop, dtype=kind, always_2d=True)[0])
        # libsndfile scales integers up to 32 bits; sensitivities are in the file's own counts.
        rows = np.ascontiguousarray(table.T.astype(np.int32) >> (32 - bits) if bits else table.T)
        start, full_scale = sample_time(0, first, rate), 2 ** (bits - 1) - 1 if bits else None
        return [Block(*key, start, rate, row, "", full_scale) for key, row in zip(keys, rows, strict=True)]

    def pieces() -> Iterator[Piece]:
        step = _PIECE_SAMPLES // len(keys)
        for first in range(0, info.frames, step):
            stop = min(first + step, info.frames)
            yield Piece(sample_time(0, first, rate), sample_time(0, stop, rate), partial(load, first, stop))

    channels = [
        ChannelSummary(*key, rate, 0, sample_time(0, info.frames, rate)) for key in keys if info.frames
    ]
    return Recording(path, channels, pieces, dated=False)

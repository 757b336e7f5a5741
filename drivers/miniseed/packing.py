"""Compiled Steim-2 and CRC-32C, for many records in one call.

libmseed packs a record a call. The daemon stores thousands of short records a second, and giving up the
interpreter lock for each would starve both this thread and the pipeline's.
"""

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Ints
from ...core.compiled import inner, kernel

SPAN, FIRST, COUNT, BEGIN, END = range(5)
"""Columns of `records`: whose samples a record holds and which, and where its payload lies, in bytes."""

# By the number of differences in a word: the bits of each, the word's code, and its own top two bits.
_BITS = np.array([0, 30, 15, 10, 8, 6, 5, 4], np.uint32)
_CODE = np.array([0, 2, 2, 2, 1, 3, 3, 3], np.uint32)
_TOP = np.array([0, 1, 2, 3, 0, 0, 1, 2], np.uint32) << 30
# And by a difference's place in that word: its mask, and how far it is shifted.
_LATER = np.arange(8)[:, None] - 1 - np.arange(8)
_MASK = np.where(_LATER >= 0, (1 << _BITS[:, None]) - 1, 0).astype(np.uint32)
_SHIFT = np.maximum(_LATER * _BITS[:, None], 0).astype(np.uint32)
u32, u64 = np.uint32, np.uint64


def _crc_table() -> NDArray[np.uint32]:
    """Row n is for a byte that n more follow, so that eight can be taken at once."""
    table, rows = np.arange(256, dtype=np.uint32), []
    for _ in range(64):
        rows.append(table := np.where(table & 1, table >> 1 ^ 0x82F63B78, table >> 1))
    return np.array(rows[7::8])


_CRC = _crc_table()


@inner
def _plan(run: NDArray[np.int32], work: NDArray[np.uint32]) -> bool:
    """Fill `work` with the differences, their sizes, and how many would fit a word that began at each.

    False if one is too wide for Steim-2.
    """
    steps, sizes, takes = work[0], work[1], work[2]
    later, widest = run[1:], 0
    steps[0] = sizes[0] = 0
    for i in range(len(later)):
        step = np.int64(later[i]) - run[i]
        steps[i + 1], sizes[i + 1] = step, step ^ (step >> 63)
        widest |= step ^ (step >> 63)
    for i in range(len(run), len(run) + 8):
        steps[i], sizes[i] = 0, 2**31  # fits no word, so that the last ends in time
    for i in range(len(run)):
        size = taken = u32(0)
        for j in range(7):
            size = u32(size | sizes[i + j])
            taken = u32(taken + (size >> (_BITS[j + 1] - u32(1)) == 0))
        takes[i] = taken
    return widest < 2**29


@kernel
def pack_steim2(
    samples: NDArray[np.int32],
    spans: Ints,
    work: NDArray[np.uint32],
    words: NDArray[np.uint32],
    records: Ints,
) -> int:
    """Pack each row of `spans` (first, stop, most frames in a record) into `words`, in this machine's order.

    Fills rows of `records`, and returns their number. A span with too wide a difference gets none. `work`
    has three rows, eight longer than any span.
    """
    count = at = 0
    steps, takes = work[0], work[2]
    for span in range(len(spans)):
        run, i = samples[spans[span, 0] : spans[span, 1]], 0
        if not (len(run) and _plan(run, work)):
            continue
        while i < len(run):
            first, begin = i, at
            while i < len(run) and at - begin < 16 * spans[span, 2]:
                frame, codes = words[at : at + 16], 0
                for place in range(3 if at == begin else 1, 16):
                    word = 0
                    if i < len(run):
                        # Always eight turns: on noise, a branch here would be mispredicted for every word.
                        taken = takes[u64(i)]
                        for j in range(8):
                            word |= (steps[u64(i + j)] & _MASK[taken, j]) << _SHIFT[taken, j]
                        word, codes, i = (
                            word | _TOP[taken],
                            codes | _CODE[taken] << (30 - 2 * place),
                            i + taken,
                        )
                    frame[place] = word
                frame[0], at = codes, at + 16
            words[begin + 1], words[begin + 2] = run[first], run[i - 1]
            records[count, SPAN], records[count, FIRST], records[count, COUNT] = span, first, i - first
            records[count, BEGIN], records[count, END] = 4 * begin, 4 * at
            count += 1
    return count


@kernel
def write_checksums(data: NDArray[np.uint8], lengths: Ints) -> None:
    """Fill in the CRC field, which must be zero, of each miniSEED 3 record in `data`."""
    at = 0
    for length in lengths:
        record, crc = data[at : at + length], u32(0xFFFFFFFF)
        for i in range(length // 8):
            mixed = u32(0)
            for byte in range(8):
                value = record[u64(8 * i + byte)] ^ (crc >> u32(8 * byte) if byte < 4 else u32(0))
                mixed = u32(mixed ^ _CRC[7 - byte, np.uint8(value)])
            crc = mixed
        for i in range(length - length % 8, length):
            crc = u32(_CRC[0, np.uint8(crc ^ record[i])] ^ crc >> u32(8))
        for byte in range(4):
            record[28 + byte] = ~crc >> (8 * byte) & 255
        at += length

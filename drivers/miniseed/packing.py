"""Compiled Steim-2 and CRC-32C, for many records in one call.

libmseed packs a record a call. The daemon stores thousands of short records a second, and giving up the
interpreter lock for each would starve both this thread and the pipeline's.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...core.arrays import Ints

# By the number of differences in a word: the bits of each, the word's code, and its own top two bits.
_BITS = np.array([0, 30, 15, 10, 8, 6, 5, 4], np.int64)
_CODE = np.array([0, 2, 2, 2, 1, 3, 3, 3], np.int64)
_TOP = np.array([0, 1, 2, 3, 0, 0, 1, 2], np.int64)


def _crc_table() -> Ints:
    """Row n is for a byte that n more follow, so that four can be taken at once."""
    table, rows = np.arange(256, dtype=np.int64), []
    for _ in range(32):
        rows.append(table := np.where(table & 1, table >> 1 ^ 0x82F63B78, table >> 1))
    return np.array(rows[7::8])


_CRC = _crc_table()


@njit(cache=True, nogil=True)
def pack_steim2(samples: NDArray[np.int32], spans: Ints, words: NDArray[np.uint32], records: Ints) -> int:
    """Pack each row of `spans` (first, stop, most frames in a record) into `words`, which must be zero.

    Fills rows of `records` with the span, first sample, sample count, first word and last word plus one, and
    returns their number. A span with a difference too wide for Steim-2 gets none.
    """
    count = at = 0
    for span in range(len(spans)):
        run, room = samples[spans[span, 0] : spans[span, 1]], 16 * spans[span, 2]
        i, stop, widest = 0, len(run), 0
        steps = np.empty(stop + 7, np.int64)
        steps[0] = 0
        for j in range(1, stop):
            steps[j] = np.int64(run[j]) - run[j - 1]
            widest |= steps[j] ^ (steps[j] >> 63)
        for j in range(stop, stop + 7):
            steps[j] = 2**40  # fits no word, so that the last ends in time
        while i < stop and widest < 2**29:
            first, begin = i, at
            at += 3
            while i < stop and at - begin < room:
                at += at % 16 == 0
                # Always seven turns: on noise, a branch here would be mispredicted for every word.
                taken = size = word = 0
                for j in range(7):
                    size |= steps[i + j] ^ (steps[i + j] >> 63)
                    taken += size >> (_BITS[j + 1] - 1) == 0
                bits = _BITS[taken]
                for j in range(7):
                    word |= (steps[i + j] & ((1 << bits) - 1)) * (j < taken) << (bits * (taken - 1 - j) & 31)
                words[at] = word | _TOP[taken] << 30
                words[at - at % 16] |= _CODE[taken] << (30 - 2 * (at % 16))
                i, at = i + taken, at + 1
            words[begin + 1], words[begin + 2] = run[first], run[i - 1]
            at = (at + 15) // 16 * 16
            records[count, 0], records[count, 1], records[count, 2] = span, first, i - first
            records[count, 3], records[count, 4] = begin, at
            count += 1
    return count


@njit(cache=True, nogil=True)
def write_checksums(data: NDArray[np.uint8], lengths: Ints) -> None:
    """Fill in the CRC field, which must be zero, of each miniSEED 3 record in `data`."""
    at = 0
    for length in lengths:
        crc = 0xFFFFFFFF
        for i in range(at, at + length - 3, 4):
            mixed = 0
            for byte in range(4):
                mixed ^= _CRC[3 - byte, (crc >> (8 * byte) ^ data[i + byte]) & 255]
            crc = mixed
        for i in range(at + length - length % 4, at + length):
            crc = _CRC[0, (crc ^ data[i]) & 255] ^ crc >> 8
        for byte in range(4):
            data[at + 28 + byte] = ~crc >> (8 * byte) & 255
        at += length

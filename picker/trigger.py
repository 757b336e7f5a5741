"""Band-pass and recursive STA/LTA in one kernel, with the channels in the vector lanes.

Samples are float32 of shape (time, lanes), and NaN where a channel has none. The lanes are worked in tiles
whose state lies at fixed offsets in one array, which lets the compiler prove that the rows do not overlap.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..core.compiled import kernel, vector_kernel
from .design import Band

Singles = NDArray[np.float32]

TILE = 64
HIGH1, HIGH2, LOW1, LOW2, STA, LAG1, LAG2, LAG3, QUICK, CODA, LTA, AGE, ARMED, FIRED = (
    TILE * row for row in range(14)
)
STATE_SIZE = FIRED + TILE

SETTLE_HOPS = 10
"""Hops, of half a short-term window each, from a record's start until it can trigger."""
QUICK_HOPS, CODA_HOPS = 4, 20
REARM = 0.45
"""The share of the threshold that the ratio must fall below before the next trigger."""
TINY = 1e-30
"""Keeps decaying energies clear of the slow subnormal numbers."""

f32 = np.float32


def aligned(*shape: int) -> Singles:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + 16, f32)
    first = -room.ctypes.data % 64 // 4
    return room[first : first + size].reshape(shape)


def widened(tiles: Singles, lanes: int) -> Singles:
    """The state of some tiles, with fresh ones added to hold that many lanes."""
    wider = aligned(-(-lanes // TILE), *tiles.shape[1:])
    wider[: len(tiles)] = tiles
    return wider


class Trigger:
    """One band's filter and averages for a number of lanes."""

    def __init__(self, band: Band, rate: float, threshold: float, lanes: int) -> None:
        self.hop = band.sta // 2
        self.constants = np.array([*band.sections(rate), 1 / band.sta, self.hop / band.lta, threshold], f32)
        self.state = np.zeros((0, STATE_SIZE), f32)
        self.widen(lanes)

    def widen(self, lanes: int) -> None:
        self.state = widened(self.state, lanes)

    def run(self, samples: Singles, first: int) -> NDArray[np.int64]:
        """Rows of (sample index, lane) for each trigger. `first` is the index of the first sample."""
        # A lane must re-arm between triggers, so it fires at every second hop at most.
        found = np.empty(((len(samples) // self.hop // 2 + 2) * samples.shape[1], 2), np.int64)
        return found[: _run(samples, first, self.hop, self.constants, self.state, found)].copy()

    def row(self, offset: int) -> Singles:
        """One state variable of every lane."""
        return self.state[:, offset : offset + TILE].ravel()


@kernel
def transpose(channels: Singles, out: Singles) -> None:
    """Turn (lanes, time) into (time, lanes). The count of lanes is a multiple of eight."""
    for first in range(0, channels.shape[0], 8):
        base = np.uint64(first)
        for t in range(len(out)):
            for i in range(8):
                out[t, base + np.uint64(i)] = channels[base + np.uint64(i), t]


@vector_kernel
def _run(
    samples: Singles, first: int, hop: int, constants: Singles, state: Singles, found: NDArray[np.int64]
) -> int:
    high, high1, high2, low, low1, low2, short, long, threshold = constants[:9]
    count = 0
    for tile in range(len(state)):
        s, base = state[tile], np.uint64(tile * TILE)
        width = min(TILE, samples.shape[1] - tile * TILE)
        phase = first % hop
        for t in range(len(samples)):
            for i in range(width):
                x = high * samples[t, base + np.uint64(i)]
                y = x + s[HIGH1 + i]
                s[HIGH1 + i] = s[HIGH2 + i] - (x + x) - high1 * y
                s[HIGH2 + i] = x - high2 * y
                x = low * y
                y = x + s[LOW1 + i]
                s[LOW1 + i] = s[LOW2 + i] + (x + x) - low1 * y
                s[LOW2 + i] = x - low2 * y
                s[STA + i] += short * (y * y + f32(TINY) - s[STA + i])
            phase += 1
            if phase < hop:
                continue
            phase, news = 0, False
            for i in range(width):
                sta, old, age = s[STA + i], s[LAG3 + i], s[AGE + i] + f32(1)
                s[LAG3 + i], s[LAG2 + i], s[LAG1 + i] = s[LAG2 + i], s[LAG1 + i], sta
                # Plain means at a record's start, which turn into exponential ones.
                gain = f32(1) / max(age - f32(4), f32(1))
                quick = s[QUICK + i] + max(gain, f32(1 / QUICK_HOPS)) * (old - s[QUICK + i])
                coda = s[CODA + i] + max(gain, f32(1 / CODA_HOPS)) * (old - s[CODA + i])
                # Each slower mean is capped by a faster one, so it lets go as soon as an event does.
                coda = min(coda, f32(2.5) * quick)
                lta = s[LTA + i]
                lta += max(gain, long) * (min(old, f32(4) * lta) - lta)
                lta = coda if age < f32(SETTLE_HOPS) else min(lta, f32(3) * coda)
                level = threshold * max(lta, coda) * (f32(1) + f32(8) * gain)
                armed = s[ARMED + i]
                fires = armed * f32(sta > level)
                rearms = (sta < f32(REARM) * level) & (age >= f32(SETTLE_HOPS))
                s[ARMED + i] = max(f32(rearms), armed - fires)
                s[QUICK + i], s[CODA + i], s[LTA + i] = quick, coda, lta
                s[AGE + i], s[FIRED + i] = min(age, f32(4096)), fires
                news |= (fires > 0) | (not sta < f32(np.inf))
            for i in range(width if news else 0):
                if not s[STA + i] < f32(np.inf):  # a gap, after which the lane starts afresh
                    for row in range(0, STATE_SIZE, TILE):
                        s[row + i] = 0
                elif s[FIRED + i] > 0:
                    found[count, 0], found[count, 1] = first + t, tile * TILE + i
                    count += 1
    return count

"""Takes offsets and mains hum out of the samples, and counts those that clip.

Each harmonic is an oscillator that the remaining error steers. The error is limited to the noise level
first, so an event passes unchanged and leaves no ringing behind, as it would in a notch filter.
"""

import math

import numpy as np
from numba import njit

from .design import HUM_SECONDS, Design
from .trigger import TILE, TINY, Singles, f32

OFFSET, SCALE, AGE, ERROR, HUM, LAST, PEAK, CLIPPED, LIVE = (TILE * row for row in range(9))
_TONES = LIVE + TILE


class HumCanceller:
    def __init__(self, design: Design, lanes: int) -> None:
        angles = [2 * math.pi * tone / design.rate for tone in design.tones]
        self.turns = np.array([[math.cos(a), math.sin(a)] for a in angles], f32).reshape(-1, 2)
        gain = 2 / (HUM_SECONDS * design.rate)
        leak = min(math.pi * design.bands[-1].low / design.rate, 0.5)
        self.constants = np.array([leak, min(gain, 0.3 / max(len(angles), 1)), min(gain, 0.02)], f32)
        self.state = np.zeros((0, _TONES + 2 * TILE * len(angles)), f32)
        self.widen(lanes)

    def widen(self, lanes: int) -> None:
        more = -(-lanes // TILE) - len(self.state)
        self.state = np.vstack([self.state, np.zeros((more, self.state.shape[1]), f32)])

    def run(self, samples: Singles) -> None:
        """Clean samples of shape (time, lanes) in place."""
        _cancel(samples, self.turns, self.constants, self.state)

    def take_clipped(self) -> Singles:
        """Each lane's count of samples on a flat top since the last call."""
        counts = self.state[:, CLIPPED : CLIPPED + TILE].flatten()
        self.state[:, CLIPPED : CLIPPED + TILE] = 0
        return counts


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def _cancel(samples: Singles, turns: Singles, constants: Singles, state: Singles) -> None:
    leak, gain, follow = constants[0], constants[1], constants[2]
    for tile in range(len(state)):
        s, base = state[tile], np.uint64(tile * TILE)
        width = min(TILE, samples.shape[1] - tile * TILE)
        for t in range(len(samples)):
            for i in range(width):
                x = samples[t, base + np.uint64(i)]
                live = x == x
                age = min(s[AGE + i] + f32(1), f32(1e6))
                start = f32(1) / age
                offset = s[OFFSET + i] + max(start, leak) * (x - s[HUM + i] - s[OFFSET + i])
                error = x - s[HUM + i] - offset
                size, limit = abs(error), f32(3) * s[SCALE + i] + f32(TINY)
                scale = s[SCALE + i]
                scale += max(start, follow) * ((size if age < f32(32) else min(size, limit)) - scale)
                flat_top = (x == s[LAST + i]) & (abs(x) >= s[PEAK + i]) & (size > f32(3) * limit)
                samples[t, base + np.uint64(i)] = error
                s[CLIPPED + i] += f32(1) if flat_top else f32(0)
                s[LAST + i], s[PEAK + i] = x, max(abs(x), s[PEAK + i]) if live else f32(0)
                s[ERROR + i] = gain * min(max(error, -limit), limit) if live else f32(0)
                s[OFFSET + i], s[SCALE + i] = offset if live else f32(0), scale if live else f32(0)
                s[AGE + i], s[LIVE + i] = age if live else f32(0), f32(1) if live else f32(0)
                s[HUM + i] = f32(0)
            for tone in range(len(turns)):
                cos, sin, at = turns[tone, 0], turns[tone, 1], np.uint64(_TONES + 2 * TILE * tone)
                for i in range(width):
                    j = at + np.uint64(i)
                    real, imaginary = s[j] * s[LIVE + i] + s[ERROR + i], s[j + np.uint64(TILE)] * s[LIVE + i]
                    turned = cos * real - sin * imaginary
                    s[j], s[j + np.uint64(TILE)] = turned, sin * real + cos * imaginary
                    s[HUM + i] += turned

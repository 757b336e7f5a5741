"""The direction and sense of the ground's first motion."""

import math

from ..core.arrays import Floats
from ..core.compiled import inner, kernel


@kernel
def main_axis(narrow: Floats, unmix: Floats, first: int, stop: int, work: Floats) -> tuple[float, ...]:
    """East, north and up of the hodogram's long axis, and the share of the energy that lies off it."""
    for i in range(3):
        for j in range(3):
            work[i, j] = 0.0
    for t in range(first, stop):
        for i in range(3):
            work[3, i] = unmix[i, 0] * narrow[0, t] + unmix[i, 1] * narrow[1, t] + unmix[i, 2] * narrow[2, t]
        for i in range(3):
            for j in range(3):
                work[i, j] += work[3, i] * work[3, j]
    total, row = work[0, 0] + work[1, 1] + work[2, 2], 0
    for i in range(3):
        row = i if work[i, i] > work[row, row] else row
    x, y, z, along = work[row, 0] / total, work[row, 1] / total, work[row, 2] / total, 0.0
    for _ in range(12):  # power iteration
        a = work[0, 0] * x + work[0, 1] * y + work[0, 2] * z
        b = work[1, 0] * x + work[1, 1] * y + work[1, 2] * z
        c = work[2, 0] * x + work[2, 1] * y + work[2, 2] * z
        along = math.sqrt(a * a + b * b + c * c)
        x, y, z = a / along, b / along, c / along
    return x, y, z, max(1 - along / total, 0.0)


@inner
def first_motion(trace: Floats, first: int, onset: int, stop: int) -> float:
    """The sign of the first swing after the onset, or 0 if that swing is not clear of the noise."""
    mean = square = 0.0
    for t in range(first, onset):
        mean += trace[t] / (onset - first)
    for t in range(first, onset):
        square += (trace[t] - mean) ** 2 / (onset - first)
    noise, sign = math.sqrt(square), 0.0
    for t in range(onset, stop):
        swing = trace[t] - mean
        if sign == 0 and abs(swing) > 2.5 * noise:
            sign = math.copysign(1.0, swing)
        if swing * sign > 5 * noise:
            return sign
        if swing * sign < 0:
            break
    return 0.0

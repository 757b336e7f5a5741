"""Turns triggers, and predicted arrivals, into measured onsets.

The ring holds cleaned samples, shape (time, lanes): sample `index` is in row `index % len(ring)`, whose
length is a power of two. Only indices from `oldest` up to `cursor` may be read.
"""

import math

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.compiled import inner, kernel
from .lanes import FINE
from .motion import first_motion, main_axis
from .onset import AFTER, band_pass, time_onset
from .stations import Stations
from .trigger import Singles

SIGMA, SNR, POLARITY, AZIMUTH, DIP, DIRECTION_SIGMA, MEASURES = range(7)
"""Columns of the measures. Beside them, a row of `places` holds the tick and the lane."""

BEFORE, EARLIEST = 28, 7
"""Short-term windows read before a prediction, and the most by which an onset precedes its trigger."""
WIDEST = 48
"""The most samples, in short-term windows of the highest band, searched either side of a prediction."""
WORK_ROWS = 14
_LEAD_IN = 48  # samples of a record that must precede an onset; twice as many for a weak one
_NEVER = -(2**62)


@inner
def _gather(
    ring: Singles, lanes: Ints, base: int, middle: int, size: int, least: int, wide: Floats, used: Ints
) -> tuple[int, int, int]:
    """Copy the components that have `least` samples before `middle`. Returns their count and common span."""
    mask, parts, first, stop = len(ring) - 1, 0, 0, size
    for lane in lanes:
        if lane < 0:
            break
        low, high = 0, size
        for t in range(size):
            wide[parts, t] = ring[(base + t) & mask, lane]
            if math.isnan(wide[parts, t]):
                if t > middle:
                    high = t
                    break
                low = t + 1
        if middle - low >= least and high > middle + 1:
            used[parts] = lane
            parts, first, stop = parts + 1, max(first, low), min(stop, high)
    return parts, first, stop


@inner
def _describe(
    work: Floats, unmix: Floats, parts: int, part: int, first: int, at: int, stop: int, sta: int, out: Floats
) -> None:
    """Fill in the polarity and, on a triaxial sensor, the direction."""
    wide, trace = work[:3], work[6]
    first, stop = max(first, at - 4 * sta), min(stop, at + 2 * sta)
    out[DIRECTION_SIGMA] = math.nan
    if parts == 3 and unmix[0, 0] ** 2 + unmix[0, 1] ** 2 + unmix[0, 2] ** 2 > 0 and stop > at + 2:
        x, y, z, astray = main_axis(work[3:6], unmix, at, min(stop, at + sta + sta // 2), work[7:])
        out[AZIMUTH] = (math.degrees(math.atan2(x, y)) + 360) % 360
        out[DIP] = math.degrees(math.atan2(-z, math.hypot(x, y)))
        # The floor stands for errors of installation and for rays that the model does not bend.
        out[DIRECTION_SIGMA] = math.degrees(math.sqrt(0.012 + 0.7 * astray + 2 / out[SNR] ** 2))
        for t in range(first, stop):
            trace[t] = 0.0
            for c in range(3):
                trace[t] += (x * unmix[0, c] + y * unmix[1, c] + z * unmix[2, c]) * wide[c, t]
    else:
        trace = wide[part]
    out[POLARITY] = first_motion(trace, first, at, stop) if at > first + 3 else 0.0


@inner
def _outdone(triggers: Ints, row: int, sta: int) -> bool:
    """Whether a higher band, which times an onset better, triggers on the same wave."""
    for later in range(row + 1, len(triggers)):
        if triggers[later, 0] > triggers[row, 0] + sta:
            break
        if triggers[later, 2] == triggers[row, 2] and triggers[later, 1] < triggers[row, 1]:
            return True
    return False


@kernel
def pick_triggers(
    ring: Singles,
    cursor: int,
    stations: Stations,
    bands: Floats,
    triggers: Ints,
    ready: int,
    latest: Ints,
    work: Floats,
    used: Ints,
    places: Ints,
    measures: Floats,
) -> int:
    """Pick the first `ready` rows of (index, band, station).

    `latest` holds, for each station's first lane, its last onset and the end of that onset's first pulse.
    """
    count, wide, narrow, longest = 0, work[:3], work[3:6], int(bands[len(bands) - 1, 6])
    for row in range(ready):
        index, band, station = triggers[row, 0], bands[triggers[row, 1]], triggers[row, 2]
        lanes, sta = stations.lanes[station], int(band[6])
        previous, busy = latest[lanes[0], 0], latest[lanes[0], 1]
        if index < max(previous + 3 * sta, busy) or (triggers[row, 1] > 0 and _outdone(triggers, row, sta)):
            continue  # the same wave, on another component or in another band
        before = max(16 * sta, 128)
        base = index - before
        size = min(before + AFTER * longest, cursor - base)
        parts, first, stop = _gather(ring, lanes, base, before, size, 3 * sta, wide, used)
        start = first
        if parts == 0:
            continue
        band_pass(band, wide, parts, first, min(stop, before + 3 * sta), narrow)
        if previous > base + first:  # the noise is what followed the last onset
            first = max(first, min((2 * previous + busy) // 3 - base, before - 3 * sta))
        onset, sigma, snr, part, lasts = time_onset(band, wide, narrow, parts, first, before, stop, work[6:])
        if not (onset > start + _LEAD_IN and snr > (3 if onset > start + 2 * _LEAD_IN else 7)):
            continue
        out, at = measures[count], max(math.floor(onset), first + 1)
        out[SIGMA], out[SNR] = sigma, snr
        if at > before:
            band_pass(band, wide, parts, max(first, at - 8 * sta), stop, narrow)
        _describe(work, stations.unmix[station], parts, part, first, at, stop, sta, out)
        places[count, 0], places[count, 1] = base * FINE + round(onset * 8) * (FINE // 8), used[part]
        latest[lanes[0], 0], latest[lanes[0], 1] = base + at, base + lasts
        count += 1
    return count


@inner
def _rotate(wide: Floats, unmix: Floats, ray: Floats, first: int, stop: int, out: Floats) -> None:
    """Into the ray's frame: along it (P), level across it (SH) and the third way (SV)."""
    x, y, z = ray[0], ray[1], ray[2]
    level = math.hypot(x, y)
    hx, hy = (y / level, -x / level) if level > 1e-9 else (1.0, 0.0)
    for t in range(first, stop):
        east = unmix[0, 0] * wide[0, t] + unmix[0, 1] * wide[1, t] + unmix[0, 2] * wide[2, t]
        north = unmix[1, 0] * wide[0, t] + unmix[1, 1] * wide[1, t] + unmix[1, 2] * wide[2, t]
        up = unmix[2, 0] * wide[0, t] + unmix[2, 1] * wide[1, t] + unmix[2, 2] * wide[2, t]
        out[0, t], out[1, t] = x * east + y * north + z * up, hx * east + hy * north
        out[2, t] = -z * hy * east + z * hx * north + (x * hy - y * hx) * up


@inner
def _sharpest_rise(
    trace: Floats, first: int, low: int, high: int, stop: int, sta: int, sums: Floats
) -> tuple[float, int]:
    """The greatest ratio of the energy just after an index to that before it, and where its window ends."""
    sums[first] = 0.0
    for t in range(first, stop):
        sums[t + 1] = sums[t] + trace[t] * trace[t]
    best, where, length = 0.0, low, sta + sta // 2
    for k in range(max(low, first + 3 * sta), min(high, stop - length) + 1):
        quiet = k - sta // 2
        far, near = max(first, quiet - 24 * sta), max(first, quiet - 5 * sta)
        noise = max(
            (sums[quiet] - sums[far]) / (quiet - far), 0.7 * (sums[quiet] - sums[near]) / (quiet - near)
        )
        # A short look at the noise may have missed its true level.
        ratio = (sums[k + length] - sums[k]) / length / (noise * (1 + 2 * sta / (quiet - far)) + 1e-70)
        if ratio > best:
            best, where = ratio, k + sta
    return best, where


@kernel
def pick_predictions(
    ring: Singles,
    cursor: int,
    stations: Stations,
    bands: Floats,
    wanted: Ints,
    rays: Floats,
    work: Floats,
    used: Ints,
    places: Ints,
    measures: Floats,
) -> None:
    """Look for onsets in rows of (station, phase, index, half width, earliest index of the noise).

    An onset counts if the energy rises by more than noise would let it anywhere in the window. Its time is
    then sought well beyond the window, and must come to lie inside it. Where none does, the lane is -1.
    """
    wide, narrow, turned = work[:3], work[3:6], work[11:14]
    for row in range(len(wanted)):
        station, phase, index, half = wanted[row, 0], wanted[row, 1], wanted[row, 2], wanted[row, 3]
        places[row, 1], unmix = -1, stations.unmix[station]
        longest = int(bands[min(len(bands), 2) - 1, 6])
        middle = half + BEFORE * longest
        base = index - middle
        size = min(middle + half + 3 * longest, cursor - base)
        if size < middle + 2:
            continue
        least = half + 3 * int(bands[0, 6])
        parts, start, stop = _gather(ring, stations.lanes[station], base, middle, size, least, wide, used)
        first = max(start, wanted[row, 4] - base)
        oriented = parts == 3 and unmix[0, 0] ** 2 + unmix[0, 1] ** 2 + unmix[0, 2] ** 2 > 0
        best, best_band, best_part, trigger = 1.0, -1, 0, middle
        for number in range(min(len(bands), 2) if parts else 0):
            sta = int(bands[number, 6])
            band_pass(bands[number], wide, parts, max(start, middle - half - BEFORE * sta), stop, narrow)
            begin = max(first, middle - half - (BEFORE - 2) * sta)
            needed = 3.4 + 0.6 * math.log((1 + 3 * half / sta) * parts)
            if oriented:
                _rotate(narrow, unmix, rays[row], begin, stop, turned)
            # The components as they are count too, since a ray may arrive far from where the model says.
            for part in range(6 if oriented else parts):
                if part >= 3 and (part == 3) != (phase == 0):
                    continue
                trace = turned[part - 3] if part >= 3 else narrow[part]
                ratio, at = _sharpest_rise(trace, begin, middle - half, middle + half, stop, sta, work[6])
                if ratio / needed > best:
                    best, best_band, best_part, trigger = ratio / needed, number, part, at
        if best_band < 0:
            continue
        band, sta = bands[best_band], int(bands[best_band, 6])
        chosen, count = wide, parts
        if best_part >= 3:
            _rotate(wide, unmix, rays[row], start, stop, turned)
            chosen, count = (turned[1:], 2) if phase else (turned, 1)
        band_pass(band, chosen, count, start, stop, narrow)
        onset, sigma, snr, part, _ = time_onset(band, chosen, narrow, count, first, trigger, stop, work[6:])
        if not (abs(onset - middle) <= half and snr > 3):
            continue
        out, part = measures[row], part if best_part < 3 else 0
        out[SIGMA], out[SNR] = sigma, snr
        band_pass(band, wide, parts, start, stop, narrow)
        _describe(work, unmix, parts, part, first, max(math.floor(onset), first + 1), stop, sta, out)
        places[row, 0], places[row, 1] = base * FINE + round(onset * 8) * (FINE // 8), used[part]


def no_onsets(lanes: int) -> Ints:
    """The `latest` of lanes that have not been picked yet."""
    return np.tile(np.array([_NEVER, _NEVER]), (lanes, 1))

"""What the samples say without a spectrum: clipping, peak particle velocity and hit features."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..core.arrays import Floats, Ints
from .records import ACCELEROMETER, AE, Mask, Records, valid

HIT_THRESHOLD = 4.0
"""Times the RMS of the noise."""

_RAILS = {sign * (2**bits - less) for bits in (15, 23, 31) for less in (0, 1) for sign in (1, -1)}


@dataclass(frozen=True, slots=True)
class Peaks:
    """Each channel from its P onset until its S wave has passed."""

    records: Records
    samples: Floats
    """Counts about the channel's offset, padded with zeros."""
    lengths: Ints
    noise: Floats
    """RMS before the onset; NaN where the record begins with the onset."""
    alive: Mask
    clipped: Mask

    def velocities(self) -> dict[str, float]:
        """The largest length of the velocity vector at each calibrated sensor, m/s."""
        records = self.records
        rows = self.alive & ~np.isnan(records.sensitivity)
        velocity = self.samples * np.where(rows, 1 / records.sensitivity, 0.0)[:, None]
        integrate = rows & (records.kind == ACCELEROMETER)
        if integrate.any():
            velocity[integrate] = _integral(velocity[integrate], self.lengths[integrate])
            velocity[integrate] /= records.rate[integrate, None]
        velocity *= velocity
        heads = records.heads
        for head, stop in pairwise([*heads.tolist(), len(rows)]):
            for row in range(head + 1, stop):
                velocity[head] += velocity[row]
        usable = heads[np.logical_or.reduceat(rows, heads)]
        peaks: dict[str, float] = {}
        for block, peak in zip(
            records.blocks[usable], np.sqrt(velocity.max(axis=1)[usable]).tolist(), strict=True
        ):
            peaks[block.sensor] = max(peaks.get(block.sensor, 0.0), peak)
        return peaks

    def hits(self, quiet: float) -> dict[str, dict[str, float]]:
        """Features of the strongest channel of each picked AE or uncalibrated sensor.

        A hit runs from the onset until the signal has stayed under the threshold for `quiet` seconds
        after its peak.
        """
        records = self.records
        rows = self.alive & records.picked & (np.isnan(records.sensitivity) | (records.kind == AE))
        if not rows.any():
            return {}
        height = np.maximum(self.samples.max(axis=1), -self.samples.min(axis=1))
        rising = sorted(np.flatnonzero(rows).tolist(), key=lambda row: height[row])
        hits = {}
        for name, row in {records.blocks[row].sensor: row for row in rising}.items():
            samples, rate = self.samples[row, : self.lengths[row]], float(records.rate[row])
            magnitudes = np.abs(samples)
            peak = int(magnitudes.argmax())
            threshold = np.fmin(max(HIT_THRESHOLD * self.noise[row], height[row] / 1000), height[row] / 2)
            loud = np.flatnonzero(magnitudes[peak:] >= threshold)
            pauses = np.flatnonzero(loud[1:] - loud[:-1] > quiet * rate)
            hit = samples[: peak + loud[pauses[0] if len(pauses) else -1] + 1]
            above = hit >= threshold
            hits[name] = {
                "amplitude": float(height[row]),
                "rise_time": peak / rate,
                "duration": len(hit) / rate,
                "counts": int(above[0]) + int(np.count_nonzero(above[1:] > above[:-1])),
                "energy": float(hit @ hit) / rate,
            }
        return dict(sorted(hits.items()))


def find_peaks(records: Records, length: float) -> Peaks:
    """`length` is how long after the S onset to look, s."""
    samples, lengths = records.cut(records.p, records.s + length)
    high, low = samples.max(axis=1), samples.min(axis=1)
    clipped = _clipped(records, samples, lengths, high, low)
    before, counts = records.cut(records.p - length, records.p - 1 / records.rate)
    held, inside = valid(counts, before.shape[1]), valid(lengths, samples.shape[1])
    enough = counts >= 8
    offset = np.where(enough, (before * held).sum(axis=1) / np.maximum(counts, 1), samples[:, 0])
    before -= offset[:, None]
    before *= held
    noise = np.where(enough, np.sqrt(np.einsum("ij,ij->i", before, before) / np.maximum(counts, 1)), np.nan)
    samples -= offset[:, None]
    samples *= inside
    alive = (high > low) & np.isfinite(high - low + offset)
    samples[~alive] = 0.0
    return Peaks(records, samples, lengths, noise, alive, clipped & alive)


def _clipped(records: Records, samples: Floats, lengths: Ints, high: Floats, low: Floats) -> Mask:
    scale = np.array([block.full_scale or np.inf for block in records.blocks])
    clipped = np.maximum(high, -low) >= 0.999 * scale
    rails = []
    for extreme in (high, low):
        level = samples == extreme[:, None]
        padding = (samples.shape[1] - lengths) * level[:, -1]
        suspect = (np.count_nonzero(level, axis=1) - padding >= 2) & (high > low) & ~clipped
        for row in np.flatnonzero(suspect).tolist():
            at = np.flatnonzero(level[row, : lengths[row]])
            if extreme[row] in _RAILS or _flat_top(samples[row, : lengths[row]], at):
                clipped[row] = True
                rails.append(extreme[row])
    if rails:  # one sample is enough at a level where another channel stays
        clipped |= np.isin(high, rails) | np.isin(low, rails)
    return clipped


def _flat_top(samples: Floats, at: Ints) -> bool:
    """Whether the signal runs into its extreme and stays there, which a rounded smooth crest does not."""
    if len(at) < 3 or not (at[1:] - at[:-1] == 1).any():
        return False
    levels = np.unique(samples)
    step = (levels[1:] - levels[:-1]).min()
    beside = samples[np.clip(np.concatenate([at - 1, at + 1]), 0, len(samples) - 1)]
    # The quiet side of a one-sided pulse may well repeat a value, hence the height of this side alone.
    height = abs(samples[at[0]] - samples[0])
    level_run = (at[2:] - at[:-2] == 2).any()  # noise seldom repeats its extreme three times running
    tall = height >= max((100 if level_run else 1000) * step, (levels[-1] - levels[0]) / 3)
    return bool(tall and np.abs(beside - samples[at[0]]).max() >= max(8 * step, height / 250))


def _integral(samples: Floats, lengths: Ints) -> Floats:
    """Per sample interval. The ground is at rest again at the end, which fixes what is left of the offset."""
    inside = valid(lengths, samples.shape[1])
    samples = (samples - (samples.sum(axis=1) / lengths)[:, None]) * inside
    return np.cumsum(samples, axis=1) - samples / 2

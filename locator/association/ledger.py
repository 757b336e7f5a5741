"""The picks that wait for an event, each with the rate at which its sensor makes such picks by chance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numba import njit

from ...core.arrays import Floats, Ints
from ...core.picks import Pick
from ...core.site import Site
from ...core.time import SECOND, nanoseconds

TIME, SIGMA, SNR, RATE, WAKE, AS_P, AS_S, EAST, NORTH, UP, CLARITY, WEIGHT, TAKEN, COLUMNS = range(14)
"""Columns of the table. TIME is seconds after the start of the step. RATE and WAKE add up to the chance
picks a second. AS_P and AS_S are odds from the pick's motion; CLARITY is the trust in its axis."""

_REMEMBERED = 32  # picks of each sensor
_LONG_AGO = -(2**62)


class Ledger:
    def __init__(self, site: Site, history: float) -> None:
        """`history` is how many seconds of picks tell a sensor's rate."""
        self.site, self._history = site, history
        self.picks: list[Pick] = []
        """In time order, like the rows of the arrays."""
        self.times, self.sensors = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self.table = np.zeros((0, COLUMNS))
        self.trust = np.ones(len(site.sensors))
        """Each sensor's weight: below 1 while it picks far more often than the others."""
        self._past_times = np.full((len(site.sensors), _REMEMBERED), _LONG_AGO)
        self._past_snr = np.zeros((len(site.sensors), _REMEMBERED))
        # Above every possible source lies the surface, where slow ground turns the rays upright.
        self._on_surface = site.positions[:, 2] > site.bounds[2, 1]

    def admit(self, picks: Sequence[Pick], now: int, since: Floats) -> None:
        """Add picks in time order. `since` is how many seconds before `now` each sensor began to record."""
        if not picks:
            return
        times = np.array([pick.time for pick in picks], np.int64)
        sensors = np.array([self.site.index[pick.sensor] for pick in picks], np.int64)
        table = np.zeros((len(picks), COLUMNS))
        measures = [(p.sigma, p.snr, p.azimuth, p.dip, p.direction_sigma) for p in picks]
        sigma, snr, azimuth, dip, spread = np.array(measures, np.float64).T  # None becomes NaN
        azimuth, dip = np.radians(azimuth), np.radians(dip)
        axis = np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), -np.sin(dip)
        columns = sigma, np.where(snr > 0, snr, 10.0), *axis, np.clip((50 - spread) / 25, 0, 1)
        columns = np.array(columns).T
        table[:, [SIGMA, SNR, EAST, NORTH, UP, CLARITY]] = np.where(np.isnan(columns), 0.0, columns)
        table[:, RATE] = since[sensors] - (now - times) / SECOND
        _rate(times, sensors, table, self._past_times, self._past_snr, self._history)
        upright = table[:, CLARITY] * self._on_surface[sensors]
        steep = table[:, UP] ** 2
        table[:, AS_P] = 1 + upright * (2.0 * steep**2 - 0.85)
        table[:, AS_S] = 1 + upright * (1.7 * (1 - steep) ** 2 - 0.85)
        table[:, CLARITY] -= upright
        usual, self.trust = self.judge_sensors(now)
        table[:, WEIGHT] = np.minimum(np.round(usual / table[:, WEIGHT], 1), 1.0).clip(0.1)
        self.picks += picks
        self.times, self.sensors = (
            np.concatenate([self.times, times]),
            np.concatenate([self.sensors, sensors]),
        )
        self.table = np.concatenate([self.table, table])

    def judge_sensors(self, now: int) -> tuple[float, Floats]:
        """The highest rate of picks that costs a sensor no trust, and each sensor's trust."""
        ages = (now - np.maximum(self._past_times, now - nanoseconds(self._history))) / SECOND
        rates = (ages < 0.999 * self._history).sum(axis=1) / np.maximum(ages[:, -1], 1e-9)
        heard = np.sort(rates[rates > 0])
        usual = 3 * (heard[(len(heard) - 1) // 2] if len(heard) > 2 else 0.0) + 10 / self._history
        return usual, np.round(usual / np.maximum(rates, usual), 1).clip(0.1)

    def inherit(self, former: "Ledger") -> None:
        """Carry on from a ledger of the same sensors."""
        self.picks, self.times, self.sensors, self.table = (
            former.picks,
            former.times,
            former.sensors,
            former.table,
        )
        self._past_times, self._past_snr, self.trust = former._past_times, former._past_snr, former.trust

    def begin_step(self, start: int, oldest: int) -> None:
        """Count TIME from `start`, and forget the picks before `oldest`."""
        if gone := int(np.searchsorted(self.times, oldest)):
            del self.picks[:gone]
            self.times, self.sensors, self.table = self.times[gone:], self.sensors[gone:], self.table[gone:]
        self.table[:, TIME] = (self.times - start) / SECOND

    def labelled(self, row: int, phase: int) -> Pick:
        """The pick as P (0) or S (1), with the trust that it has earned."""
        pick, weight = self.picks[row], float(self.table[row, WEIGHT])
        if phase:
            return as_s(pick, weight)
        return pick if weight == 1 else replace(pick, weight=weight)


def as_s(pick: Pick, weight: float) -> Pick:
    """Without the direction, which belongs to P; a polarity along that direction goes with it."""
    polarity = pick.polarity if pick.azimuth is None else None
    return Pick(
        pick.sensor, "S", pick.time, pick.sigma, pick.snr, polarity, None, None, None, pick.channel, weight
    )


@njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)
def _rate(times: Ints, sensors: Ints, table: Floats, past: Ints, past_snr: Floats, history: float) -> None:
    """Fill in RATE from the sensor's earlier picks, and WEIGHT with the rate of those about as strong.

    RATE comes in as the seconds for which the sensor has been recording. Strong picks are rarer than weak
    ones, so the rate lies between that of all and that of the strong.
    """
    for row in range(len(times)):
        sensor, snr, sigma = sensors[row], table[row, SNR], table[row, SIGMA] + 1e-12
        heard = min(max(table[row, RATE], 0.0) + 20 * sigma, history)
        # Where a record is too short to tell, noise is taken to make weak picks often and strong ones hardly.
        presumed = (1 - heard / history) * min(5 / snr, 1.0) ** 4 / (heard + 300 * sigma)
        every = 0.0
        for strong in range(2):
            count, rate, span = 0, 0.0, heard
            for k in range(_REMEMBERED):
                age = (times[row] - past[sensor, k]) / SECOND + 4 * sigma
                if age > heard:
                    break
                span = age if k == _REMEMBERED - 1 else span
                if not strong or past_snr[sensor, k] > 0.7 * snr:
                    count += 1
                    if count == 4 or count == 10:  # a flurry counts before it has filled the history
                        rate = max(rate, 0.5 * (count - 2) / age)
            steady = count / span + 1 / (history if span == heard else span)
            rate = max(rate, steady) + presumed
            table[row, WEIGHT], table[row, RATE] = (
                count / max(span, 0.5 * history * (count < 16)) + 1e-12,
                rate * min(every / rate, 20.0) ** 0.35,
            )
            every = rate
        for k in range(_REMEMBERED - 1, 0, -1):
            past[sensor, k], past_snr[sensor, k] = past[sensor, k - 1], past_snr[sensor, k - 1]
        past[sensor, 0], past_snr[sensor, 0] = times[row], table[row, SNR]

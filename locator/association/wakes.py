"""An event's wake: the time after its P wave in which a sensor's picks are likely to be its own coda."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.time import SECOND, nanoseconds
from .ledger import SIGMA, TIME, WAKE


@dataclass(frozen=True, slots=True)
class Wake:
    """Arrays have a row for each sensor, and times are seconds after `reference`."""

    reference: int
    arrivals: Floats
    """P and S."""
    slack: Floats
    """How far from these a pick of the same wave may lie."""
    ends: Floats
    """Of the coda; no later than the P wave where the event was not seen."""

    @property
    def end(self) -> int:
        return self.reference + nanoseconds(max(self.ends.max(), (self.arrivals + self.slack).max()))

    def cover(self, table: Floats, sensors: Ints, start: int) -> None:
        """Raise the chance rate of the picks that lie in this wake."""
        times = table[:, TIME] + (start - self.reference) / SECOND
        arrivals, ends = self.arrivals[sensors], self.ends[sensors]
        slack = self.slack[sensors] + 2 * table[:, SIGMA, None]
        coda = (times > arrivals[:, 0]) & (times < ends)
        rates = coda * 3 / np.maximum(ends - arrivals[:, 0], 1e-12)
        echo = (np.abs(times[:, None] - arrivals) < slack) * 0.5 / slack
        np.maximum(table[:, WAKE], rates + echo.max(axis=1), out=table[:, WAKE])

"""Time for a digitizer that has no clock of its own."""

from collections import Counter

from pydantic import Field

from ..core.time import SECOND, nanoseconds, sample_time
from .sources.source import LiveSettings

_WINDOW = 60 * SECOND


class UnclockedSettings(LiveSettings):
    """Keys of the drivers that count samples from the computer's time."""

    max_drift: float = Field(default=1.0, gt=0, le=1e6)
    """Once counted time is this far from the computer's, it is set again and a new time base starts, s."""


class HostClock:
    """Counts samples from an epoch read off the computer's clock. Does no I/O: `now` is handed in."""

    def __init__(self, name: str, rate: float, max_drift: float, faults: Counter[str]) -> None:
        self.name, self.rate, self.faults = name, rate, faults
        self.max_drift = nanoseconds(max_drift)
        self.time_base = ""
        """Empty until `set`."""
        self._epoch = self._first = self._window_end = 0
        self._least_lag: int | None = None

    def set(self, index: int, time: int) -> None:
        """Sample `index` was taken at `time`."""
        self._epoch, self._first = time, index
        self.time_base = f"{self.name}@{time}"
        self._window_end, self._least_lag = time + _WINDOW, None

    def time_of(self, index: int) -> int:
        return sample_time(self._epoch, index - self._first, self.rate)

    def check(self, index: int, now: int) -> None:
        """Sample `index` has just come. A queue delays some samples, but only drift delays them all."""
        lag = now - self.time_of(index)
        self._least_lag = lag if self._least_lag is None else min(lag, self._least_lag)
        if abs(now - self._window_end + _WINDOW // 2) <= _WINDOW // 2:
            return
        if abs(self._least_lag) > self.max_drift:
            self.faults["clock_drift"] += 1
            self.set(index, self.time_of(index) + self._least_lag)
        self._window_end, self._least_lag = now + _WINDOW, None

"""Adds up the time that each stage takes."""

from collections.abc import Iterable
from time import perf_counter


class Stopwatch:
    def __init__(self, stages: Iterable[str]) -> None:
        self.seconds: dict[str, float] = dict.fromkeys(stages, 0.0)
        self._mark = 0.0

    def start(self) -> None:
        self._mark = perf_counter()

    def spent(self, stage: str) -> None:
        """Book the time since the last call of either method."""
        now = perf_counter()
        self.seconds[stage] += now - self._mark
        self._mark = now

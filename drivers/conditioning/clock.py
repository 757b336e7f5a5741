"""The array's time, by a vote of its sensors."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(slots=True)
class Turn:
    """Blocks that came together. None of them is evidence against another."""

    elapsed: int = 0
    """The array clock's, once they had all been counted."""


class ArrayClock:
    """Keeps two times without looking at a wall clock.

    `elapsed` is how long data has been flowing, whatever it was stamped with; it tells who has fallen silent.
    `now` is the median stamp of the sensors that have not, so a minority cannot move it.
    """

    def __init__(self, wait: int) -> None:
        self.wait = wait
        self.elapsed = 0
        self.now: int | None = None
        self.turn = Turn()

    def progress(self, stamp_step: int, duration: int) -> int:
        """How much time passed for a channel whose stamp stepped on after a block that lasted `duration`."""
        # A jump may be a silence or a bad clock, so it counts for only a little.
        return min(max(stamp_step, 0), duration + self.wait // 4)

    def advance(self, reading: int) -> None:
        # The limit gives every source a few turns to be heard, however long the blocks of another.
        self.elapsed = max(self.elapsed, min(reading, self.elapsed + self.wait // 2))
        self.turn.elapsed, self.turn = self.elapsed, Turn()

    def vote(self, stamps: Iterable[int]) -> None:
        ordered = sorted(stamps)
        if not ordered:
            return
        low, high = ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
        # In a tie the half that kept to the time so far wins.
        self.now = high if self.now is not None and abs(high - self.now) < abs(low - self.now) else low

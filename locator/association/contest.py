"""One step's contest for the free picks: the best-supported candidate takes its picks first."""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from .ledger import AS_P, RATE, SNR, TAKEN, TIME, WAKE, WEIGHT
from .searcher import Candidate, Searcher
from .window import Window

_SECURE = 30.0  # evidence beyond which no later event could have a better claim to the picks
_RETRIED = 3  # of a candidate's first picks, which may lead to a better source
MOST_SEARCHES = 4000


class Contest:
    def __init__(self, searcher: Searcher, window: Window, due: float) -> None:
        """Events whose first pick comes before `due` are to be decided."""
        self._searcher, self._window, self._due = searcher, window, due
        table = window.table
        # The picks of a sensor beside a drill may join an event, but start no search.
        self._able = (table[:, WEIGHT] > 0.5) & (table[:, AS_P] > 0.3)
        # Where weak picks abound, an event that can be told from chance has some stronger ones.
        self._able &= (table[:, SNR] >= 7) | (table[:, RATE] * searcher.rules.reach < 3)
        self._wanted = (table[:, TIME] >= 0) & (table[:, TIME] < due)
        self._tried = np.zeros(len(table), bool)
        self._claims = np.zeros(len(table), np.int64)
        self._queue: list[tuple[float, int, float, Candidate]] = []
        self._numbers = itertools.count()
        self._searches = 0
        self.skipped = 0
        """Picks that started no search because the step's share of work was spent."""

    def winners(self) -> Iterator[Candidate]:
        """The caller marks each winner's picks as taken, and its wake, before it asks for the next."""
        self._explore()
        while self._queue:
            _, _, stamp, candidate = heapq.heappop(self._queue)
            self._claims[candidate.rows[_RETRIED:]] -= 1
            if self._stamp(candidate) == stamp:
                yield candidate
            elif (self._window.table[candidate.rows, TAKEN] == 0).sum() >= self._searcher.rules.min_picks:
                self._enter(self._searcher.refit(self._window, candidate.state))
            self._explore()

    def _stamp(self, candidate: Candidate) -> float:
        """Changes when a winner takes one of the candidate's picks or covers it with its wake."""
        return float(self._window.table[candidate.rows][:, [TAKEN, WAKE]].sum())

    def _explore(self) -> None:
        table = self._window.table
        while True:
            untried = self._wanted & self._able & ~self._tried
            anchors = np.flatnonzero(untried & (self._claims == 0) & (table[:, TAKEN] == 0))
            if not len(anchors):
                return
            if (room := MOST_SEARCHES - self._searches) <= 0:
                self._tried[anchors] = True
                self.skipped += len(anchors)
                return
            count, candidate = self._searcher.first(self._window, anchors[:room])
            self._tried[anchors[:count]] = True
            self._searches += count
            self._enter(candidate)

    def _enter(self, candidate: Candidate | None) -> None:
        if candidate is None:
            return
        rows = candidate.rows
        heapq.heappush(
            self._queue, (-candidate.evidence, next(self._numbers), self._stamp(candidate), candidate)
        )
        self._claims[rows[_RETRIED:]] += 1
        if self._window.table[rows[0], TIME] < self._due:
            self._wanted[rows[:_RETRIED]] = True
            if candidate.evidence < _SECURE:
                self._wanted[rows[0] : rows[len(rows) // 2]] = True

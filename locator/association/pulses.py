"""Finds pulses that reach many sensors at once, as electrical interference does and no wave could."""

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Ints
from .ledger import SIGMA, TAKEN, TIME
from .searcher import Searcher
from .window import Window

_WIDTH = 5  # pick sigmas: about two samples for a sharp onset
_SURROUND = 10  # widths on either side, which tell how dense the picks are anyway


def find_pulses(searcher: Searcher, window: Window, until: float) -> Iterator[Ints]:
    """The rows of each pulse that starts before `until`."""
    table = window.table
    recording = int((window.recorded[:, 1] > window.recorded[:, 0]).sum())
    needed = max(min(5, recording), min(round(0.3 * recording), 8), 3)
    free = np.flatnonzero(table[:, TAKEN] == 0)
    if len(free) < needed:
        return
    times, sigmas = table[free, TIME], table[free, SIGMA]
    spans = times[needed - 1 :] - times[: len(times) - needed + 1]
    done = -1
    for first in np.flatnonzero(spans <= _WIDTH * sigmas[: len(spans)]).tolist():
        width = _WIDTH * float(np.median(sigmas[first : first + needed]))
        if first <= done or spans[first] > width or times[first] > until:
            continue
        middle = times[first + needed // 2]
        edges = middle + width * np.array([-_SURROUND, -0.5, 0.5, _SURROUND, -1.5, 1.5])
        before, low, high, after, wide_low, wide_high = np.searchsorted(times, edges).tolist()
        core = free[low:high]
        if len(set(window.sensors[core].tolist())) < max(needed, 0.5 * (after - before - len(core))):
            continue
        done = wide_high - 1
        if not _is_equidistant(searcher, window, core, width):
            yield free[wide_low:wide_high]


def _is_equidistant(searcher: Searcher, window: Window, rows: Ints, width: float) -> bool:
    """Whether a real source explains the picks, as one at the centre of a ring of sensors would."""
    table = window.table.copy()
    table[:, TAKEN] = 1
    table[rows, TAKEN] = 0
    _, candidate = searcher.first(window._replace(table=table), rows[:1])
    if candidate is None:
        return False
    return np.ptp(candidate.expected[window.sensors[rows], 0, 0]) <= 1.5 * width

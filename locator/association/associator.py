"""Works through the picks in steps that are aligned to absolute time."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.picks import Pick
from ...core.reach import reach
from ...core.site import Site
from ...core.time import SECOND, nanoseconds
from ..models import Medium
from .contest import Contest
from .group import Forecast, Group
from .ledger import AS_P, CLARITY, EAST, SIGMA, SNR, TAKEN, TIME, UP, Ledger, as_s
from .leftovers import gather, loose_picks
from .pulses import find_pulses
from .searcher import HISTORY, Candidate, Searcher
from .wakes import Wake
from .window import ORIGIN, SCATTER, Window, make_window

_SHORTEST_STEP = 5_000_000  # ns; shorter steps would cost more than the work in them
_FOR_GOOD, _FOR_NOW = 1, 2  # values of TAKEN


class Associator:
    """Give it picks in any order. Call `step` once all picks before `start + step + reach` are in."""

    def __init__(self, site: Site, medium: Medium) -> None:
        self.site = site
        self.reach = nanoseconds(reach(site))
        """The longest time from an event's first pick to its last, ns."""
        self.length = max(self.reach // 2, _SHORTEST_STEP)
        """Of a step, ns."""
        self.hindsight = self.reach // 4
        """How long before a step the picks of its events may begin, ns."""
        self.memory = (HISTORY + 4) * self.reach + 2 * self.length
        """How long a pick bears on later decisions, ns."""
        self.skipped = 0
        """Picks that started no search, because there were too many at once."""
        self._searcher, self._ledger = Searcher(site, medium), Ledger(site, HISTORY * reach(site))
        self._early: list[Pick] = []
        self._wakes: list[Wake] = []
        self._pulses: list[Group] = []
        self._claimed: dict[str, list[Pick]] = {}

    def add(self, picks: Iterable[Pick]) -> None:
        self._early += picks

    def take_over(self, former: "Associator") -> None:
        """Carry on from an associator with other settings."""
        old, index = former._ledger, self.site.index
        kept = [row for row, pick in enumerate(old.picks) if pick.sensor in index]
        self._early = [pick for pick in former._early if pick.sensor in index]
        self._pulses, self._claimed, self.skipped = former._pulses, former._claimed, former.skipped
        if list(index) == list(former.site.index):
            self._wakes = former._wakes
            self._ledger.inherit(old)
        elif kept:
            self._ledger.admit([old.picks[row] for row in kept], old.picks[-1].time, np.zeros(len(index)))
            self._ledger.table[:] = old.table[kept]

    def withdraw(self, start: int | None) -> None:
        """Drop the picks from `start` on, which another picker will make again."""
        self._early = [pick for pick in self._early if start is not None and pick.time < start]

    def next_pick(self, start: int) -> int | None:
        """The time of the first pick from `start` on that may yet belong to an event."""
        ledger = self._ledger
        times = ledger.times[(ledger.times >= start) & (ledger.table[:, TAKEN] != _FOR_GOOD)][:1].tolist()
        times += [group.picks[0].time for group in self._pulses]
        return min([*times, *(max(pick.time, start) for pick in self._early)], default=None)

    def trust(self, now: int) -> dict[str, float]:
        """Each sensor's weight."""
        return dict(zip(self.site.sensors, self._ledger.judge_sensors(now)[1].tolist(), strict=True))

    def step(self, start: int, end: int, recorded: Floats) -> list[Group]:
        """The groups whose first pick lies from `start` up to `end`, which is at most a step later.

        `recorded` gives the seconds after `start` from and until which each sensor could have made a pick.
        """
        ledger, known, due = self._ledger, end + self.reach, (end - start) / SECOND
        self._early.sort(key=lambda pick: (pick.time, pick.sensor))
        count = sum(pick.time < known for pick in self._early)
        ledger.admit(self._early[:count], known, (known - start) / SECOND - recorded[:, 0])
        del self._early[:count]
        ledger.begin_step(start, start - self.hindsight)
        table = ledger.table
        table[table[:, TAKEN] == _FOR_NOW, TAKEN] = 0
        self._wakes = [wake for wake in self._wakes if wake.end > start]
        for wake in self._wakes:
            wake.cover(table, ledger.sensors, start)
        self._reclaim(start)
        window = make_window(table, ledger.sensors, recorded)

        for rows in find_pulses(self._searcher, window, due + 0.9 * self.reach / SECOND):
            table[rows, TAKEN] = _FOR_GOOD
            picks = {ledger.picks[row].sensor: ledger.labelled(row, 0) for row in rows[::-1].tolist()}
            self._pulses.append(Group("pulse", _in_order(picks.values()), 0.0))
        groups = [group for group in self._pulses if group.picks[0].time < end]
        self._pulses = [group for group in self._pulses if group.picks[0].time >= end]

        if len(self.site.sensors) > 1:
            contest = Contest(self._searcher, window, due)
            for candidate in contest.winners():
                if table[candidate.rows[0], TIME] < due:
                    groups.append(self._accept(candidate, start))
                else:
                    table[candidate.rows, TAKEN] = _FOR_NOW
            self.skipped += contest.skipped
        return groups + self._zone_groups(window, start, due)

    def _accept(self, candidate: Candidate, start: int) -> Group:
        ledger, members, state = self._ledger, candidate.members, candidate.state
        table, seen = ledger.table, members >= 0
        table[candidate.rows, TAKEN] = _FOR_GOOD
        picks = [
            ledger.labelled(row, phase) for phase in (0, 1) for row in members[seen[:, phase], phase].tolist()
        ]
        times, sigmas = candidate.expected[..., 0], candidate.expected[..., 1]
        # A second instrument at a sensor picks the same wave again.
        twins = np.where(seen, table[members, TIME], np.inf)[ledger.sensors] - table[:, TIME, None]
        table[np.abs(twins).min(axis=1) < 3 * table[:, SIGMA], TAKEN] = _FOR_GOOD
        travel = times - state[ORIGIN]
        ends = np.where(seen.any(axis=1), times[:, 1] + travel[:, 1], times[:, 0])
        slack = travel * max(3 * state[SCATTER], self._searcher.rules.tolerance) + 1e-12
        self._add_wake(Wake(start, times, slack, np.minimum(ends, 4 * self.reach / SECOND)))
        typical = float(np.median(table[candidate.rows, SIGMA]))
        sigmas = np.hypot(sigmas, 1.5 * typical) * (1 + 8 / len(picks)) ** 0.5
        x, y, z = state[:3].tolist()
        return Group("point", _in_order(picks), candidate.evidence, Forecast((x, y, z), start, times, sigmas))

    def _add_wake(self, wake: Wake) -> None:
        self._wakes.append(wake)
        wake.cover(self._ledger.table, self._ledger.sensors, wake.reference)

    def _zone_groups(self, window: Window, start: int, due: float) -> list[Group]:
        ledger, table, rules, groups = self._ledger, window.table, self._searcher.rules, []
        loose = loose_picks(self.site, window)
        loose = loose[table[loose, TIME] >= 0]
        while len(loose) >= rules.min_sensors and table[loose[0], TIME] < due:
            rows, evidence = gather(self.site, rules, window, loose)
            if not rows:
                loose = loose[1:]
                continue
            shear = [s for row in rows if (s := self._shear_after(window, row)) is not None]
            picks = [ledger.labelled(row, 0) for row in rows] + [ledger.labelled(row, 1) for row in shear]
            groups.append(Group("zone", _in_order(picks), evidence))
            table[rows + shear, TAKEN] = _FOR_GOOD
            first, last = table[rows[0], TIME], table[rows + shear, TIME].max()
            arrivals = np.full((len(self.site.sensors), 2), first)
            ends = arrivals[:, 0] + max(3 * (last - first), rules.reach / 2)
            self._add_wake(Wake(start, arrivals, np.full_like(arrivals, 1e-12), ends))
            loose = np.intersect1d(loose[1:], loose_picks(self.site, window))
        return groups

    def _shear_after(self, window: Window, row: int) -> int | None:
        """The strongest later pick on a triaxial sensor whose motion lies across that of this P."""
        table = window.table
        lags = table[:, TIME] - table[row, TIME]
        across = np.abs(table[:, EAST : UP + 1] @ table[row, EAST : UP + 1]) < 0.5
        clear = (table[:, CLARITY] > 0) | (table[:, AS_P] != 1)
        later = (window.sensors == window.sensors[row]) & (lags > 0) & (lags < self._searcher.rules.reach)
        rows = np.flatnonzero(later & across & clear & (table[:, TAKEN] == 0))
        return int(rows[table[rows, SNR].argmax()]) if clear[row] and len(rows) else None

    def claim(self, picks: Iterable[Pick]) -> list[Pick]:
        """Of picks from a second pass, those that are no other event's. They are then taken."""
        ledger, granted = self._ledger, []
        for pick in picks:
            sensor, others = self.site.index[pick.sensor], self._claimed.setdefault(pick.sensor, [])
            if any(abs(pick.time - other.time) < _same_within(pick, other.sigma) for other in others):
                continue
            rows = self._rows_at(pick)
            if not ledger.table[rows, TAKEN].any():
                ledger.table[rows, TAKEN] = _FOR_GOOD
                others.append(pick)
                weight = float(ledger.trust[sensor])
                if pick.phase == "S":
                    granted.append(as_s(pick, weight))
                else:
                    granted.append(pick if weight == 1 else replace(pick, weight=weight))
        return granted

    def _rows_at(self, pick: Pick) -> list[int]:
        ledger, sensor, wide = self._ledger, self.site.index[pick.sensor], _same_within(pick, pick.sigma)
        low, high = ledger.times.searchsorted((pick.time - wide, pick.time + wide)).tolist()
        return [row for row in range(low, high) if ledger.sensors[row] == sensor]

    def _reclaim(self, start: int) -> None:
        claimed = {name: [p for p in picks if p.time >= start] for name, picks in self._claimed.items()}
        self._claimed = {name: picks for name, picks in claimed.items() if picks}


def _same_within(pick: Pick, sigma: float | None) -> int:
    return nanoseconds(2 * ((pick.sigma or 0.0) + (sigma or 0.0)))


def _in_order(picks: Iterable[Pick]) -> tuple[Pick, ...]:
    return tuple(sorted(picks, key=lambda pick: (pick.time, pick.sensor)))

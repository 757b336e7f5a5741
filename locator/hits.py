"""One event's picks, put in order and measured, ready for any method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median

import numpy as np

from ..core.arrays import Floats, Ints, Point
from ..core.errors import InputError, suggest
from ..core.picks import Pick
from ..core.sensors import unit_vector
from ..core.site import Site
from ..core.time import EARLIEST, LATEST, SECOND
from .fit.problem import PHASE, SLOT, TIME, WEIGHT, Problem
from .models import Medium
from .options import Options

FREE_VELOCITY = 0.5  # the prior on the log of an unknown velocity, one sigma
BEST_DIRECTION = 2.0  # degrees: neither mounting nor straight rays are truer than this


@dataclass(frozen=True)
class Shared:
    """What the other events of a table have shown."""

    scale: tuple[float, float] | None = None
    """The factor on travel times, and its uncertainty as a fraction."""
    scatter: float = 0.0
    """What the rock adds to stated sigmas, as a fraction of the travel time."""
    sigmas: dict[tuple[str, str], float] = field(default_factory=dict)
    """For picks that state none: seconds, by sensor and phase."""


NOTHING_SHARED = Shared()


class Hits:
    """At least one pick. Rows are in time order, and exact duplicates share a row."""

    def __init__(
        self,
        site: Site,
        medium: Medium,
        picks: Sequence[Pick],
        options: Options,
        start: Point | None = None,
        shared: Shared = NOTHING_SHARED,
    ) -> None:
        self.site, self.medium, self.given, self.options = site, medium, picks, options
        self.shared = shared
        self.scatter = max(site.settings.locator.scatter, shared.scatter)
        """The least that paths differ from the model, as a fraction."""
        self.start = (*start,) if start is not None and all(map(math.isfinite, start)) else None
        keys = [(int(pick.time), pick.sensor, pick.phase) for pick in picks]
        distinct = dict(zip(keys, picks, strict=True))
        rows = {key: row for row, key in enumerate(sorted(distinct))}
        self.picks = [distinct[key] for key in rows]
        self.rows = [rows[key] for key in keys]
        """The row of each given pick."""
        self.reference = int(self.picks[len(self.picks) // 2].time)
        """The time that seconds count from: the median, which an absurd pick cannot move."""
        self.slots = {name: slot for slot, name in enumerate(dict.fromkeys(p.sensor for p in self.picks))}
        """The sensors in the order they were hit."""
        try:
            sensors = np.array([site.index[name] for name in self.slots], dtype=np.int64)
        except KeyError as error:
            name = error.args[0]
            raise InputError(f"{name!r} is not in the sensor table; {suggest(name, site.index)}") from None
        self.positions: Floats = site.positions.take(sensors, axis=0)
        self.places = [site.sensors[name].position for name in self.slots]
        """The same as tuples, for sums too small to be worth NumPy's overhead."""
        self.bounds = site.bounds
        if options.fixed_depth is not None:
            self.bounds = np.vstack([self.bounds[:2], [options.fixed_depth] * 2])
        self.limits: list[list[float]] = self.bounds.tolist()
        self.free = [axis for axis, (low, high) in enumerate(self.limits) if high > low]
        """The coordinates to be found."""
        self.aperture = math.hypot(*(max(axis) - min(axis) for axis in zip(*self.places, strict=True)))
        """The diagonal of the box round the sensors that were hit, m."""
        self.problem = self._pose(sensors)
        self.reach = self.problem.window * medium.vp
        """The event's own scale of length, m."""

    @property
    def times(self) -> Floats:
        return self.problem.picks[:, TIME]

    @property
    def weights(self) -> Floats:
        return self.problem.picks[:, WEIGHT]

    @cached_property
    def slot(self) -> Ints:
        return self.problem.picks[:, SLOT].astype(np.int64)

    @cached_property
    def phase(self) -> Ints:
        return self.problem.picks[:, PHASE].astype(np.int64)

    def with_picks(self, picks: Sequence[Pick], options: Options | None = None) -> "Hits":
        return Hits(self.site, self.medium, picks, options or self.options, self.start, self.shared)

    def clip(self, point: Sequence[float] | Floats) -> Point:
        """The nearest point inside the bounds."""
        (west, east), (south, north), (bottom, top) = self.limits
        x, y, z = float(point[0]), float(point[1]), float(point[2])
        return min(max(x, west), east), min(max(y, south), north), min(max(z, bottom), top)

    def inside(self, point: Sequence[float] | Floats) -> bool:
        """Within the bounds, give or take rounding."""
        return math.dist(self.clip(point), point[:3]) <= 1e-6 * self.reach

    def absolute(self, seconds: float) -> int:
        return min(max(self.reference + round(seconds * SECOND), EARLIEST), LATEST)

    def first_rows(self, phase: str) -> dict[str, int]:
        """Each sensor's earliest row with this label, in the order of arrival."""
        rows: dict[str, int] = {}
        for row, pick in enumerate(self.picks):
            if pick.phase == phase:
                rows.setdefault(pick.sensor, row)
        return rows

    def direction_sigma(self, pick: Pick) -> float:
        """Degrees."""
        angle = pick.direction_sigma
        if angle is None or not angle > 0:
            return self.site.settings.locator.direction_sigma
        return min(max(angle, BEST_DIRECTION), 90.0)

    def _pose(self, sensors: Ints) -> Problem:
        settings, medium, picks = self.site.settings.locator, self.medium, self.picks
        times = [(int(pick.time) - self.reference) / SECOND for pick in picks]
        sigmas = [p.sigma if p.sigma and 0 < p.sigma < 1e9 else settings.pick_sigma for p in picks]
        if self.shared.sigmas:
            sigmas = [
                s or self.shared.sigmas.get((p.sensor, p.phase)) for p, s in zip(picks, sigmas, strict=True)
            ]
        stated = [sigma for sigma in sigmas if sigma]
        self.has_sigmas = bool(stated)
        longest = (math.hypot(*(high - low for low, high in self.limits)) + self.aperture) / medium.vs
        spread = min(3 * median(map(abs, times)), longest)
        window = max(self.aperture / medium.vp, spread) or longest or 1.0
        # Without any sigma this is only a floor: the scatter found in the residuals takes its place.
        self.sigma = max(median(stated) if stated else 1e-4 * window, 1e-6 * window, 0.3 / SECOND)
        """A typical pick's uncertainty, s."""
        window = max(window, 30 * self.sigma)

        labelled = {(pick.sensor, pick.phase) for pick in picks}
        sound, swap, floor = 1 - settings.outlier_share, settings.s_share, 1e-6 * window
        if len(picks) <= len(self.free) + 1:
            sound, swap = 0.9999, 0.0  # no pick is left over to test another with
        table: list[float] = []
        directions: list[float] = []
        for pick, time, given in zip(picks, times, sigmas, strict=True):
            sigma = self.sigma if not given else given if given > floor else floor
            trust = 1.0 if pick.weight >= 1 else pick.weight if pick.weight > 1e-6 else 1e-6
            is_s = pick.phase == "S"
            # Few S picks are really P, and a sensor that has the other phase already seldom has it twice.
            other = 0.1 * swap if is_s else swap
            if (pick.sensor, "P" if is_s else "S") in labelled:
                other *= 0.02
            s, chance = (1 - other if is_s else other), sound * trust
            slot, weight = self.slots[pick.sensor], math.sqrt(trust) / sigma
            table += (slot, is_s, time, sigma * sigma, chance * (1 - s), chance * s, weight)
            if pick.azimuth is not None and (axis := axis_of(pick)):
                angle = self.direction_sigma(pick)
                directions += (*self.site.sensors[pick.sensor].position, *axis, math.radians(angle) ** 2)

        prior = FREE_VELOCITY if self.options.unknown_velocity else self.site.settings.velocity.uncertainty
        scale, prior = self.shared.scale or (1.0, prior)
        return Problem(
            sensors,
            np.array(table, dtype=np.float64).reshape(-1, 7),
            np.array(directions, dtype=np.float64).reshape(-1, 7),
            self.bounds,
            float(window),
            float(scale),
            float(prior) if prior > 1e-9 else 0.0,
            # Without sigmas the scatter stands for the picking errors too, which do not grow with the path.
            0.6 if stated else 0.1,
        )


def axis_of(pick: Pick) -> Point | None:
    """The axis of a P pick's motion, if it has one."""
    if pick.phase != "P" or pick.azimuth is None or pick.dip is None:
        return None
    return unit_vector(pick.azimuth, pick.dip) if math.isfinite(pick.azimuth + pick.dip) else None

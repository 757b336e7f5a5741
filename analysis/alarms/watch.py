"""What every kind of rule shares: its standing alarms, and how it is told of time."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Generic, TypeVar

from ...core.alarms import Alarm
from ...core.events import Event
from ...core.settings.alarms import AlarmRule, CountingRule
from ...core.site import Site
from .place import Place

R = TypeVar("R", bound=AlarmRule)
_NEAREST = 8


@dataclass(frozen=True, slots=True)
class Step:
    """The data time from one tick to the next."""

    start: int
    end: int
    healthy: Collection[str]
    """The sensors that are healthy at its end."""
    steady: Collection[str]
    """Those that were healthy throughout; none across a jump in time."""
    heard: Collection[str]
    """Those that have ever been healthy. A table may list sensors that send nothing."""

    def watched(self, listeners: list[str] | None) -> bool:
        """Whether a quiet here means a quiet rock: at least half of the nearest sensors were working."""
        near = self.heard
        if listeners is not None:
            near = list(islice((name for name in listeners if name in self.heard), _NEAREST))
        return 2 * sum(name in self.steady for name in near) >= max(len(near), 1)


class Watch(Generic[R]):
    """One rule at work. Its `memory` holds JSON values only, so it is stored as it is."""

    def __init__(self, site: Site, rule: R, key: str, saved: dict[str, Any]) -> None:
        self.site, self.rule, self.place = site, rule, Place(site, rule, key)
        self.alarms = {alarm.key: alarm for alarm in map(Alarm.from_json, saved.get("alarms", ()))}
        self.memory: dict[str, Any] = saved.get("memory", {})

    def observe(self, event: Event, now: int) -> list[Alarm]:
        return []

    def tick(self, step: Step) -> list[Alarm]:
        return []

    def state(self) -> dict[str, Any]:
        alarms = [alarm.to_json() for alarm in self.alarms.values()]
        return {"kind": self.rule.kind, "alarms": alarms, "memory": self.memory}

    def announce(
        self, now: int, message: str, details: dict[str, Any], key: str = "", zone: str | None = None
    ) -> Alarm:
        """Raise an alarm, or bring a standing one up to date."""
        since = self.alarms[key].since if key in self.alarms else now
        rule = self.rule
        self.alarms[key] = Alarm(
            rule.name, rule.kind, True, now, since, message, key, zone or rule.zone, details
        )
        return self.alarms[key]

    def clear(self, now: int, message: str, details: dict[str, Any] | None = None, key: str = "") -> Alarm:
        alarm = self.alarms.pop(key)
        return replace(
            alarm, active=False, time=now, message=message, details=alarm.details | (details or {})
        )


def best_magnitude(event: Event) -> float | None:
    """The moment magnitude, or its lower bound for an event too large to measure."""
    if event.size is None:
        return None
    return event.size.minimum_magnitude if event.magnitude is None else event.magnitude


def is_counted(event: Event, rule: CountingRule) -> bool:
    if event.type != "seismic" or event.origin.status == "rejected":
        return False
    magnitude = best_magnitude(event)
    return rule.min_magnitude is None or (magnitude is not None and magnitude >= rule.min_magnitude)


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} s"

"""An alarm being raised, brought up to date or cleared."""

from dataclasses import dataclass, field
from typing import Any

from .events import plain
from .time import format_time, parse_time


@dataclass(frozen=True, slots=True)
class Alarm:
    name: str
    """The rule's name; the topic is `alarm.<name>`."""
    kind: str
    active: bool
    time: int
    """When this change took place, ns."""
    since: int
    """When the alarm was raised, ns."""
    message: str
    """One sentence for the control room."""
    key: str = ""
    """Tells apart the alarms of one rule that stand at once, such as two exclusions."""
    zone: str | None = None
    details: dict[str, Any] = field(default_factory=dict)
    """JSON values. An exclusion has `x`, `y`, `z`, `radius`, `earliest_end` and `estimated_end`."""

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "kind": self.kind,
            "active": self.active,
            "time": format_time(self.time),
            "since": format_time(self.since),
            "message": self.message,
            "key": self.key,
            "zone": self.zone,
            "details": plain(self.details),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Alarm":
        time, since = parse_time(data["time"]), parse_time(data["since"])
        rest = {key: data[key] for key in ("message", "key", "zone", "details")}
        return cls(data["name"], data["kind"], data["active"], time, since, **rest)

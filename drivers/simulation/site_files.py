"""Writes a simulated site as a user would."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...core.site import Site
from ...core.toml_text import document

_MARK = (
    "# A simulated mine. `stopewatch simulate --write-site` overwrites a file that starts with this line.\n\n"
)


def write_site(folder: Path, site: Site, sections: Mapping[str, Any]) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    columns = ["azimuth", "dip", "kind", "sensitivity", "natural_frequency", "damping"]
    with (folder / "sensors.csv").open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["sensor", "channel", "x", "y", "z", *columns])
        for sensor in site.sensors.values():
            for channel in sensor.channels:
                table.writerow(
                    [sensor.name, channel.code, *sensor.position, *(getattr(channel, c) for c in columns)]
                )
    (folder / "site.toml").write_text(_MARK + document(sections), encoding="utf-8")
    return folder / "site.toml"


def is_own(folder: Path) -> bool:
    """Whether `write_site` would overwrite nothing but its own earlier work."""
    if not (folder / "site.toml").exists():
        return not (folder / "sensors.csv").exists()
    return (folder / "site.toml").read_bytes().startswith(_MARK.encode())

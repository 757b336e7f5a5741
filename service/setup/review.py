"""The settings in effect, written out for a person."""

from collections.abc import Sequence
from typing import Any

from ...core.site import Site
from ...core.toml_text import document
from ...drivers import ChannelSummary, open_sources
from ...picker import describe
from ..store.locations import database_file, database_url, describe_database


def settings_in_effect(site: Site, channels: Sequence[ChannelSummary] | None) -> str:
    """TOML with every default filled in and secrets hidden. What follows from the data comes as comments."""
    data = site.settings.model_dump(mode="json", by_alias=True, exclude_none=True)
    data["site"]["bounds"] = site.bounds.round(6).tolist()
    if not database_file(url := database_url(site)):
        data["store"]["url"] = describe_database(url)
    data["source"] = [
        {"driver": entry.driver} | source.settings.model_dump(mode="json", exclude_none=True)
        for entry, source in zip(site.settings.source, open_sources(site), strict=True)
    ]
    notes = [f"{len(site.sensors)} sensors across {site.aperture:.4g} m"]
    rates = [float(f"{channel.rate:.6g}") for channel in channels or () if channel.sensor in site.sensors]
    for rate in sorted(set(rates)):
        notes.append(f"{rates.count(rate)} channels at {rate:g} Hz, for which the trigger uses:")
        notes += [f"    {key} = {_brief(value)}" for key, value in describe(site, rate).items()]
    return "".join(f"# {note}\n" for note in notes) + "\n" + document(data)


def _brief(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_brief, value))}]"
    return f"{value:.4g}" if isinstance(value, float) else str(value)

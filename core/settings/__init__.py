"""The site file, a module for each group of sections."""

from pydantic import Field, field_validator

from .alarms import AlarmRules, WebhookSettings
from .analysis import BlastingSettings, NoiseSettings, RockSettings, SizeSettings
from .base import Box, Section
from .detection import AssociationSettings, TriggerSettings
from .export import ExportSettings, GridSettings
from .http import HttpSettings
from .locator import LocatorSettings
from .service import DaemonSettings, FeedSettings, StoreSettings
from .sources import SourceSettings, StreamSettings
from .velocity import VelocitySettings
from .zones import Zone


class SiteSettings(Section):
    """The site's name, sensors and extent."""

    name: str = Field(min_length=1, max_length=200)
    """Tells this site's events from others' in a shared database."""
    sensors: str = "sensors.csv"
    """The sensor table. Like every path, it is relative to the site file."""
    bounds: Box | None = None
    """Where sources can lie: [[x0, x1], [y0, y1], [z0, z1]], m. Equal ends fix that coordinate.
    By default, the array with a margin of its own size."""


class Settings(Section):
    """A whole site file."""

    site: SiteSettings
    velocity: VelocitySettings
    zone: tuple[Zone, ...] = ()

    source: tuple[SourceSettings, ...] = ()
    stream: StreamSettings = Field(default_factory=StreamSettings)

    trigger: TriggerSettings = Field(default_factory=TriggerSettings)
    association: AssociationSettings = Field(default_factory=AssociationSettings)

    locator: LocatorSettings = Field(default_factory=LocatorSettings)

    rock: RockSettings = Field(default_factory=RockSettings)
    size: SizeSettings = Field(default_factory=SizeSettings)
    blasting: BlastingSettings = Field(default_factory=BlastingSettings)
    noise: NoiseSettings = Field(default_factory=NoiseSettings)
    alarm: AlarmRules = ()
    webhook: tuple[WebhookSettings, ...] = ()
    grid: GridSettings | None = None
    export: ExportSettings = Field(default_factory=ExportSettings)

    store: StoreSettings = Field(default_factory=StoreSettings)
    feed: FeedSettings = Field(default_factory=FeedSettings)
    daemon: DaemonSettings = Field(default_factory=DaemonSettings)

    http: HttpSettings = Field(default_factory=HttpSettings)

    @field_validator("zone")
    @classmethod
    def _distinct_names(cls, zones: tuple[Zone, ...]) -> tuple[Zone, ...]:
        names = [zone.name for zone in zones]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"two zones are named {twice!r}")
        return zones

"""Settings for the store and the feed."""

from .base import Section


class StoreSettings(Section):
    """The database."""

    url: str = "sqlite:///events.db"
    """A SQLAlchemy URL."""


class FeedSettings(Section):
    """The ZeroMQ feed."""

    bind: str = "tcp://127.0.0.1:5560"
    """Where subscribers connect."""

"""Settings for the page and the API."""

from .base import Section


class HttpSettings(Section):
    """The page, the API, /metrics and /healthz."""

    bind: str = "127.0.0.1:8560"
    """Address and port."""

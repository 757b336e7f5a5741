"""The daemon's HTTP side: the page, the JSON API, /metrics and /healthz."""

from .server import WebServer

__all__ = ["WebServer"]

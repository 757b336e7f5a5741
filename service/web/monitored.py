"""What the HTTP side may ask of the daemon."""

from collections.abc import Sequence
from typing import Any, Protocol

from prometheus_client import CollectorRegistry

from ...core.site import Site
from ...locator.models import Medium
from ..store import Store


class Monitored(Protocol):
    """Read afresh for each request, since a reload replaces the site and the medium."""

    @property
    def site(self) -> Site: ...

    @property
    def store(self) -> Store: ...

    @property
    def medium(self) -> Medium: ...

    @property
    def registry(self) -> CollectorRegistry: ...

    def healthy(self) -> tuple[bool, Sequence[str]]: ...

    def status(self) -> dict[str, Any]: ...

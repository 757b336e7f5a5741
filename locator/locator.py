"""The locator: runs a method, and falls back to the zone when it gives no point."""

from collections.abc import Callable, Sequence
from functools import lru_cache

from ..core.arrays import Point
from ..core.errors import InputError, suggest
from ..core.origins import Origin
from ..core.picks import Pick
from ..core.site import Site
from .hits import Hits
from .methods import auto, zonal
from .models import Medium, build_medium
from .options import Options
from .report import Fit, NoPoint, origin_of


def _zonal(hits: Hits) -> Fit:
    raise NoPoint("the zonal method gives a zone, not a point")


_SOLVERS: dict[str, Callable[[Hits], Fit]] = {"auto": auto.solve, "zonal": _zonal}
METHODS = tuple(_SOLVERS)
_DEFAULTS = Options()


class Locator:
    """Locates events at one site. It keeps nothing from one event to the next, so threads may share it."""

    def __init__(self, site: Site, medium: Medium | None = None) -> None:
        self.site = site
        self.medium = build_medium(site) if medium is None else medium

    def locate(
        self,
        picks: Sequence[Pick],
        method: str = "auto",
        *,
        start: Point | None = None,
        options: Options = _DEFAULTS,
    ) -> Origin:
        """An origin for any picks: a point inside the bounds, or a zone with the reason.

        `start` is a point believed to be near the source. The arrivals keep the order of the picks.
        """
        if method not in _SOLVERS:
            raise InputError(f"no method {method!r}; {suggest(method, METHODS)}")
        if not picks:
            return Origin("rejected", 0, method=method, reason="there are no picks")
        hits = Hits(self.site, self.medium, picks, options, None if start is None else (*start,))
        try:
            return origin_of(hits, _SOLVERS[method](hits), method)
        except NoPoint as reason:
            return zonal.zone_origin(hits, method, str(reason))


_locator_of = lru_cache(maxsize=2)(Locator)


def locate(site: Site, picks: Sequence[Pick], method: str = "auto") -> Origin:
    """Locate one event."""
    return _locator_of(site).locate(picks, method)

"""The time scale of a site, from which the picker and the associator take their windows."""

import itertools

import numpy as np

from .site import Site


def _corner_distances(site: Site) -> np.ndarray:
    corners = np.array(list(itertools.product(*site.bounds)))
    return np.linalg.norm(corners[:, None] - site.positions, axis=2)


def longest_travel(site: Site) -> float:
    """Seconds that P can take from within the bounds to a sensor, with room for a slow path."""
    return 1.25 * float(_corner_distances(site).max()) / site.settings.velocity.vp


def reach(site: Site) -> float:
    """The longest time from an event's first P arrival to its last S arrival, s."""
    if site.settings.association.window:
        return site.settings.association.window
    velocity, distances = site.settings.velocity, _corner_distances(site)
    from_afar = (distances.max(axis=1) / velocity.vs - distances.min(axis=1) / velocity.vp).max()
    return max(float(from_afar), site.aperture / velocity.vs, 1e-6) * (1.05 + velocity.uncertainty)

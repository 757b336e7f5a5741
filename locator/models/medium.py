"""A site's velocity model in the form that compiled code reads."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from ...core.site import Site

HOMOGENEOUS = 0


class Medium(NamedTuple):
    """One type for every model, so that each kernel is compiled once."""

    kind: int
    sensors: Floats
    """Shape (sensors, 3), in the order of `Site.index`."""
    vp: float
    """A typical P velocity, m/s: exact when homogeneous, else good for scales and first guesses."""
    vs: float
    delays: Floats
    """Shape (sensors, 2): seconds added to P and S travel times."""
    parameters: Floats
    """Whatever the kind of model needs."""
    tables: NDArray[np.float32]
    """Flat travel-time tables; empty unless the model is a grid."""


def build_medium(site: Site) -> Medium:
    velocity = site.settings.velocity
    delays = np.zeros((len(site.sensors), 2))
    empty = np.zeros(0, np.float32)
    return Medium(HOMOGENEOUS, site.positions, velocity.vp, velocity.vs, delays, np.zeros(0), empty)

"""Ray velocities in transversely isotropic rock, from Thomsen's (1986) exact phase velocities."""

import numpy as np

from ...core.arrays import Floats
from ...core.settings.velocity import Anisotropy
from .layout import TERMS

_ANGLES = np.linspace(0, np.pi / 2, 49)


def slowness_series(anisotropy: Anisotropy, vs_over_vp: float) -> Floats:
    """Shape (2, TERMS): P and SH ray slowness over that along the axis, as polynomials in cos² of the angle.

    Energy does not travel along the wavefront's normal. Turning one angle into the other takes a root search,
    so it is done here, once, and rays only evaluate the fitted polynomial.
    """
    sin2, turn = np.sin(_ANGLES) ** 2, np.sin(2 * _ANGLES)
    epsilon, delta, f = anisotropy.epsilon, anisotropy.delta, max(1 - vs_over_vp**2, 0.1)
    linear, square = 4 * (2 * delta - epsilon) / f, 4 * (f + epsilon) * epsilon / f**2
    root = np.sqrt(np.maximum(1 + linear * sin2 * (1 - sin2) + square * sin2**2, 1e-6))
    # The squared phase velocity, and its derivative with respect to sin².
    p = (
        1 + epsilon * sin2 + f * (root - 1) / 2,
        epsilon + f * (linear * (1 - 2 * sin2) + 2 * square * sin2) / (4 * root),
    )
    s = (1 + 2 * anisotropy.gamma * sin2, 2 * anisotropy.gamma)
    series = np.empty((2, TERMS))
    for phase, (squared, slope) in enumerate((p, s)):
        lean = slope * turn / (2 * squared)
        slowness = 1 / np.sqrt(squared * (1 + lean**2))
        powers = np.vander(np.cos(_ANGLES + np.arctan(lean)) ** 2, TERMS)
        series[phase] = np.linalg.lstsq(powers, slowness, rcond=None)[0]
    return series

"""What the events of one table have in common: the rock's velocity, and how well each sensor is picked."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats
from .hits import Hits, Shared
from .linear import covariance_of, linearise
from .report import Fit

FEWEST_EVENTS = 10
SAMPLE = 300  # events looked at; more would add time and little else
GROSS = 10.0  # sigmas. Lesser outliers are the tail of a sensor's errors; without them it would seem too good
SHRINKAGE = 8.0  # the mean over all sensors counts as this many residuals of each


def may_share(hits: Hits) -> bool:
    """Whether this event leaves anything for the others to tell."""
    return hits.problem.scale_sigma > 0 or not hits.has_sigmas


def pool(fits: Sequence[tuple[Hits, Fit]]) -> Shared:
    sound = [(hits, fit) for hits, fit in fits if fit.spare >= 2 and "poor_fit" not in fit.flags]
    return Shared(_scale([pair for pair in sound if pair[0].has_sigmas]), _sigmas(fits))


def _scale(fits: Sequence[tuple[Hits, Fit]]) -> tuple[float, float] | None:
    """One factor on travel times for all, but only if the rock is as uniform as the model says.

    Otherwise each event's paths have their own mean velocity, and errors of the model leak into the mean.
    """
    values, precisions = [], []
    for hits, fit in fits:
        if fit.scale and fit.details["scatter"] == 0 and fit.details["vp_sigma"] > 0:
            precision = (hits.medium.vp / fit.scale / fit.details["vp_sigma"]) ** 2
            own = precision - hits.problem.scale_sigma**-2  # without the prior, which all share
            if own > 0.2 * precision:
                values.append(math.log(fit.scale) * precision / own)
                precisions.append(own)
    if len(values) < max(FEWEST_EVENTS, 0.7 * len(fits)):
        return None
    logs, weights = np.array(values), np.array(precisions)
    mean = weights @ logs / weights.sum()
    # DerSimonian and Laird's estimate of how far the events truly differ.
    excess = weights @ (logs - mean) ** 2 - (len(logs) - 1)
    between = max(excess / (weights.sum() - weights @ weights / weights.sum()), 0.0)
    weights, prior = 1 / (1 / weights + between), fits[0][0].problem.scale_sigma
    total = weights.sum() + prior**-2
    return math.exp(weights @ logs / total), min(math.sqrt(1 / total + between), prior)


def _sigmas(fits: Sequence[tuple[Hits, Fit]]) -> dict[tuple[str, str], float]:
    """Each sensor's squared residuals over the freedom that the fits left them, for events without sigmas."""
    # Few spare picks cannot tell one sensor's errors from another's.
    events = [(h, f) for h, f in fits if not h.has_sigmas and f.spare >= 4 and "poor_fit" not in f.flags]
    if len(events) < max(FEWEST_EVENTS, 0.5 * len(fits)):
        return {}
    sums: dict[tuple[str | None, str], Floats] = defaultdict(lambda: np.zeros(2))
    for hits, fit in events:
        judged = hits.with_picks(fit.judged(hits))
        design = linearise(judged, fit.position)[1][judged.rows] / np.array(fit.sigmas)[:, None]
        design[~np.array(fit.used)] = 0.0
        prior = [0.0, 0.0, 0.0, 0.0, 1 / (hits.problem.scale_sigma or 1e-9)]
        covariance = covariance_of(hits, np.vstack([design, prior]), with_scale=True)
        leverages = (design @ covariance * design).sum(axis=1)
        for row, pick in enumerate(judged.given):
            if abs(fit.residuals[row]) < GROSS * fit.sigmas[row]:
                for name in (pick.sensor, None):
                    sums[name, pick.phase] += fit.residuals[row] ** 2, 1 - leverages[row]
    sigmas = {}
    for phase in "PS":
        all_squares, all_freedom = sums[None, phase]
        for name in events[0][0].site.sensors if all_freedom > SHRINKAGE else ():
            squares, freedom = sums[name, phase] + (SHRINKAGE * all_squares / all_freedom, SHRINKAGE)
            sigmas[name, phase] = math.sqrt(squares / freedom)
    return sigmas

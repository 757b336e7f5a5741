"""The default method: zonal seed, bounded simplex, then Geiger on picks that may be P, S or outliers."""

import math

import numpy as np

from ...core.arrays import Floats
from ..fit.descent import COVARIANCE, RUNG, SCORE, descend
from ..fit.mixture import BELIEF, PRECISION, RESIDUAL
from ..fit.problem import ORIGIN, SCALE, UNKNOWNS
from ..fit.simplex import nelder_mead
from ..geometry import Shape, shape_of
from ..hits import Hits
from ..report import Fit, NoPoint, place, refuse_ring, shortage
from .routes import consensus_routes, ladders, routes_from, sighted_points, spread_routes
from .zones import seed

SIMPLEX_MISFITS = 80
SEARCH = 0.05, 8  # tolerance and most steps on a rung, while searching
POLISH = 1e-5, 30
# Each further stage of the search: subsets to solve, descents from the best of them, and from spread points.
EFFORT = (128, 4, 2), (512, 12, 24)
HINTED_EFFORT = ((64, 3, 3),)
RIVAL = 3.0  # a solution within this score of the best has at least a twentieth of its probability
ROUGH_ROCK = 0.1  # scatter beyond this is a poor fit


def solve(hits: Hits) -> Fit:
    need = len(hits.free) + 1 + hits.options.unknown_velocity
    sighted = 2 * len(hits.problem.directions)
    if len(hits.picks) + sighted < need:
        raise shortage(len(hits.picks) + sighted, need)
    coarse, fine = ladders(hits)
    shape = shape_of(hits.positions, hits.free)
    results = _search(hits, shape, coarse, len(hits.picks) + sighted - need)
    best = results[results[:, SCORE].argmin()]
    if not math.isfinite(best[SCORE]):
        raise NoPoint("the velocity model gives no travel times to these sensors")
    fit, scatter = _polish(hits, best, fine)

    used = {(p.sensor, s) for p, s, kept in zip(hits.picks, fit.phases, fit.used, strict=True) if kept}
    spare, dropped = len(used) + sighted - need, fit.used.count(False)
    if not used or spare < 0 or (spare == 0 and dropped > 1):
        if dropped:
            raise NoPoint(f"the picks disagree: no point fits more than {len(used)} of {len(hits.picks)}")
        raise shortage(len(used) + sighted, need)
    if dropped:
        shape = shape_of(hits.positions[sorted({hits.slots[name] for name, _ in used})], hits.free)
    if not sighted:
        refuse_ring(hits, shape, fit)
    if len(results) > 1:
        _admit_rivals(hits, fit, shape, results, best[SCORE])
    fit.spare = spare
    if scatter > ROUGH_ROCK or dropped > 0.4 * len(hits.picks):
        fit.flags.append("poor_fit")
    return fit


def _search(hits: Hits, shape: Shape, ladder: Floats, spare: int) -> Floats:
    """The results of every descent. The less the first one convinces, the more are tried."""
    medium, problem, hint = hits.medium, hits.problem, hits.start
    point = np.array([*(hint or seed(hits)), problem.scale])
    step = hits.reach * (0.03 if hint else 0.15)
    nelder_mead(medium, problem, point, np.array([step, step, step, 0.0]), False, 0.1, SIMPLEX_MISFITS)
    first = routes_from(hits, [point, hint] if hint else [point], 2, ladder)
    results, terms = descend(medium, problem, ladder, first, *SEARCH)

    best = results[results[:, SCORE].argmin()]
    for stage, (tries, keep, spread) in enumerate(HINTED_EFFORT if hint else EFFORT):
        if _convinces(hits, best, terms, ladder, spare, stage):
            break
        # With many picks the likelihood has few false hollows, and each descent costs more.
        thrift = min(60 / len(hits.picks), 1.0) ** 0.5
        routes = [
            consensus_routes(hits, round(tries * thrift), math.ceil(keep * thrift), ladder),
            spread_routes(hits, math.ceil(spread * thrift), ladder),
        ]
        if len(problem.directions):
            routes.append(routes_from(hits, sighted_points(hits), 1, ladder))
        more, more_terms = descend(medium, problem, ladder, np.concatenate(routes), *SEARCH)
        results = np.concatenate([results, more])
        if more[:, SCORE].min() < best[SCORE]:
            best, terms = more[more[:, SCORE].argmin()], more_terms
    if shape.is_flat():
        # From the sensors' own plane no derivative leads out, so one start stands well off it on each side.
        aside = 0.1 * hits.reach * shape.axes[0]
        routes = routes_from(hits, [shape.mirror(best[:3]), best[:3] + aside, best[:3] - aside], 3, ladder)
        results = np.vstack([results, descend(medium, problem, ladder, routes, *SEARCH)[0]])
    return results


def _convinces(hits: Hits, best: Floats, terms: Floats, ladder: Floats, spare: int, stage: int) -> bool:
    """Whether so many picks fit so closely that a longer search would be wasted."""
    if not math.isfinite(best[SCORE]):
        return False
    beliefs = terms[:, :, BELIEF].tolist()
    close = ladder[int(best[RUNG]), 0] <= (0.05 if hits.start else 0.011)
    if stage:
        return close and spare >= 3 + 2 * sum(p + s < 0.5 for p, s in beliefs)
    doubted = sum(belief[pick.phase == "S"] < 0.5 for belief, pick in zip(beliefs, hits.picks, strict=True))
    return close and spare >= (2 + 3 * doubted if hits.start else 4 + 4 * doubted)


def _polish(hits: Hits, best: Floats, ladder: Floats) -> tuple[Fit, float]:
    """Converge on each rung near the best. The covariance is their mean, weighted by the evidence."""
    last, middle = len(ladder) - 1, min(2 * int(best[RUNG]), len(ladder) - 1)
    rungs = sorted({*range(max(middle - 5, 0), min(middle + 4, last)), last})
    start = best[:UNKNOWNS].tolist()
    routes = np.array([(*start, rung, rung) for rung in rungs])
    results, terms = descend(hits.medium, hits.problem, ladder, routes, *POLISH)
    best = results[results[:, SCORE].argmin()]
    results = results[results[:, SCORE] < best[SCORE] + 8]
    shares = np.exp(best[SCORE] - results[:, SCORE])
    shares /= shares.sum()
    offsets = results[:, :4] - best[:4]
    covariance = (shares @ results[:, COVARIANCE:]).reshape(UNKNOWNS, UNKNOWNS)[:4, :4]
    covariance = covariance + (offsets.T * shares) @ offsets

    residuals, phases, used, sigmas = [], [], [], []
    for (p, s), pick in zip(terms.tolist(), hits.picks, strict=True):
        kept = p[BELIEF] + s[BELIEF] > 0.5
        is_s = s[BELIEF] > p[BELIEF] if kept else pick.phase == "S"
        term = s if is_s else p
        residuals.append(term[RESIDUAL])
        phases.append(int(is_s))
        used.append(kept)
        sigmas.append(term[PRECISION] ** -0.5)
    x, y, z = best[:3].tolist()
    scatter = float(ladder[int(best[RUNG]), 0])
    scale = float(best[SCALE]) if hits.problem.scale_sigma else None
    fit = Fit((x, y, z), float(best[ORIGIN]), covariance, residuals, phases, used, sigmas, scale)
    fit.details["scatter"] = scatter
    if scale:
        fit.details["vp_sigma"] = hits.medium.vp / scale**2 * math.sqrt(max(shares @ results[:, -1], 0.0))
    return fit, scatter


def _admit_rivals(hits: Hits, fit: Fit, shape: Shape, results: Floats, record: float) -> None:
    """Flag other solutions that fit nearly as well, and stretch the covariance towards them."""
    close = results[results[:, SCORE] < record + RIVAL]
    here = np.array(fit.position)
    found: list[tuple[Floats, Floats]] = []
    rivals: list[Floats] = []
    for row in close[np.argsort(close[:, SCORE], kind="stable")]:
        own = row[COVARIANCE:].reshape(UNKNOWNS, UNKNOWNS)[:3, :3]
        if math.dist(row[:3], here) ** 2 < 0.3 * own.trace() and not found and row[SCORE] == record:
            continue
        found = found or [(here, _precision(hits, fit.covariance[:3, :3]))]
        if len(rivals) < 4 and all(
            (row[:3] - at) @ precision @ (row[:3] - at) > 9 for at, precision in found
        ):
            found.append((row[:3], _precision(hits, own)))
            rivals.append(row)
    if not rivals:
        return
    odds = [math.exp(record - row[SCORE]) for row in rivals]
    total = 1 + sum(odds)
    fit.covariance = fit.covariance / total
    fit.details["other_solutions"] = []
    for row, odd in zip(rivals, odds, strict=True):
        offset = row[:4] - (*fit.position, fit.time)
        own = row[COVARIANCE:].reshape(UNKNOWNS, UNKNOWNS)[:4, :4]
        fit.covariance += odd / total * (own + np.outer(offset, offset))
        fit.details["other_solutions"].append(place(row) | {"probability": odd / total})
        fit.flags.append(shape.rival_flag(here, row[:3]))


def _precision(hits: Hits, covariance: Floats) -> Floats:
    return np.linalg.inv(covariance + np.eye(3) * ((1e-6 * hits.reach) ** 2 + 1e-12 * covariance.trace()))

"""Fits a trial source to the free picks, and weighs it against chance.

The evidence is the log of the odds that a source made these picks, against their being unrelated picks at
the sensors' current rates. Each arrival multiplies the odds: by much if a rare pick lies close to it, by
less than one if a near sensor stayed silent. Laplace's approximation then charges for the freedom to choose
the place, the time and the velocity.
"""

import math

from ...core.arrays import Floats, Ints
from ..models import Medium, rays
from .ledger import AS_P, CLARITY, EAST, NORTH, RATE, SIGMA, SNR, TAKEN, TIME, UP, WAKE
from .window import EVIDENCE, ORIGIN, SCATTER, STATE, STRETCH, TYPICAL, Rules, Trial, Window, kernel

_TIGHTEST, _TIGHTEN = 0.002, 0.55
_NEAR, _FAR = 0.65, 0.12  # the chance of a pick on a sensor within an event's range, and beyond it
_SLOPE, _GRADIENT = 5, 6  # rows of `Trial.normal` below the matrix


@kernel
def _match(medium: Medium, sensors: Ints, window: Window, trial: Trial) -> float:
    """Match each arrival to its likeliest pick and build the normal equations. Returns the log odds."""
    table, at, normal, paths, odds = window.table, trial.moving, trial.normal, trial.rays, trial.odds
    for i in range(7):
        for j in range(5):
            normal[i, j] = 0.0
    slope, weights, total = normal[_SLOPE], 1e-9, 1e-9 * at[TYPICAL]
    for i in range(len(sensors)):
        sensor, near, far = sensors[i], 1.0, 1.0
        dx, dy = medium.sensors[sensor, 0] - at[0], medium.sensors[sensor, 1] - at[1]
        dz = medium.sensors[sensor, 2] - at[2]
        for phase in range(2):
            travel = paths[i, phase, 0]
            due = at[ORIGIN] + travel * (1 + at[STRETCH])
            model = (0.5 * at[SCATTER] * (travel + at[TYPICAL] * (1 + 2.5 * phase))) ** 2 + 1e-24
            odds[i, 2 + phase] = model
            best, found, precision, hidden = 0.0, -1, 0.0, False
            for k in range(window.starts[sensor], window.starts[sensor + 1]):
                row = window.order[k]
                miss = table[row, TIME] - due
                variance = model + (2 + 2 * phase) * table[row, SIGMA] ** 2
                if miss * miss > 30 * variance:
                    if miss > 0.3 * travel + 6 * table[row, SIGMA] and miss * miss > 100 * variance:
                        break
                    hidden |= table[row, TAKEN] > 0 and -0.15 * travel < miss < 0
                    continue
                if table[row, TAKEN] > 0 or (phase == 1 and row == trial.matched[i, 0]):
                    hidden = True
                    continue
                # Student's t with six degrees of freedom.
                tail = 1 / (1 + miss * miss / (6 * variance))
                ratio = 0.383 * tail**3 * math.sqrt(tail / variance) * table[row, AS_P + phase]
                ratio /= table[row, RATE] + table[row, WAKE]
                if table[row, CLARITY] > 0:
                    along = table[row, EAST] * dx + table[row, NORTH] * dy + table[row, UP] * dz
                    along = along * along / (dx * dx + dy * dy + dz * dz + 1e-30)
                    suits = 1.3 * (1 - along) ** 2 if phase else 2.5 * along * along
                    ratio *= 1 + table[row, CLARITY] * (suits - 0.75)
                if phase == 1 and trial.matched[i, 0] >= 0:  # an S wave seldom dwarfs its P wave
                    ratio *= min(1.0, 15 * table[trial.matched[i, 0], SNR] / table[row, SNR])
                if ratio > best:
                    best, found, precision = ratio, row, 7 / 6 * tail / variance
            trial.matched[i, phase] = found if best > 1.5 else -1
            # A sensor that was not recording, or was busy with another event, is not a silent one.
            if not window.recorded[sensor, 0] <= due <= window.recorded[sensor, 1]:
                hidden = True
            near *= _NEAR * best + (0.9 if hidden else 1 - _NEAR)
            far *= _FAR * best + (1.0 if hidden else 1 - _FAR)
            if found < 0:
                continue
            belief = best / (best + 1)
            weights, total = weights + belief, total + belief * paths[i, 0, 0]
            for j in range(3):
                slope[j] = paths[i, phase, 1 + j] * (1 + at[STRETCH])
            slope[ORIGIN], slope[STRETCH] = 1.0, travel
            for j in range(5):
                pull = belief * precision * slope[j]
                normal[_GRADIENT, j] += pull * (table[found, TIME] - due)
                for m in range(j + 1):
                    normal[j, m] += pull * slope[m]
        odds[i, 0], odds[i, 1] = near, far
    at[TYPICAL], best = total / weights, -math.inf
    for step in range(4):  # the event's range is unknown, so the likeliest of a few is taken
        limit, product, logs = at[TYPICAL] * (1.1 + 0.15 * step**3 + 0.2 * step), 1.0, 0.0
        for i in range(len(sensors)):
            product *= odds[i, 0] if paths[i, 0, 0] < limit else odds[i, 1]
            if not 1e-100 < product < 1e100:
                product, logs = 1.0, logs + math.log(product)
        best = max(best, logs + math.log(product))
    return best - 1


@kernel
def _solve(normal: Floats, rules: Rules, stretch: float) -> float:
    """Add the priors and put the step in the gradient's row. Returns the log charge for the freedom."""
    charge, step = 0.0, normal[_GRADIENT]
    for j in range(5):
        if j == ORIGIN:
            normal[j, j] += 1 / rules.reach**2
            charge += math.log(2.5 * rules.event_rate)
            continue
        sigma = rules.uncertainty if j == STRETCH else 0.4 * (rules.bounds[j, 1] - rules.bounds[j, 0])
        prior = 1 / max(sigma, 1e-12) ** 2
        normal[j, j] += prior
        charge += 0.5 * math.log(prior)
        if j == STRETCH:
            step[j] -= prior * stretch
            charge -= 0.5 * prior * stretch * stretch
    for j in range(5):  # Cholesky
        for m in range(j + 1):
            value = normal[j, m]
            for k in range(m):
                value -= normal[j, k] * normal[m, k]
            normal[j, m] = math.sqrt(max(value, 1e-14 * normal[j, j])) if m == j else value / normal[m, m]
        for k in range(j):
            step[j] -= normal[j, k] * step[k]
        step[j] /= normal[j, j]
        charge -= math.log(normal[j, j])
    for j in range(4, -1, -1):
        for k in range(j + 1, 5):
            step[j] -= normal[k, j] * step[k]
        step[j] /= normal[j, j]
    return charge


@kernel
def _keep(sensors: Ints, rules: Rules, trial: Trial, evidence: float) -> None:
    """Make the moving source the result, if it has picks enough."""
    at, picks, heard = trial.moving, 0, 0
    for i in range(len(sensors)):
        count = (trial.matched[i, 0] >= 0) + (trial.matched[i, 1] >= 0)
        picks, heard = picks + count, heard + (count > 0)
    if picks < rules.min_picks or heard < rules.min_sensors:
        return
    for j in range(STATE):
        trial.state[j] = at[j]
    trial.state[EVIDENCE] = evidence
    for sensor in range(len(trial.members)):
        trial.members[sensor, 0] = trial.members[sensor, 1] = -1
    for i in range(len(sensors)):
        for phase in range(2):
            trial.members[sensors[i], phase] = trial.matched[i, phase]
            trial.expected[sensors[i], phase, 0] = at[ORIGIN] + trial.rays[i, phase, 0] * (1 + at[STRETCH])
            trial.expected[sensors[i], phase, 1] = math.sqrt(trial.odds[i, 2 + phase])


@kernel
def fit(medium: Medium, sensors: Ints, window: Window, rules: Rules, trial: Trial) -> None:
    """Descend from `trial.moving` while the allowed scatter shrinks, and keep any better result."""
    at, step, record = trial.moving, trial.normal[_GRADIENT], -math.inf
    while True:
        for turn in range(2):
            rays(medium, sensors, at[0], at[1], at[2], trial.rays)
            evidence = _match(medium, sensors, window, trial)
            evidence += _solve(trial.normal, rules, at[STRETCH])
            if not (evidence > record - 12 and evidence > rules.evidence - 30):
                return
            if turn == 1:
                record = max(record, evidence)
                # Rock is seldom as rough as the tolerance allows.
                evidence -= 1.5 * math.log(max(3 * at[SCATTER] / rules.tolerance, 1.0)) ** 2
                if at[SCATTER] <= 1.001 * rules.tolerance and evidence > trial.state[EVIDENCE]:
                    _keep(sensors, rules, trial, evidence)
            length = math.sqrt(step[0] ** 2 + step[1] ** 2 + step[2] ** 2)
            share = min(1.0, 0.4 * at[TYPICAL] * medium.vp / (length + 1e-30))
            for j in range(5):
                at[j] += share * step[j]
            for j in range(3):
                at[j] = min(max(at[j], rules.bounds[j, 0]), rules.bounds[j, 1])
        if at[SCATTER] <= min(_TIGHTEST, rules.tolerance):
            return
        tighter = at[SCATTER] * _TIGHTEN
        at[SCATTER] = rules.tolerance if tighter < rules.tolerance < 0.999 * at[SCATTER] else tighter

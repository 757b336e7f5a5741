"""Groups strong picks that fit no point, so that an event which few sensors saw is not lost."""

import math

import numpy as np

from ...core.arrays import Ints
from ...core.site import Site
from .ledger import RATE, SIGMA, SNR, TAKEN, TIME, WAKE, WEIGHT
from .window import Rules, Window


def loose_picks(site: Site, window: Window) -> Ints:
    """The rows that are strong, on a calm sensor, and owed to no event."""
    table = window.table
    strong = table[:, SNR] >= site.settings.association.zone_snr
    return np.flatnonzero(strong & (table[:, TAKEN] == 0) & (table[:, WAKE] == 0) & (table[:, WEIGHT] >= 0.5))


def gather(site: Site, rules: Rules, window: Window, rows: Ints) -> tuple[list[int], float]:
    """The first of `rows` with each sensor's first pick that a wave could link to it, and the evidence.

    The list is empty where chance would do as well.
    """
    table, anchor = window.table, int(rows[0])
    distances = np.linalg.norm(site.positions - site.positions[window.sensors[anchor]], axis=1)
    # S waves and a wrong velocity are among the reasons why picks fit no point.
    limits = 1.2 * distances / site.settings.velocity.vs + 4 * table[anchor, SIGMA]
    time, firsts = table[anchor, TIME], {}
    for row in rows[table[rows, TIME] - time <= limits[window.sensors[rows]]].tolist():
        firsts.setdefault(int(window.sensors[row]), row)
    if len(firsts) < rules.min_sensors:
        return [], 0.0
    listening = (window.recorded[:, 0] <= time) & (time <= window.recorded[:, 1])
    total, best, chosen, found = 0.0, -math.inf, [], []
    for sensor in np.argsort(distances, kind="stable").tolist():
        row = firsts.get(sensor)
        if row is None:
            total -= 0.7 * listening[sensor]
            continue
        found.append(row)
        if row != anchor:
            total -= math.log(-math.expm1(-table[row, RATE] * limits[sensor]) + 1e-12) + 0.4
        if len(found) >= rules.min_sensors and total > best:
            best, chosen = total, list(found)
    enough = best >= rules.evidence * min((len(chosen) - 1) / 3, 1.5)
    return (sorted(chosen), best) if enough and anchor in chosen else ([], 0.0)

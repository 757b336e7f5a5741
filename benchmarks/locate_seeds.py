"""`auto` against an oracle on fresh arrays and events of the seven synthetic kinds, to rule out luck.

    python benchmarks/locate_seeds.py [--seeds N]

The oracle is a fit that knows the true phases, outliers and velocities, and starts at the source.
"""

import argparse

import numpy as np
from scipy.optimize import least_squares
from stopewatch.core.arrays import Floats
from stopewatch.core.picks import Pick
from stopewatch.core.sensors import Sensor
from stopewatch.core.site import Site, make_site
from stopewatch.locator import Locator

KINDS = ("inside", "outside", "one-level", "sparse", "s-triggered", "outliers", "wrong-velocity")
SPEEDS, SIGMAS = {"P": 5800.0, "S": 3400.0}, {"P": 3e-4, "S": 6e-4}
HALF = np.array([300.0, 200.0, 150.0])
EVENTS = 300


def make_array(kind: str, random: np.random.Generator) -> Site:
    places = random.uniform(-1, 1, (24, 3)) * HALF
    places[:, 2] = np.resize([150] if kind == "one-level" else [-150, -50, 50, 150], 24) + random.uniform(
        -3, 3, 24
    )
    bounds = [[-700, 700], [-600, 600], [-550, 153 if kind == "one-level" else 550]]
    excess = 0.06 if kind == "wrong-velocity" else 0.0
    velocity = {"vp": SPEEDS["P"] * (1 + excess), "vs": SPEEDS["S"] * (1 + excess), "uncertainty": excess}
    sensors = [Sensor(f"S{k}", (x, y, z)) for k, (x, y, z) in enumerate(places.tolist())]
    return make_site(sensors, site={"bounds": bounds}, velocity=velocity)


def make_event(kind: str, site: Site, random: np.random.Generator) -> tuple[Floats, list[Pick], float]:
    """A source, its picks, and the oracle's error."""
    source = random.uniform(-0.9, 0.9, 3) * HALF
    while kind == "outside" and not 100 < np.linalg.norm(np.maximum(np.abs(source) - HALF, 0)) < 250:
        source = random.uniform(-1, 1, 3) * (HALF + 250)
    distances = np.linalg.norm(site.positions - source, axis=1)
    picks, sound = [], []
    for row in np.argsort(distances * random.uniform(0.7, 1.3, 24))[
        : 5 if kind == "sparse" else random.integers(10, 17)
    ]:
        for label in ("P",) if kind == "s-triggered" or random.random() < 0.5 else ("P", "S"):
            phase = "S" if kind == "s-triggered" and random.random() < 0.35 else label
            time = distances[row] / SPEEDS[phase] + random.normal(0, SIGMAS[phase])
            if kind == "outliers" and random.random() < 0.2:
                time += random.choice([-1, 1]) * random.uniform(0.004, 0.04)
            else:
                sound.append((*site.positions[row], SPEEDS[phase], SIGMAS[phase], time))
            picks.append(Pick(f"S{row}", label, round(time * 1e9), SIGMAS[label]))
    table = np.array(sound)
    speeds, sigmas, times = table[:, 3:].T

    def residuals(guess: Floats) -> Floats:
        return (
            times - guess[3] / SPEEDS["P"] - np.linalg.norm(table[:, :3] - guess[:3], axis=1) / speeds
        ) / sigmas

    best = least_squares(residuals, np.append(source, 0.0), method="lm").x[:3]
    if best[2] > site.bounds[2, 1]:  # the mirror image in a flat array
        best[2] = 300 - best[2]
    return source, picks, float(np.linalg.norm(best - source))


def figures(kind: str, seed: int) -> list[float]:
    random = np.random.default_rng([seed, KINDS.index(kind)])
    site = make_array(kind, random)
    sources, events, best = zip(*(make_event(kind, site, random) for _ in range(EVENTS)), strict=True)
    origins = map(Locator(site).informed_by(events).locate, events)
    found = [
        (o.position - s, np.array(o.covariance)) for o, s in zip(origins, sources, strict=True) if o.position
    ]
    ratios = np.percentile([np.linalg.norm(d) for d, _ in found], (50, 90)) / np.percentile(best, (50, 90))
    return [
        len(found) / EVENTS,
        *ratios,
        float(np.mean([d @ np.linalg.solve(c, d) <= 7.815 for d, c in found])),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="The range of auto's figures over fresh synthetic sites.")
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)
    print("| kind | located | median / oracle | p90 / oracle | coverage |\n|---|---|---|---|---|")
    for kind in KINDS:
        columns = np.array([figures(kind, seed) for seed in seeds]).T
        print(f"| {kind} | {' | '.join(f'{c.min():.3f} to {c.max():.3f}' for c in columns)} |", flush=True)

"""Holds 3D velocity models to closed forms, and their cost to that of a homogeneous model.

    python benchmarks/velocity.py [--spacing 2] [--refinement 2]

The site is a 100 m cube with 16 sensors near its faces. Exits 1 if a location in a 3D model costs over five
homogeneous ones. Needs the `grid` extra; solving the tables takes about four minutes.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from stopewatch.core.arrays import Floats
from stopewatch.core.picks import Pick
from stopewatch.core.sensors import Sensor
from stopewatch.core.site import make_site
from stopewatch.locator import Locator
from stopewatch.locator.models import travel_times

VP, VS = 5800.0, 3400.0
CUBE = [[0, 100]] * 3
CENTRE = np.array([50.3, 49.1, 51.0])
POINTS = np.random.default_rng(0).uniform(0, 100, (50_000, 3))
FACES = [70.3, 45.6, 20.9]
SPEEDS = np.array([VP, 5000, 6400, 5500])
LAYERS = [{"top": top, "vp": vp, "vs": vp * VS / VP} for top, vp in zip(FACES, SPEEDS[1:], strict=True)]


def shell(count: int) -> Floats:
    k = np.arange(count) + 0.5
    up, turn = 1 - 2 * k / count, np.pi * (1 + 5**0.5) * k
    points = np.column_stack([np.sqrt(1 - up**2) * np.cos(turn), np.sqrt(1 - up**2) * np.sin(turn), up])
    return 50 + points / np.abs(points).max(axis=1, keepdims=True) * np.random.default_rng(0).uniform(
        40, 48, (count, 1)
    )


SENSORS = shell(16)
FEW = SENSORS[::4]


class Bench:
    def __init__(self, folder: Path, spacing: float, refinement: int) -> None:
        self.folder, self.spacing, self.refinement = folder, spacing, refinement

    def locator(self, positions: Floats, file: str | None = None, **velocity: Any) -> Locator:
        sensors = [Sensor(f"S{k}", (x, y, z)) for k, (x, y, z) in enumerate(positions.tolist())]
        grid = {"spacing": self.spacing, "extent": CUBE, "cache": str(self.folder), "file": file}
        grid["refinement"] = self.refinement
        return Locator(
            make_site(sensors, site={"bounds": CUBE}, velocity={"vp": VP, "vs": VS, "grid": grid} | velocity)
        )

    def sphere(self, radius: float) -> list[dict[str, str]]:
        trimesh.creation.icosphere(5, radius).apply_translation(CENTRE).export(path := self.folder / "a.stl")
        return [{"name": "sphere", "mesh": str(path)}]

    def profile(self, z: Floats, vp: Floats) -> str:
        np.savez(path := self.folder / "v.npz", x=[0], y=[0], z=z, vp=vp.reshape(1, 1, -1))
        return str(path)

    def compare(
        self, name: str, model: Locator, points: Floats, exact: Floats, gap: Floats | None = None
    ) -> None:
        """`exact` has P times to the sensors FEW; `gap` is each point's distance from a wall or a face."""
        error = 100 * np.abs(travel_times(model.medium, points)[..., 0] / exact - 1)
        far = straight(points, FEW) > 5 * self.spacing
        clear = far if gap is None else far & (gap[:, None] > 5 * self.spacing)
        within = np.mean(error[far] <= 0.5)
        print(f"{name:<34}{error[clear].max():>10.2f}%{error[far].max():>10.2f}%{within:>13.2%}")


def straight(points: Floats, sensors: Floats) -> Floats:
    return np.linalg.norm(points[:, None] - sensors, axis=2)


def round_sphere(points: Floats, sensors: Floats, radius: float) -> Floats:
    """Two tangents and the arc between them, or the straight line."""
    a, b = points - CENTRE, sensors - CENTRE
    near, far = np.linalg.norm(a, axis=1)[:, None], np.linalg.norm(b, axis=1)
    arc = np.arccos(np.clip(a @ b.T / near / far, -1, 1)) - np.arccos(radius / near) - np.arccos(radius / far)
    bent = np.sqrt(near**2 - radius**2) + np.sqrt(far**2 - radius**2) + radius * arc
    return np.where(arc > 0, bent, straight(points, sensors))


def events(times: Floats, phases: str, sigma: float) -> list[list[Pick]]:
    ticks = (
        np.rint((times + np.random.default_rng(1).normal(0, sigma, times.shape)) * 1e9).astype(int).tolist()
    )
    return [
        [
            Pick(f"S{k}", "S" if j else "P", pair[j])
            for k, pair in enumerate(event)
            for j in range(len(phases))
        ]
        for event in ticks
    ]


def accuracy(bench: Bench) -> None:
    print(f"{'P time error beyond five cells':<34}{'clear':>11}{'anywhere':>11}{'within 0.5%':>13}")
    uniform = bench.locator(FEW, bench.profile(np.zeros(1), np.array([5000.0])))
    bench.compare("homogeneous, from a file", uniform, POINTS, straight(POINTS, FEW) / 5000)
    layered = travel_times(bench.locator(FEW, layer=LAYERS).medium, POINTS)[..., 0]
    gap = np.abs(POINTS[:, 2:] - FACES).min(axis=1)
    corner = [{"name": "corner", "box": [[100, 120]] * 3}]
    bench.compare(
        "layers, under a void's tables", bench.locator(FEW, layer=LAYERS, void=corner), POINTS, layered, gap
    )
    steps = bench.profile(np.add.outer(FACES, [1e-3, 0]).ravel(), np.repeat(SPEEDS, 2)[1:-1])
    bench.compare("layers, from a file", bench.locator(FEW, steps), POINTS, layered, gap)
    for radius in (20, 30):
        gap = np.linalg.norm(POINTS - CENTRE, axis=1) - radius
        points, model = POINTS[gap > 0], bench.locator(FEW, void=bench.sphere(radius))
        exact = round_sphere(points, FEW, radius) / VP
        bench.compare(f"spherical void, radius {radius} m", model, points, exact, gap[gap > 0])


def locations(bench: Bench) -> None:
    """With straight rays `auto` drops the picks that went round the void, and Geiger's method keeps them."""
    print("\nMedian error near a void, m                3D   straight  ratio     Geiger  ratio")
    for radius in (20, 30):
        gap = np.linalg.norm(POINTS - CENTRE, axis=1) - radius
        sources = POINTS[(gap > 0) & (gap < 10)][:200]
        bent, plain = bench.locator(SENSORS, void=bench.sphere(radius)), bench.locator(SENSORS)
        for phases in ("P", "PS"):
            picks = events(round_sphere(sources, SENSORS, radius)[..., None] / [VP, VS], phases, 0)
            trials = (bent, "auto"), (plain, "auto"), (plain, "geiger")
            found = [
                [model.locate(own, how).position or (np.inf,) * 3 for own in picks] for model, how in trials
            ]
            ours, *others = np.median(np.linalg.norm(np.array(found) - sources, axis=2), axis=1)
            name = f"radius {radius} m, {' and '.join(phases)}"
            print(
                f"{name:<34}{ours:>11.3f}"
                + "".join(f"{other:>11.3f}{ours / other:>7.2f}" for other in others)
            )


def costs(bench: Bench) -> bool:
    models = {
        "homogeneous": bench.locator(SENSORS),
        "anisotropic": bench.locator(SENSORS, anisotropy={"epsilon": 0.1, "delta": 0.05, "dip": 50}),
        "four layers": bench.locator(SENSORS, layer=LAYERS),
        "3D: a void": bench.locator(SENSORS, void=bench.sphere(20)),
        "3D: a void in four layers": bench.locator(SENSORS, layer=LAYERS, void=bench.sphere(20)),
    }
    sources = POINTS[np.linalg.norm(POINTS - CENTRE, axis=1) > 20][:200]
    picks = {name: events(travel_times(model.medium, sources), "PS", 5e-5) for name, model in models.items()}
    best = dict.fromkeys(models, np.inf)
    for _ in range(5):
        for name, model in models.items():
            start = time.process_time()
            for own in picks[name]:
                model.locate(own)
            best[name] = min(best[name], (time.process_time() - start) / len(sources))
    print(f"\n{'A location from 32 picks':<34}{'ms':>11}{'ratio':>11}")
    for name, seconds in best.items():
        print(f"{name:<34}{seconds * 1e3:>11.2f}{seconds / best['homogeneous']:>11.2f}")
    return max(best.values()) <= 5 * best["homogeneous"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--spacing", type=float, default=2.0, help="of the tables, m")
    parser.add_argument("--refinement", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), options.spacing, options.refinement)
        accuracy(bench)
        locations(bench)
        return 0 if costs(bench) else 1


if __name__ == "__main__":
    sys.exit(main())

"""Small sites in every kind of rock, and closed forms to hold them to."""

import numpy as np
from stopewatch.core.picks import Pick
from stopewatch.core.sensors import Sensor
from stopewatch.core.site import make_site
from stopewatch.locator.models import build_medium, travel_times

VP, VS = 5800.0, 3400.0
LAYERS = [
    {"top": 70, "vp": 4500, "vs": 2500},
    {"top": 55, "vp": 6400, "vs": 3600},
    {"top": 40, "vp": 5000, "vs": 3000},
    {"top": 15, "vp": 7000, "vs": 4100},
]
TILTED = {"epsilon": 0.15, "delta": 0.05, "gamma": 0.1, "azimuth": 40, "dip": 55}
CUBE = [[0, 100], [0, 100], [0, 100]]


def site_at(positions, bounds=CUBE, **velocity):
    sensors = [Sensor(f"S{k + 1:02}", tuple(map(float, point))) for k, point in enumerate(positions)]
    return make_site(sensors, site={"bounds": bounds}, velocity={"vp": VP, "vs": VS} | velocity)


def shell(count, seed=0):
    """Positions near the faces of CUBE, all round its middle."""
    k = np.arange(count) + 0.5
    up, turn = 1 - 2 * k / count, np.pi * (1 + 5**0.5) * k
    points = np.column_stack([np.sqrt(1 - up**2) * np.cos(turn), np.sqrt(1 - up**2) * np.sin(turn), up])
    points /= np.abs(points).max(axis=1, keepdims=True)
    return 50 + points * np.random.default_rng(seed).uniform(40, 48, (count, 1))


def picks_of(site, times, start=10**9, sigma=None, phases="PS"):
    """Picks from travel times of shape (sensors, 2)."""
    return [
        Pick(name, phase, start + round(times[row, "PS".index(phase)] * 1e9), sigma)
        for name, row in site.index.items()
        for phase in phases
    ]


def round_sphere(sensor, points, centre, radius):
    """The shortest way past a sphere: straight, or two tangents and the arc between them."""
    a, b = np.subtract(sensor, centre), points - centre
    near, far = np.linalg.norm(a), np.linalg.norm(b, axis=-1)
    arc = np.arccos(np.clip(b @ a / near / far, -1, 1)) - np.arccos(radius / near) - np.arccos(radius / far)
    bent = np.sqrt(near**2 - radius**2) + np.sqrt(far**2 - radius**2) + radius * arc
    return np.where(arc > 0, bent, np.linalg.norm(b - a, axis=-1))


def write_sphere(path, centre, radius, subdivisions=4):
    import trimesh

    trimesh.creation.icosphere(subdivisions, radius).apply_translation(centre).export(path)
    return str(path)


def shot_picks(site, count=20, sigma=2e-5, seed=0, phases="PS"):
    """Picks and positions of shots in the site's own rock, fired at unknown times."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(15, 85, (count, 3))
    times = travel_times(build_medium(site), points)
    times += rng.normal(0, sigma, times.shape)
    names = [f"B{k}" for k in range(count)]
    picks = {
        n: picks_of(site, t, int(rng.integers(10**18)), phases=phases)
        for n, t in zip(names, times, strict=True)
    }
    return picks, dict(zip(names, map(tuple, points.tolist()), strict=True))


def write_site(folder, positions, velocity="vp = 5800\nvs = 3400\n"):
    rows = [f"S{k + 1:02},{x},{y},{z}" for k, (x, y, z) in enumerate(positions)]
    (folder / "sensors.csv").write_text("\n".join(["sensor,x,y,z", *rows]))
    (folder / "site.toml").write_text(f'[site]\nname = "rock"\nbounds = {CUBE}\n[velocity]\n{velocity}')
    return str(folder / "site.toml")

"""calibrate, coverage and relocate, as a user runs them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.image import imread
from stopewatch.core.events import Event
from stopewatch.core.site import load_site
from stopewatch.locator import locate
from stopewatch.service.cli import main
from stopewatch.service.store import open_store
from support.rock import shell, shot_picks, site_at, write_site

SENSORS = shell(10)
PICKS, SHOTS = shot_picks(site_at(SENSORS, vp=5300, vs=3200, delays={"S03": [4e-4, 4e-4]}), 8)


def run(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.stderr if code else result.stdout


def test_calibrate_prints_settings_that_paste_into_the_site_file(tmp_path):
    site = Path(write_site(tmp_path, SENSORS))
    rows = [
        f"{n},{p.sensor},{p.phase},{(p.time - own[0].time) / 1e9:.9f}"
        for n, own in PICKS.items()
        for p in own
    ]
    (picks := tmp_path / "picks.csv").write_text("\n".join(["event,sensor,phase,time", *rows]))
    rows = [f"{name},{x},{y},{z}" for name, (x, y, z) in SHOTS.items()]
    (shots := tmp_path / "shots.csv").write_text("\n".join(["event,x,y,z", *rows]))

    printed = run("calibrate", site, picks, "--shots", shots)
    assert "S03 looks late" in printed
    site.write_text(site.read_text().partition("[velocity]")[0] + printed)
    assert load_site(site).settings.velocity.vp == pytest.approx(5300, rel=0.005)
    again = json.loads(run("calibrate", site, picks, "--shots", shots, "--format", "json"))
    assert again["before"]["median_m"] < again["after"]["median_m"] < 0.2
    assert again["velocity"]["vp"] == pytest.approx(load_site(site).settings.velocity.vp, rel=1e-3)
    assert "absent.csv" in run("calibrate", site, picks, "--shots", tmp_path / "absent.csv", code=2)


def test_coverage_draws_both_arrays_and_sums_up_each_zone(tmp_path):
    more = """vp = 5800\nvs = 3400
        grid = {spacing = 10, cache = "cache"}
        void = [{name = "stope", box = [[40, 60], [40, 60], [30, 70]]}]
        [[zone]]\nname = "$top_"\nbox = [[10, 90], [10, 90], [80, 95]]"""
    site, plot = write_site(tmp_path, SENSORS, more), tmp_path / "a.png"
    lines = run(
        "coverage", site, "--plot", plot, "--without", "S01", "--add-at", 50, 50, -5, "--format", "jsonl"
    )
    rows = {(row["zone"], row["array"]): row for row in map(json.loads, lines.splitlines())}
    assert rows.keys() == {(zone, array) for zone in (None, "$top_") for array in ("now", "changed")}
    assert rows["$top_", "changed"]["error_median_m"] > rows["$top_", "now"]["error_median_m"]
    assert np.ptp(imread(plot)[..., :3], axis=2).mean() > 0.1  # mostly colour, not an empty frame
    assert "did you mean" in run("coverage", site, "--without", "S1", code=2)
    assert "inside the bounds" in run("coverage", site, "--through", 0, 0, 500, code=2)
    assert "--noise" in run("coverage", site, "--noise", "S01=loud", code=2)


def test_relocate_adds_origins_once_and_keeps_the_earlier_ones(tmp_path):
    site = load_site(path := write_site(tmp_path, SENSORS))
    assert "no database" in run("relocate", path, code=2)
    old = {name: replace(locate(site, picks), flags=("mixed_time_bases",)) for name, picks in PICKS.items()}
    old["B7"] = replace(old["B7"], flags=("no_moveout",))
    with open_store(site) as store:
        store.add_events(Event(name, origin, "blast") for name, origin in old.items())
    write_site(tmp_path, SENSORS[:-1], "vp = 5300\nvs = 3200\ndelays = {S03 = [4e-4, 4e-4]}\n")

    def relocated(*options):
        return {
            json.loads(line)["id"]
            for line in run("relocate", path, "--format", "jsonl", *options).splitlines()
        }

    assert relocated("--dry-run") == old.keys() - {"B7"}
    assert relocated("--end", "1970-01-02") == set()
    assert relocated("--event", "B0") == {"B0"}
    assert relocated() == old.keys() - {"B0", "B7"}
    assert relocated() == set()
    with open_store(site) as store:
        assert store.origins("B7") == [old.pop("B7")]
        for name, origin in old.items():
            earlier, later = store.origins(name)
            assert (earlier, later, "blast") == (origin, store.event(name).origin, store.event(name).type)
            assert later.position == pytest.approx(SHOTS[name], abs=0.3)
            assert "mixed_time_bases" in later.flags
            assert [a.pick for a in later.arrivals] == PICKS[name]
            assert not any(a.used for a in later.arrivals[-2:])
    assert "no stored event" in run("relocate", path, "--event", "B9", code=2)
    assert "did you mean 'auto'" in run("relocate", path, "--method", "atuo", code=2)

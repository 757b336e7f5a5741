import re
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner
from stopewatch.core.site import load_site
from stopewatch.core.time import SECOND
from stopewatch.drivers.miniseed import encode_blocks
from stopewatch.drivers.simulation import SeedLinkServer, SimulatedMine
from stopewatch.service.cli import main


def stopewatch(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def mine(tmp_path, monkeypatch):
    mine = SimulatedMine(rate=2000)
    mine.write_site(tmp_path / "given")
    (tmp_path / "day.mseed").write_bytes(encode_blocks(mine.blocks(mine.start, mine.start + SECOND)))
    monkeypatch.chdir(tmp_path)
    return mine


def test_init_from_a_table_and_a_recording_passes_check(mine):
    name = 'Söd "3" \\ {x}'
    files = ["given/sensors.csv", "day.mseed"]
    assert stopewatch("init", *files, "-o", "new/site.toml", "--name", name, "--vp", 5100).exit_code == 0
    site = load_site("new/site.toml")
    assert (site.name, site.settings.velocity.vs, list(site.sensors)) == (name, 3000, list(mine.site.sensors))
    checked = stopewatch("check", "new/site.toml", "--strict")
    assert checked.exit_code == 0
    assert "# 24 channels at 2000 Hz" in checked.stdout
    Path("new/again.toml").write_text(checked.stdout, encoding="utf-8")
    assert stopewatch("check", "new/again.toml").stdout == checked.stdout


def test_the_commented_examples_in_a_new_site_file_are_valid(mine):
    stopewatch("init", "given/sensors.csv")
    Path("site.toml").write_text(re.sub(r"(?m)^# (\[.*|\w+ = .*)$", r"\1", Path("site.toml").read_text()))
    checked = stopewatch("check", "site.toml", "--strict")
    assert checked.exit_code == 0
    assert {"trigger", "source", "zone", "alarm"} <= tomllib.loads(Path("site.toml").read_text()).keys()


def test_init_from_a_recording_leaves_the_positions_to_fill_in(mine):
    assert stopewatch("init", "day.mseed").exit_code == 0
    assert "sensors.csv: line 2: x: the coordinate is missing" in stopewatch("check", "site.toml").stderr
    header, *rows = Path("sensors.csv").read_text().splitlines()
    filled = [row.replace(",,,", ",1,2,3", 1) for row in rows]
    Path("sensors.csv").write_text("\n".join([header, *filled]))
    sensors = load_site("site.toml").sensors.values()
    assert {(s.name, c.code) for s in sensors for c in s.channels} == set(mine.keys)


@pytest.mark.parametrize("existing", ["site.toml", "sensors.csv"])
def test_init_overwrites_nothing(mine, existing):
    Path(existing).write_text("mine")
    refused = stopewatch("init", "day.mseed")
    assert (refused.exit_code, Path(existing).read_text()) == (2, "mine")
    assert Path("site.toml").exists() != Path("sensors.csv").exists()


def test_check_names_velocities_that_are_the_wrong_way_round(mine):
    refused = stopewatch("check", mine.write_site(".").with_name("absent.toml"))
    assert (refused.exit_code, refused.stdout) == (2, "")
    Path("site.toml").write_text('[site]\nname = "a"\n[velocity]\nvp = 3400\nvs = 5800')
    refused = stopewatch("check", "site.toml")
    assert refused.exit_code == 2
    assert "site.toml: velocity: vs (5800) must be below vp (3400)" in refused.stderr


def test_check_hides_secrets(mine):
    secret = "hunter2hunter2hunter2"
    store, http = {"url": f"postgresql://me:{secret}@127.0.0.1/db"}, {"token": secret}
    path = mine.write_site(".", store=store, http=http, webhook=[{"url": f"http://127.0.0.1/{secret}"}])
    checked = stopewatch("check", path)
    assert "postgresql://me@127.0.0.1/db" in checked.stdout
    assert secret not in checked.output


def test_check_listens_for_sensors_without_data(mine, caplog):
    with SeedLinkServer(mine) as server:
        path = mine.write_site(".", source=server.sources)
        with open("sensors.csv", "a") as table:
            table.write("DEAD,GPZ,{},{},{}\n".format(*mine.site.positions.mean(axis=0)))
        assert stopewatch("check", path, "--listen", 4, "--strict").exit_code == 1
    assert "no data from DEAD\n" in caplog.text

import csv
import json
from dataclasses import replace

import numpy as np
import obspy
import pytest
from click.testing import CliRunner
from stopewatch.core.blocks import Block
from stopewatch.core.site import load_site
from stopewatch.service.cli import main
from stopewatch.service.store import open_store
from support.alarms import T0, event

SITE = """
site = { name = "m" }
velocity = { vp = 5800, vs = 3400 }
zone = [{ name = "stope", box = [[0, 1], [0, 1], [0, 1]] }]
"""
BLOCKS = (
    Block("A", "GPZ", T0, 6000.0, np.arange(5000, dtype=np.int32) - 7),
    Block("level 12 north", "east", T0 + 300, 1e7, np.linspace(0, 1, 4000)),
)


@pytest.fixture(scope="module")
def site_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    (folder / "sensors.csv").write_text("sensor,x,y,z\nA,0,0,0\nlevel 12 north,1,2,3\n")
    (folder / "site.toml").write_text(SITE)
    events = [
        event(3, magnitude=None),
        event(2, magnitude=1.0, type="blast"),
        event(1, magnitude=0.0),
        event(0),
    ]
    events[2] = replace(events[2], origin=replace(events[2].origin, zone="stope"), waveforms=BLOCKS)
    with open_store(load_site(folder / "site.toml")) as store:
        store.add_events(events)
    return folder / "site.toml"


def export(site_file, *options):
    return CliRunner().invoke(main, ["export", str(site_file), "--format", "jsonl", *map(str, options)])


@pytest.mark.parametrize(
    ("options", "ids"),
    [
        ("", "e0 e1 e2 e3"),
        ("--start 2026-03-01T06:00:01 --end 2026-03-01T08:00:03+02:00", "e1 e2"),
        ("--zone stope", "e1"),
        ("--type blast --type noise", "e2"),
        ("--min-magnitude -1 --max-magnitude 0", "e0 e1"),
        ("--status zone", ""),
        ("--event e3 --event e1", "e1 e3"),
    ],
)
def test_filters(site_file, options, ids):
    result = export(site_file, *options.split())
    assert (result.exit_code, [json.loads(line)["id"] for line in result.stdout.splitlines()]) == (
        0,
        ids.split(),
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--start yesterday", "not a time"),
        ("--start 2026-03-02 --end 2026-03-01", "must be after"),
        ("--zone stop", "did you mean 'stope'"),
        ("--min-magnitude nan", "not a magnitude"),
        ("--min-magnitude 1 --max-magnitude 0", "is under"),
        ("--event e9", "no stored event"),
        ("--event e1 --type blast", "takes no filter"),
    ],
)
def test_bad_options_exit_2_and_print_no_data(site_file, options, cause):
    result = export(site_file, *options.split())
    assert (result.exit_code, result.stdout) == (2, "") and cause in result.stderr


def test_a_missing_database_is_not_created(site_file, tmp_path):
    for name in ("site.toml", "sensors.csv"):
        (tmp_path / name).write_text((site_file.parent / name).read_text())
    result = export(tmp_path / "site.toml")
    assert result.exit_code == 2 and "no database" in result.stderr
    assert len(list(tmp_path.iterdir())) == 2


def test_plain_obspy_reads_the_waveforms(site_file, tmp_path):
    assert export(site_file, "--waveforms", tmp_path).exit_code == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["channels.csv", "e1.mseed"]
    stream = obspy.read(tmp_path / "e1.mseed")
    rows = list(csv.DictReader((tmp_path / "channels.csv").read_text().splitlines()))
    for block, row, skipped in zip(BLOCKS, rows, (0, 7), strict=True):
        assert (row["sensor"], row["channel"]) == block.key
        [trace] = stream.select(station=row["station_code"], channel=row["channel_code"])
        assert (trace.stats.starttime.ns, trace.stats.sampling_rate) == (block.time_of(skipped), block.rate)
        assert np.array_equal(trace.data, block.samples[skipped:])

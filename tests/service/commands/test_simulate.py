import subprocess
import sys
import tomllib

import pytest
from click.testing import CliRunner
from stopewatch.core.site import load_site
from stopewatch.drivers.miniseed import encode_blocks
from stopewatch.service.cli import main
from support.acquisition import Acquisition, played, runs, small_mine


def serve(*arguments):
    command = [sys.executable, "-m", "stopewatch.service", "simulate", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    return process, tomllib.loads("".join(iter(lambda: process.stdout.readline().strip(" ") or "\n", "\n")))


def test_the_written_site_acquires_from_it_until_it_is_stopped(tmp_path):
    process, printed = serve("scream31", "--write-site", tmp_path, "--channels", 3, "--rate", 1000)
    with process:
        try:
            site = load_site(tmp_path / "site.toml")
            with Acquisition(site) as taken:
                assert {block.sensor for block in taken.wait_for(750)} == set(site.sensors)
        finally:
            process.terminate()
    assert (process.returncode, printed["source"][0]["driver"]) == (0, "scream")


def test_a_recording_is_served(tmp_path):
    mine = small_mine()
    (tmp_path / "a").write_bytes(encode_blocks(played(mine, 1)))
    process, printed = serve("frames-tcp", tmp_path / "a", "--site", mine.write_site(tmp_path), "--speed", 9)
    with process:
        try:
            with Acquisition(mine.make_site(**printed)) as taken:
                assert runs(taken.wait_for(5000)) == runs(played(mine, 1))
            assert process.wait(60) == 0
        finally:
            process.terminate()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("gcf-serial --rate 6000", "GCF cannot carry"),
        ("linwave --rate 6000", "10 MHz over a whole number"),
        ("seedlink a.mseed", "together with --site"),
        ("seedlink --write-site .", "would be overwritten"),
    ],
)
def test_what_cannot_be_served_exits_2(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text("[site]")
    result = CliRunner().invoke(main, ["simulate", *arguments.split()])
    assert (result.exit_code, (tmp_path / "site.toml").read_text()) == (2, "[site]")
    assert cause in result.output

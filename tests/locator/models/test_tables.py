"""The solver's process and the cache."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest
from stopewatch.core.errors import InputError
from stopewatch.locator.models import build_medium, tables
from stopewatch.locator.models.extra import library
from stopewatch.locator.models.lattice import plan_lattice
from stopewatch.locator.models.table_cache import SUFFIX, cache_folder, table_names
from support.rock import CUBE, shell, site_at, write_sphere

BOX = [{"name": "stope", "box": [[35, 65]] * 3}]


def site_with(cache, sensors=3, void=BOX, **velocity):
    grid = {"spacing": 10, "extent": CUBE, "cache": cache and str(cache)}
    return site_at(shell(4)[:sensors], void=void, grid=grid, **velocity)


def test_only_missing_and_damaged_tables_are_solved_again(tmp_path, monkeypatch, caplog):
    stale, foreign = tmp_path / f"old{SUFFIX}", tmp_path / "notes.txt"
    for path in (stale, foreign):
        path.touch()
        os.utime(path, (0, time.time() - 40 * 86400))
    first = build_medium(site := site_with(tmp_path))
    assert first.tables.max() > 1.05
    files = [tmp_path / name for name in table_names(site, plan_lattice(site))]
    assert set(tmp_path.iterdir()) == {*files, foreign}

    asked, solve = [], tables._solve_elsewhere
    monkeypatch.setattr(tables, "_solve_elsewhere", lambda *job: (asked.append(list(job[2])), solve(*job)))
    assert np.array_equal(build_medium(site).tables, first.tables)
    assert not asked

    files[0].write_bytes(files[0].read_bytes()[:-5])
    files[2].write_bytes(files[1].read_bytes())
    grown = build_medium(site_with(tmp_path, sensors=4))
    assert asked == [[0, 2, 3]]
    assert np.array_equal(grown.tables[: first.tables.size], first.tables)
    assert "damaged" in caplog.text


def test_tables_are_named_by_content(tmp_path):
    def names(file, **velocity):
        site = site_with(tmp_path, void=[{"name": file, "mesh": str(tmp_path / file)}], **velocity)
        return set(table_names(site, plan_lattice(site)))

    for file in ("a.stl", "b.stl"):
        write_sphere(tmp_path / file, [50, 50, 50], 10, 1)
    first = names("a.stl")
    assert first == names("b.stl", vp=6000, vp_scale=1.1, delays={"S01": [1, 1]}, anisotropy={"epsilon": 0.1})
    assert not first & names("a.stl", layer=[{"top": 5, "vp": 7000, "vs": 4000}])
    write_sphere(tmp_path / "a.stl", [50, 50, 50], 11, 1)
    assert not first & names("a.stl")


def test_an_unusable_cache_folder_only_costs_time(tmp_path, caplog):
    (tmp_path / "file").touch()
    assert build_medium(site_with(tmp_path / "file" / "cache", sensors=1)).tables.max() > 1.05
    assert "not cached" in caplog.text


def test_the_cache_follows_systemd_and_xdg(monkeypatch, tmp_path):
    monkeypatch.delenv("CACHE_DIRECTORY", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache_folder(site_with(None)) == tmp_path / "stopewatch"
    monkeypatch.setenv("CACHE_DIRECTORY", str(tmp_path / "service"))
    assert cache_folder(site_with(None)) == tmp_path / "service"


def test_the_solvers_complaint_reaches_the_caller(tmp_path):
    (tmp_path / "a.obj").write_text("v 0 0 0\nv 9 0 0\nv 0 9 0\nv 0 0 9\nf 1 2 3\nf 1 2 4\n")
    with pytest.raises(InputError, match=r"a\.obj: the surface is not closed: 4 open edges"):
        build_medium(site_with(tmp_path, void=[{"name": "a", "mesh": str(tmp_path / "a.obj")}]))


def test_a_solver_that_dies_is_an_input_error(tmp_path, monkeypatch):
    run = subprocess.run
    monkeypatch.setattr(
        subprocess, "run", lambda _, **more: run([sys.executable, "-c", "exit('no')"], **more)
    )
    with pytest.raises(InputError, match="ended with status 1: no"):
        build_medium(site_with(tmp_path))


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "eikonalfm", None)
    with pytest.raises(InputError, match=r"need eikonalfm.*stopewatch\[grid\]"):
        library("eikonalfm")

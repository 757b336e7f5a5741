"""Fetches a 3D model's tables from the cache, and has another process solve those that are missing.

The eikonal library takes over SIGINT while it runs, and reading meshes holds the GIL. Neither may happen
inside a daemon that is processing live data.
"""

import logging
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.site import Site
from .lattice import Lattice, plan_lattice
from .layout import Tables
from .table_cache import cache_folder, read_table, table_names, writable

log = logging.getLogger(__name__)


def load_tables(site: Site) -> tuple[Lattice, Tables, Floats]:
    """The tables have shape (sensors, x, y, z, phases). Last come the beds that they refer to."""
    lattice = plan_lattice(site)
    names, folder = table_names(site, lattice), cache_folder(site)
    stack: Tables | None = None
    beds = np.zeros((0, 3))

    def fetch(rows: list[int], source: Path) -> list[int]:
        nonlocal stack, beds
        missing = []
        for row in rows:
            if (table := read_table(source / names[row], lattice)) is None:
                missing.append(row)
                continue
            if stack is None:
                stack = np.empty((len(names), *table.ratios.shape), np.float32)
            stack[row], beds = table
        return missing

    if missing := fetch(list(range(len(names))), folder):
        nx, ny, nz = lattice.shape
        message = "solving travel times for %d sensors on %d x %d x %d nodes, %g m apart"
        log.info(message, len(missing), nx, ny, nz, lattice.spacing)
        with writable(folder, 8 * nx * ny * nz * len(missing)) as target:
            _solve_elsewhere(site, lattice, {row: target / names[row] for row in missing})
            missing = fetch(missing, target)
        if table_names(site, lattice) != names:
            for name in names:
                (folder / name).unlink(missing_ok=True)
            raise InputError("a file of the velocity model changed while it was being read", site.path)
    if missing or stack is None:
        raise InputError("solved travel times could not be read back", folder)
    return lattice, stack, beds


def _solve_elsewhere(site: Site, lattice: Lattice, paths: dict[int, Path]) -> None:
    job = pickle.dumps((site.settings.velocity, list(site.sensors.values()), site.path, lattice, paths))
    command = [sys.executable, "-P", "-m", f"{__package__}.worker"]
    done = subprocess.run(command, input=job, capture_output=True, check=False)
    if done.returncode:
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        cause = f"the eikonal solver ended with status {done.returncode}: {last or 'out of memory?'}"
        raise InputError(cause, site.path, key="velocity.grid")
    answer = pickle.loads(done.stdout)
    if isinstance(answer, InputError):
        raise answer
    for warning in answer:
        log.warning("%s", warning)

"""Times reprocessing on Dask against one process, and compares their catalogues.

    python benchmarks/slices.py [--minutes 20] [--workers 2] [SITE.toml FILE...]

Without a site it records the simulated mine, in files of a minute. Dask's times include
starting the workers. Exits 1 if the two catalogues do not hold the same events in the same order.
"""

import argparse
import math
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from stopewatch.core.arrays import Floats
from stopewatch.core.site import Site, load_site
from stopewatch.core.time import SECOND
from stopewatch.drivers.miniseed import encode_blocks
from stopewatch.drivers.simulation import SimulatedMine
from stopewatch.service.pipeline import Pipeline, in_time_order, replay
from stopewatch.service.slices import process_slices


def record(folder: Path, minutes: int) -> Site:
    mine = SimulatedMine()
    for minute in range(minutes):
        start = mine.start + 60 * minute * SECOND
        (folder / f"{minute:05}.mseed").write_bytes(encode_blocks(mine.blocks(start, start + 60 * SECOND)))
    return mine.site


def clocks() -> Floats:
    """Wall-clock seconds, and CPU seconds with those of the workers that have ended."""
    return np.array([time.perf_counter(), sum(os.times()[:4])])


def compare(site: Site, paths: list[Path], workers: int) -> bool:
    mine = SimulatedMine(event_rate=3)  # loads the kernels, so that compiling is not timed
    list(in_time_order(Pipeline(mine.site), [mine.blocks(mine.start, mine.start + 4 * SECOND)]))
    began = clocks()
    alone = list(replay(site, paths))
    between = clocks()
    sliced = list(process_slices(site, paths, workers=workers))
    for name, one, many in zip(("wall", "CPU"), between - began, clocks() - between, strict=True):
        print(f"{name}: one process {one:.1f} s, {workers} workers {many:.1f} s, ratio {many / one:.2f}")
    if [event.id for event in alone] != [event.id for event in sliced]:
        print(f"the catalogues differ: {len(alone)} events against {len(sliced)}")
        return False
    pairs = list(zip(alone, sliced, strict=True))
    moves = (math.dist(a.origin.position or (0, 0, 0), b.origin.position or (0, 0, 0)) for a, b in pairs)
    identical = sum(a.to_json() == b.to_json() for a, b in pairs)
    print(f"the same {len(pairs)} events, {identical} of them to the last digit")
    print(f"positions differ by {max(moves, default=0):.2g} m at most")
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=int, default=20)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("site", nargs="?")
    parser.add_argument("files", nargs="*", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        site = load_site(options.site) if options.site else record(Path(folder), options.minutes)
        sys.exit(0 if compare(site, options.files or [Path(folder)], options.workers) else 1)


if __name__ == "__main__":
    main()

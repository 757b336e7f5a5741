import math
from itertools import pairwise

import numpy as np
import pytest
from stopewatch.core.site import load_site
from stopewatch.core.time import SECOND
from stopewatch.drivers.simulation import Blast, SimulatedMine, TrueSource, layout
from stopewatch.drivers.simulation.mine import DEFAULT_START as START
from support.acquisition import played, runs


@pytest.mark.parametrize("rate", [6000.0, 5999.98])
def test_the_same_samples_however_they_are_cut(rate):
    options = {"channels": 7, "rate": rate, "event_rate": 5, "blasts": [Blast(1.2)]}
    cuts = [0, *sorted(np.random.default_rng(0).integers(2 * SECOND, size=20).tolist()), 2 * SECOND]
    mine = SimulatedMine(1, **options)
    parts = [block for a, b in list(pairwise(cuts))[::-1] for block in mine.blocks(START + a, START + b)]
    assert runs(parts) == runs(played(SimulatedMine(1, **options), 2))
    assert len(runs(parts)) == 7


def test_an_explosion_arrives_on_time_pushes_outward_and_has_its_moment():
    source = TrueSource(START + SECOND // 10, layout.at(0, 0, 0), 0.0, "blast")
    mine = SimulatedMine(2, triaxial=12, uniaxial=0, event_rate=0, noise=0, scripted=[source])
    blocks, ratios = played(mine, 0.5), []
    for number, sensor in enumerate(mine.sensors):
        ray = np.subtract(sensor.position, source.position)
        distance = np.linalg.norm(ray)
        counts = np.array([block.samples - block.samples[0] for block in blocks[3 * number :][:3]])
        radial = ray / distance @ np.array([channel.axis for channel in sensor.channels]).T @ counts
        arrival = (0.1 + distance / layout.VP) * 6000
        onset = np.flatnonzero(radial)[0]
        assert 0 <= onset - arrival < 2
        assert radial[onset : onset + 5].sum() > 0
        # At 60 Hz the geophone is flat, and little is lost on the way.
        pulse = radial[onset:][: int(distance * (1 / layout.VS - 1 / layout.VP) * 6000)] / layout.SENSITIVITY
        spectrum = abs(pulse @ np.exp(-2j * np.pi * 60 * np.arange(len(pulse)) / 6000)) / 6000
        plateau = spectrum / (2 * np.pi * 60) * (1 + (60 / source.corner_frequency) ** 2)
        ratios.append(4 * math.pi * layout.DENSITY * layout.VP**3 * distance * plateau / 10**9.1)
    assert np.median(ratios) == pytest.approx(1, abs=0.2)


def test_event_rate_magnitudes_and_aftershocks():
    found = SimulatedMine(event_rate=5, magnitudes=(-2, 2)).sources(START, START + 401 * SECOND)
    assert len(found) == pytest.approx(2000, rel=0.07)
    assert math.log10(math.e) / np.mean([s.magnitude + 2 for s in found]) == pytest.approx(1, abs=0.07)
    mine = SimulatedMine(event_rate=0, blasts=[Blast(10, aftershocks=500, duration=100, c=1, p=1)])
    blast, *after = mine.sources(START, START + 200 * SECOND)
    assert (blast.type, blast.time, len(after)) == ("blast", START + 10 * SECOND, 500)
    median = np.median([(source.time - blast.time) / SECOND for source in after])
    assert median == pytest.approx(math.sqrt(1.55 * 101) - 1, rel=0.25)


def test_the_written_site_is_the_mines_own(tmp_path):
    mine = SimulatedMine(channels=256)
    sections = {"source": [{"driver": "scream", "streams": {"A": 'é "b"'}}], "site": {"name": "x"}}
    loaded = load_site(mine.write_site(tmp_path, **sections))
    assert (loaded.sensors, loaded.settings) == (mine.site.sensors, mine.make_site(**sections).settings)
    assert len(mine.keys) == 256

import re

import numpy as np
import pytest
from stopewatch.core.sensors import Channel, Sensor
from stopewatch.core.site import make_site
from stopewatch.drivers import ChannelSummary
from stopewatch.service.setup.mistakes import likely_mistakes

BOUNDS = [[8000, 9000], [2000, 3000], [-1500, -900]]
ARRAY = np.random.default_rng(1).uniform([8200, 2200, -1400], [8800, 2800, -1000], (8, 3))
CHANNELS = [ChannelSummary(f"S{n}", "Z", 2000.0, 0, 1) for n in range(8)]


def warnings(positions=ARRAY, channels=CHANNELS, bounds=BOUNDS, vp=5800, vs=3400, **sections):
    sensors = [Sensor(f"S{n}", tuple(p), (Channel(kind="geophone"),)) for n, p in enumerate(positions)]
    site = make_site(sensors, site={"bounds": bounds}, velocity={"vp": vp, "vs": vs}, **sections)
    return likely_mistakes(site, channels)


def test_a_sound_site_draws_no_warning():
    assert warnings(zone=[{"name": "all", "box": BOUNDS}], trigger={"band": [10, 900]}) == []
    assert warnings(bounds=None) == []
    assert warnings(ARRAY * [1, 1, 0] - [0, 0, 900]) == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"positions": ARRAY[:, [1, 0, 2]]}, "x and y were swapped"),
        ({"positions": ARRAY[:, [0, 2, 1]]}, "y and z were swapped"),
        ({"positions": ARRAY * [1, 1, -1]}, "z changed sign"),
        ({"positions": ARRAY / 0.3048}, "sensors were in feet"),
        ({"positions": ARRAY / 1000}, "sensors were in kilometres"),
        ({"positions": ARRAY / 1000, "bounds": None}, "geophones span only .* kilometres"),
        ({"positions": ARRAY / 1000, "bounds": None}, "P crosses the whole array in 0.* samples"),
        ({"positions": ARRAY / [1e5, 1e5, 1], "bounds": None}, "in degrees"),
        ({"positions": np.add(ARRAY, [4.7e6, 6.5e5, 0]), "bounds": None}, "x looks like a northing"),
        ({"positions": np.vstack([ARRAY[:7], ARRAY[7, [1, 0, 2]]])}, "S7 .* its x and y swapped"),
        ({"positions": np.vstack([ARRAY[:7], ARRAY[0]])}, "share a position: S0 = S7"),
        ({"positions": ARRAY * [1, 1, 0.01], "bounds": None}, "the array is flat"),
        ({"positions": ARRAY * [0, 0, 1], "bounds": None}, "on a line"),
        ({"positions": ARRAY[:4]}, "with 4 sensors"),
        ({"vp": 5.8, "vs": 3.4}, "kilometres a second"),
        ({"vp": 19000, "vs": 11000}, "feet a second"),
        ({"vs": 5000}, "vp/vs is 1.16"),
        ({"trigger": {"band": [10, 1200]}}, "Nyquist at 2000 Hz is 1000 Hz"),
        ({"channels": CHANNELS[:6]}, "no data from S6, S7"),
        ({"channels": [*CHANNELS, ChannelSummary("X", "Z", 2000.0, 0, 1)]}, "ignored: X Z"),
        ({"zone": [{"name": "a", "box": [BOUNDS[1], BOUNDS[0], BOUNDS[2]]}]}, "zone 'a' .* x and y were"),
        ({"alarm": [{"name": "big", "kind": "magnitude", "limit": 1}]}, "'big' can never be raised"),
    ],
)
def test_each_mistake_is_named(change, message):
    assert re.search(message, "\n".join(warnings(**change)))

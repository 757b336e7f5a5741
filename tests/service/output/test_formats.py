import csv
import io
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from stopewatch.core.errors import InputError
from stopewatch.core.events import Event
from stopewatch.core.origins import Origin
from stopewatch.core.picks import Arrival, Pick
from stopewatch.core.sensors import Sensor
from stopewatch.core.site import make_site
from stopewatch.core.size import Size
from stopewatch.service.output import FORMATS, write_events
from support.alarms import T0

POINT = (651500.25, 4767500.5, -1000.75)
PICK = Pick("a long sensor name", "P", T0 + 20_000_000, 0.001, polarity=-1, channel="GP1")
ORIGIN = Origin(
    "located",
    T0 + 123_456_789,
    POINT,
    ((1.0, 0.0, 0.0), (0.0, 16.0, 0.0), (0.0, 0.0, 9.0)),
    zone="=SUM(A1) <&>",
    rms=0.0004,
    method="auto",
    flags=("poor_fit",),
    arrivals=(Arrival(PICK, "S", -0.002, True), Arrival(replace(PICK, sensor="B"), "P", 0.1, False)),
)
LOCATED = Event(
    "one", ORIGIN, "blast", ("why",), Size(-1.25, 0.1, local_magnitude=-2.0, moment=1.7e7, ppv={"B": 0.01})
)
UNLOCATED = Event(
    "-2+3", Origin("zone", T0, zone="B", reason="too few", arrivals=(Arrival(PICK, "P", None, True),))
)
SCHEMAS = Path(obspy.__file__).parent / "io/quakeml/data"
RELAX_NG = etree.RelaxNG(etree.parse(SCHEMAS / "QuakeML-1.2.rng"))
XSD = etree.XMLSchema(etree.parse(SCHEMAS / "QuakeML-1.2.xsd"))


def site_with(name="B", **sections):
    return make_site([Sensor(name, POINT)], velocity={"vp": 5800, "vs": 3400}, **sections)


def written(format, events=(LOCATED, UNLOCATED), site=None):
    stream = io.StringIO()
    write_events(events, format, stream, site)
    return stream.getvalue()


def catalogue(text):
    tree = etree.fromstring(text.encode())
    RELAX_NG.assertValid(tree)
    XSD.assertValid(tree)
    return obspy.read_events(io.BytesIO(text.encode()), format="QUAKEML")


@pytest.mark.parametrize("format", FORMATS)
def test_each_event_is_out_before_the_next_is_asked_for(format):
    stream = io.StringIO()

    def events():
        assert not stream.getvalue()  # so bad input leaves standard output empty
        yield LOCATED
        assert "one" in stream.getvalue()
        yield UNLOCATED

    write_events(events(), format, stream, None)
    assert "too few" in stream.getvalue()


def test_json_lines_read_back():
    assert [Event.from_json(json.loads(line)) for line in written("jsonl").splitlines()] == [
        LOCATED,
        UNLOCATED,
    ]


def test_the_table_lines_up_and_shows_no_control_codes():
    header, located, unlocated = written(
        "table", [LOCATED, replace(UNLOCATED, id="a\x1b[2J\nb")], site_with()
    ).splitlines()
    assert located.split()[:8] == [
        "2026-03-01",
        "06:00:00.123",
        "blast",
        "located",
        "651500.25",
        "4767500.50",
        "-1000.75",
        "5.10",
    ]
    assert header.index("picks") + 5 == located.index("1/2") + 3 == unlocated.index("1/1") + 3
    assert r"a\x1b[2J\nb" in unlocated


def test_csv_keeps_names_as_text_and_numbers_as_numbers():
    located, unlocated = csv.DictReader(io.StringIO(written("csv")))
    assert (located["zone"], unlocated["id"]) == ("'=SUM(A1) <&>", "'-2+3")
    assert [located[key] for key in ("z", "magnitude", "sigma_y", "ppv")] == [
        "-1000.75",
        "-1.25",
        "4",
        "0.01",
    ]
    assert (located["datetime_utc"], unlocated["x"], unlocated["magnitude"]) == (
        "2026-03-01 06:00:00.123",
        "",
        "",
    )


def test_csv_for_other_languages_is_utf8_whatever_the_locale():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    write_events([LOCATED], "csv", stream, site_with("Süd", export={"decimal_comma": True}))
    data = stream.buffer.getvalue()
    assert data.startswith(b"\xef\xbb\xbfid;time;") and b";-1000,75;" in data and data.endswith(b"\r\n")


@given(st.text(min_size=1))
def test_any_name_survives_csv_and_quakeml(name):
    event = Event(
        name,
        replace(
            ORIGIN, zone=name, method=name, arrivals=(Arrival(replace(PICK, sensor=name), "P", 0.0, True),)
        ),
    )
    [row] = csv.DictReader(io.StringIO(written("csv", [event]).removeprefix("\ufeff"), newline=""))
    assert row["zone"] in (name, "'" + name) and not row["zone"].lstrip().startswith(tuple("=+-@"))
    RELAX_NG.assertValid(etree.fromstring(written("quakeml", [event]).encode()))


@pytest.mark.filterwarnings("error")
def test_quakeml_validates_loads_and_keeps_the_mine_grid():
    located, unlocated = events = catalogue(written("quakeml", site=site_with()))
    assert "nominal" in events.comments[0].text
    origin = located.preferred_origin()
    assert tuple(float(origin.extra[axis].value) for axis in "xyz") == POINT
    assert (origin.latitude, origin.longitude, origin.depth) == (0, 0, 1000.75)
    assert abs(origin.time.ns - ORIGIN.time) < 1000
    assert (located.event_type, located.event_descriptions[0].text) == ("mining explosion", ORIGIN.zone)
    assert [(m.magnitude_type, m.mag) for m in located.magnitudes] == [("Mw", -1.25), ("ML", -2.0)]
    assert [(a.phase, a.time_weight) for a in origin.arrivals] == [("S", 1), ("P", 0)]
    assert located.picks[0].extra.sensor.value == PICK.sensor
    assert (unlocated.origins, len(unlocated.picks), unlocated.extra.id.value) == ([], 1, "-2+3")


def test_no_events_and_an_interrupted_listing_are_valid_files():
    assert len(catalogue(written("quakeml", []))) == 0
    assert written("csv", []).startswith("id,time,") and written("jsonl", []) == ""

    def interrupted():
        yield LOCATED
        raise KeyboardInterrupt

    stream = io.StringIO()
    with pytest.raises(KeyboardInterrupt):
        write_events(interrupted(), "quakeml", stream, None)
    assert len(catalogue(stream.getvalue())) == 1


def test_an_origin_and_rotation_give_true_positions_and_bearings():
    geod = pytest.importorskip("pyproj").Geod(ellps="WGS84")
    grid = {
        "latitude": 46.5,
        "longitude": -81.2,
        "origin": [POINT[0] - 3000, POINT[1] - 4000],
        "rotation": 30,
    }
    text = written("quakeml", [LOCATED], site_with(grid=grid | {"elevation": 300}))
    origin = catalogue(text)[0].origins[0]
    bearing, _, distance = geod.inv(-81.2, 46.5, origin.longitude, origin.latitude)
    assert (bearing, distance) == pytest.approx((30 + math.degrees(math.atan2(3, 4)), 5000), abs=0.01)
    ellipse = origin.origin_uncertainty
    assert (ellipse.max_horizontal_uncertainty, ellipse.min_horizontal_uncertainty) == pytest.approx((4, 1))
    assert ellipse.azimuth_max_horizontal_uncertainty == pytest.approx(30, abs=0.1)
    assert origin.latitude_errors.uncertainty * 111_160 == pytest.approx(3.5, rel=0.01)
    assert origin.depth == 700.75 and "nominal" not in text


@pytest.mark.parametrize(
    ("epsg", "point", "wanted"),
    [
        (32617, (500000.0, 0.0), (0.0, -81.0)),  # UTM 17 N on its central meridian
        (2263, (300000.0, 0.0), (40 + 1 / 6, -74.0)),  # Long Island's false origin; the system counts feet
        (2052, (10000.0, -2876834.6), (-26.0, 27.1)),  # Lo27, which counts west and south
    ],
)
def test_an_epsg_code_gives_true_positions(epsg, point, wanted):
    pytest.importorskip("pyproj")
    event = Event("e", replace(ORIGIN, position=(*point, 0.0)))
    origin = catalogue(written("quakeml", [event], site_with(grid={"epsg": epsg})))[0].origins[0]
    assert np.array([origin.latitude, origin.longitude]) == pytest.approx(wanted, abs=2e-4)


@pytest.mark.parametrize(
    ("grid", "cause"),
    [({"epsg": 4326}, "not a projected"), ({"epsg": 7}, "not a known"), ({"latitude": 1}, "either epsg")],
)
def test_a_bad_grid_names_its_cause(grid, cause):
    pytest.importorskip("pyproj")
    with pytest.raises(InputError, match=cause):
        written("quakeml", site=site_with(grid=grid))

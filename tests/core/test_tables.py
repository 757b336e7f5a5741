import zipfile
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stopewatch.core.errors import InputError
from stopewatch.core.sensors import Channel, Sensor
from stopewatch.core.tables import cells, read_picks, read_sensors, read_shots, sensors
from stopewatch.core.time import parse_time

PLAIN = "sensor,x,y,z\nSöd 1,651507.09,4767680.5,-1147.625\n007,12,13.5,0\n"
SENSORS = [Sensor("Söd 1", (651507.09, 4767680.5, -1147.625)), Sensor("007", (12, 13.5, 0))]


@pytest.fixture
def save(tmp_path):
    def write(content, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(save, encoding, ending):
    assert read_sensors(save(PLAIN.replace("\n", ending), encoding)) == SENSORS


def test_a_code_page_is_guessed_aloud_or_declared(save, caplog, monkeypatch):
    assert read_sensors(save(PLAIN, "cp1252")) == SENSORS
    assert "line 2: read 'Söd' as Windows-1252" in caplog.text
    monkeypatch.setenv("STOPEWATCH_ENCODING", "cp1251")
    assert read_sensors(save("sensor,x,y,z\nЮг,1,2,3", "cp1251"))[0].name == "Юг"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " , "),
        PLAIN.replace("-", "−"),
        PLAIN.replace("007", '="007"'),
        "sep=,\nSurvey of level 3, March\n\n,,,\n" + PLAIN.replace("\n", ",,\n\n") + "# checked\n",
        PLAIN.replace("sensor,x,y,z", "STATION,Easting,Northing,RL"),
        PLAIN.replace("sensor,x,y,z", "Sensor ID,X (m),Y [m],Elevation_m"),
        PLAIN.replace("sensor,x,y,z", "# name,Easting (X),Northing (Y),z"),
        'sensor,x,y,z\nSöd 1,"651,507.09","4,767,680.5","-1,147.625"\n007,12,13.5,0',
        "sensor;x;y;z\nSöd 1;651.507,09;4 767 680,5;-1.147,625\n007;12;13,5;0",
        ' sensor  x y z\n"Söd 1"   651507.09 4767680.5 -1147.625 \n007 12 13.5 0',
        "id,z (mm),station,y (km),x,note\n1,-1147625,Söd 1,4767.6805,651507.09,a\n2,0,007,0.0135,12",
    ],
)
def test_spellings_of_one_table(save, text):
    assert read_sensors(save(text)) == SENSORS


def test_feet_are_converted(save):
    assert read_sensors(save("sensor,x (ft),y (ft),z (ft)\nA,10,0,-100"))[0].position == (3.048, 0, -30.48)


def workbook(path, *sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    rows = [["Level 3"], [], ["Station", "E", "N", "RL"], ["Söd 1", 651507.09, 4767680.5, -1147.625]]
    rows += [["007", 12, "13,5", 0]]
    assert read_sensors(workbook(tmp_path / "a.xlsx", [["notes"]], rows)) == SENSORS
    with pytest.raises(InputError, match="2 sheets"):
        read_sensors(workbook(tmp_path / "b.xlsx", rows, rows))
    rows = [["event", "sensor", "phase", "time"], [1, 7, "p", datetime(2026, 3, 1, 6, 0, 0, 250000)]]
    picks = read_picks(workbook(tmp_path / "c.xlsx", rows), ["7"])
    assert picks["1"][0].time == parse_time("2026-03-01T06:00:00.25Z")


def test_a_row_per_channel(save):
    text = "sensor,channel,x,y,z,azimuth,dip,kind,sensitivity,natural frequency (Hz),damping (%)\n"
    (sensor,) = read_sensors(save(text + "A,GP1,1,2,3,90,0,Geophone,5e7,14,70\na,GP2,1,2,3,,90,n/a,,,"))
    assert sensor.channels == (Channel("GP1", 90, 0, "geophone", 5e7, 14, 0.7), Channel("GP2", 0, 90))
    assert sensor.channel("GP2").axis == pytest.approx((0, 0, -1))
    assert sensor.channel("GP3") is None
    assert SENSORS[0].channel("HHE").axis == pytest.approx((1, 0, 0))


def test_a_misspelt_column_is_named(save, caplog):
    read_sensors(save("sensor,x,y,z,sensitivty\nA,1,2,3,4"))
    assert "'sensitivty' is not used; did you mean 'sensitivity'?" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header row"),
        ("sensor,x,y,z\n", "lists no sensors"),
        ("sensor,x,y,depth\nA,1,2,3", "line 1: no column for z .* z points up"),
        ("sensor,x,y,elevation,rl\nA,1,2,3,4", "both 'elevation' and 'rl'"),
        ("sensor,x (yd),y,z\nA,1,2,3", r"line 1: the unit in 'x \(yd\)'"),
        ("sensor,x,y,z\n\nA,1,two,3", "line 3: y: 'two' is not a number"),
        ("sensor,x,y,z\nA,1,nan,3", "line 2: y: the coordinate is missing"),
        ("sensor,x,y,z\nA,1,1e999,3", "too large"),
        ("sensor,x,y,z\nA,1,5,2,5,3,5", "line 2: 7 cells under 4 headings; is a decimal comma"),
        ("sensor;x;y;z\nA;1,234;2;3", "line 2: '1,234' could hold decimals or thousands"),
        ("sensor;x;y;z\nA;1,5;2;3\nB;1.5;2;3", "line 3: x: '1.5', but other rows have ','"),
        ("sensor,x,y,z\nA,1,2,3\nA,1,2,3", "line 3: sensor: 'A' is listed twice"),
        ("sensor,x,y,z,channel\nA,1,2,3,E\nA,1,2,4,N", "line 3: .* another position on line 2"),
        ('sensor,x,y,z,note\nA,1,2,3,"open\nB,1,2,3,x\n', "line 2: a quote is left open"),
        ("sensor,x,y,z,azimuth\nA,1,2,3,40", "dip: give both"),
        ("sensor,x,y,z,kind\nA,1,2,3,geofone", "did you mean 'geophone'"),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
        (b"\x01\x02\x00\x03\xff", "not a text file"),
    ],
)
def test_a_bad_table_names_the_cause(save, text, message):
    with pytest.raises(InputError, match=f"table.csv: .*{message}"):
        read_sensors(save(text))


def test_limits(save, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="limit of 20,000 rows"):
        read_sensors(save("sensor,x,y,z\n" + "A,1,2,3\n" * (sensors.MAX_ROWS + 1)))
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(cells.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MiB"):
        read_sensors(tmp_path / "huge.csv")
    monkeypatch.setattr(cells, "MAX_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(2**21))
    with pytest.raises(InputError, match="unpacks to over"):
        read_sensors(tmp_path / "big.xlsx")


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-14T18:05:09.123456789Z",
        "2026-03-14 18:05:09,123456789",
        "2026/3/14 20:05:09.123456789 +02:00",
        "14/03/2026 18:05:09.123456789 UTC",
        "3/14/26 6:05:09.123456789 PM",
        "14.03.2026 18:05:09.123456789",
        "14-Mar-2026 18:05:09.123456789",
        "Saturday, March 14th, 2026 at 18:05:09.123456789",
        "20260314T180509.123456789Z",
        "1773511509.123456789",
        "1773511509,123456789",
    ],
)
def test_spellings_of_a_time_keep_the_nanosecond(save, text):
    picks = read_picks(save(f"Event;Station;Phase;Time\ne;a;Pg;{text}"), ["A"])
    assert [(p.sensor, p.phase, p.time) for p in picks["e"]] == [("A", "P", 1773511509123456789)]


@pytest.mark.parametrize(
    "text",
    [
        "event,sensor,phase,time (dd/mm/yyyy)\ne,A,S,01/03/2026 06:00:00",
        "event,sensor,phase,time\ne,A,S,03/01/2026 06:00:00\nf,A,S,03/13/2026 06:00:00",
        "event,sensor,phase,date,time\ne,A,S,2026-03-01,06:00:00",
        "event,sensor,phase,time_ms\ne,A,S,1772344800000",
    ],
)
def test_headings_and_other_rows_settle_a_time(save, text):
    assert read_picks(save(text), ["A"])["e"][0].time == parse_time("2026-03-01T06:00Z")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("e,A,P,01/03/2026 06:00:00", "day or the month first"),
        ("e,A,P,2026-02-30T06:00:00", "not a time: day"),
        ("e,A,P,2026-03-01 06:00:00 CST", "time zone 'CST' is ambiguous"),
        ("e,A,P,05:09.1", "neither seconds nor a date"),
        ("e,A,P,1772344800000", "name the unit"),
        ("e,A,P,1\ne,A,S,2026-03-01T06:00:00", "line 3: .* mixes dates with plain seconds"),
        ("e,AA,P,1", "did you mean 'A'"),
        ("e,A,Lg,1", "not P or S"),
        ("e,A,P,1,0", "sigma: 0 must be above zero"),
    ],
)
def test_a_bad_pick_names_the_cause(save, rows, message):
    with pytest.raises(InputError, match=message):
        read_picks(save("event,sensor,phase,time,sigma\n" + rows), ["A"])


def test_shots(save):
    assert read_shots(save("Shot;Easting;Northing;RL\nb1;1,5;2;-3")) == {"b1": (1.5, 2, -3)}
    with pytest.raises(InputError, match="listed twice"):
        read_shots(save("event,x,y,z\nb,1,2,3\nb,1,2,3"))


coordinate = st.floats(-1e7, 1e7)


@given(st.lists(st.tuples(coordinate, coordinate, coordinate), min_size=1, max_size=5), st.sampled_from(".,"))
def test_any_position_survives_either_decimal_mark(tmp_path_factory, points, mark):
    path = tmp_path_factory.getbasetemp() / "positions.csv"
    rows = [f"S{i};{x:.17e};{y!r};{z!r}".replace(".", mark) for i, (x, y, z) in enumerate(points)]
    path.write_text("\n".join(["sensor;x;y;z", *rows]))
    assert [sensor.position for sensor in read_sensors(path)] == points


@given(st.lists(st.text('019eAP-+.,:/T "\n', max_size=12), min_size=2, max_size=2), st.binary(max_size=2))
def test_any_row_is_read_or_refused_by_name(tmp_path_factory, row, tail):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_bytes(("event;sensor;phase;time;sigma\ne;A;P;" + ";".join(row)).encode() + tail)
    try:
        assert isinstance(read_picks(path, ["A"])["e"][0].time, int)
    except InputError as error:
        assert error.file == path

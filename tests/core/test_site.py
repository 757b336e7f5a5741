import pytest
from stopewatch.core.errors import InputError
from stopewatch.core.site import load_site

SITE = '[site]\nname = "Söd"\n[velocity]\nvp = 5800\nvs = 3400\n'


@pytest.fixture
def load(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "sensors.csv").write_text("sensor,x,y,z\nA,0,0,0\nB,30,40,0\n")
        (tmp_path / "site.toml").write_bytes(text.encode(encoding))
        return load_site(tmp_path / "site.toml")

    return write


def test_defaults(load, tmp_path):
    site = load(SITE)
    assert site.bounds.tolist() == [[-50, 80], [-50, 90], [-50, 50]]
    assert site.resolve("events.db") == tmp_path / "events.db"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_site_file_from_windows(load, encoding):
    text = SITE.replace("\n", "\r\n").replace("vp", " Vp").replace("[site]", "[SITE]")
    assert load(text, encoding).settings == load(SITE).settings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SITE.replace("vs", "vss"), "velocity.vss: unknown key; did you mean 'vs'"),
        (SITE + "[triger]", "triger: unknown key; did you mean 'trigger'"),
        (SITE + '[[zone]]\nname = "a"\nbocks = 1', r"zone\[1\].bocks: unknown key; did you mean 'box'"),
        (SITE + '[[zone]]\nname = "a"', r"zone\[1\]: give either box, or polygon and z"),
        (SITE.replace('name = "Söd"', ""), "site.name: this key is required"),
        (SITE.replace("5800", "-1"), "velocity.vp: .*greater than 0, not -1"),
        (SITE.replace("5800", "nan"), "velocity.vp: .*finite"),
        (SITE.replace("5800", "5800,5"), "line 4: not valid TOML: .*decimal point"),
        (SITE.replace('"Söd"', "“Söd”"), "line 2: .*straight quotes"),
        (SITE + '[[alarm]]\nname = "a"\nkind = "ppv"\nlimit = 0', r"alarm\[1\].limit: .*greater than 0"),
        (SITE + "VP = 1", "'vp' is given twice"),
        (SITE + '[locator]\nguards = ["AA"]', "locator.guards: 'AA' is not in the sensor table"),
        (SITE.replace("[v", "bounds = [[1, 0], [0, 1], [0, 1]]\n[v"), r"site.bounds\[1\]: the lower end"),
    ],
)
def test_a_bad_site_file_names_the_place_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=f"site.toml: .*{message}"):
        load(text)


def test_a_missing_table_is_named(load):
    with pytest.raises(InputError, match=r"other\.csv: No such file"):
        load(SITE.replace("[v", 'sensors = "other.csv"\n[v'))

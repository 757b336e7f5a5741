import gzip
import sqlite3
import tracemalloc
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import numpy as np
import obspy
import pymseed
import pytest
import soundfile
from nptdms import ChannelObject, TdmsFile, TdmsWriter
from stopewatch.core.errors import InputError
from stopewatch.core.sensors import Sensor
from stopewatch.core.site import load_site, make_site
from stopewatch.core.time import SECOND, parse_time
from stopewatch.drivers import Conditioner, read_recordings, recording_span, survey_recordings
from stopewatch.drivers.miniseed import encode_blocks
from stopewatch.drivers.recordings import merging
from support.acquisition import channel_faults, count, played, records, runs, small_mine

MINE = small_mine(rate=6000.0)
CLEAN = played(MINE, 20)


def read(site, *paths, **options):
    return [block for batch in read_recordings(site, paths, **options) for block in batch]


def plain_site(*names):
    return make_site([Sensor(name, (0, 0, 0)) for name in names], velocity={"vp": 5000, "vs": 3000})


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(merging, "_BATCH_SAMPLES", 30_000)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("order", ["by channel", "by time", "backwards"])
def test_any_order_of_records_comes_in_time_order(tmp_path, small_batches, version, order):
    stored = {"by channel": CLEAN, "by time": records(CLEAN, 1000), "backwards": records(CLEAN, 1000)[::-1]}
    (tmp_path / "a").write_bytes(encode_blocks(stored[order], version, 512))
    batches = list(read_recordings(MINE.site, [tmp_path / "a"]))
    assert len(batches) >= 20
    assert all(
        max(b.time_of(len(b.samples) - 1) for b in x) < min(b.start for b in y) for x, y in pairwise(batches)
    )
    assert runs([block for batch in batches for block in batch]) == runs(CLEAN)


def test_a_file_is_never_held_whole(tmp_path, small_batches):
    long = [replace(block, samples=np.tile(block.samples, 20).astype(float)) for block in CLEAN[:2]]
    size = (tmp_path / "a").write_bytes(encode_blocks(long))
    tracemalloc.start()
    try:
        assert sum(map(count, read_recordings(MINE.site, [tmp_path / "a"]))) == count(long)
        assert tracemalloc.get_traced_memory()[1] < size / 2
    finally:
        tracemalloc.stop()


def test_folders_patterns_and_windows(tmp_path):
    (tmp_path / "day").mkdir()
    (tmp_path / "notes.txt").write_text("not a recording")
    for number, block in enumerate(records(CLEAN, 60_000)):
        (tmp_path / f"day/{number}[a].ms").write_bytes(encode_blocks([block]))
    assert runs(read(MINE.site, tmp_path, tmp_path / "day/0[a].ms")) == runs(CLEAN)
    start, end, told = MINE.start + 9 * SECOND + 1, MINE.start + 11 * SECOND, []
    window = read(
        MINE.site, tmp_path / "*/*.ms", start=start, end=end, progress=lambda *done: told.append(done)
    )
    assert runs(window) == runs(MINE.blocks(start, end))
    assert told[-1] == (end - start, end - start)
    assert recording_span(MINE.site, [tmp_path]) == (MINE.start, MINE.start + 20 * SECOND)
    assert sorted(survey_recordings([tmp_path])) == [(*b.key, 6000, b.start, b.end) for b in CLEAN]


def test_damage_costs_its_record_and_one_warning(tmp_path, caplog):
    data = bytearray(encode_blocks(CLEAN, 2, 512))
    data[51_400] ^= 1
    (tmp_path / "a.ms").write_bytes(data[:-100])
    assert 0 < count(CLEAN) - count(read(MINE.site, tmp_path / "a.ms")) < 1500
    (warning,) = caplog.messages
    assert "a.ms" in warning
    assert "corrupt_record x 1, truncated_record x 1" in warning


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        (b"", "is empty"),
        (b"sensor,x,y,z\n" * 900, "not in a known format"),
        (bytes(9000), "not in a known format"),
        (np.random.default_rng(0).bytes(200_000), "not in a known format"),
        (encode_blocks(CLEAN[:1])[:300], "no readable samples"),
        (encode_blocks([replace(CLEAN[0], sensor="ELSE")]), r"\(ELSE GP1\) is in the sensor table"),
        (b"RIFF\0\0\0\0WAVEjunk", "cannot be read"),
        (b"\x55\x3a\1\0junk", "cannot be read"),
        (b"TDSmjunk", "cannot be read|no channel"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "bad.dat").write_bytes(content)
    with pytest.raises(InputError, match=rf"bad\.dat: .*({cause})"):
        read(MINE.site, tmp_path / "bad.dat")


@pytest.mark.parametrize("case", ["ball-drops", "elk-creek", "rutford"])
def test_real_recordings_lose_no_sample(shared, case):
    site, path = load_site(shared / f"cases/{case}/site.toml"), shared / f"cases/{case}/waveforms.mseed"
    conditioner = Conditioner(site)
    total = sum(count(conditioner.push(batch)) for batch in read_recordings(site, [path]))
    assert total + count(conditioner.flush()) == sum(r.samplecnt for r in pymseed.MS3Record.from_file(path))
    assert not channel_faults(conditioner)


def traces(blocks):
    return obspy.Stream(
        obspy.Trace(
            block.samples,
            {"station": block.sensor, "channel": block.channel, "sampling_rate": block.rate}
            | {"starttime": obspy.UTCDateTime(ns=block.start)},
        )
        for block in blocks
    )


@pytest.mark.parametrize("byte_order", ["<", ">"])
def test_sac_keeps_names_and_a_rate_that_is_no_whole_microsecond(tmp_path, byte_order):
    traces(CLEAN).write(str(tmp_path / "a.sac"), "SAC", byteorder=byte_order)
    assert runs(read(MINE.site, tmp_path)) == runs(CLEAN)


@pytest.mark.filterwarnings("ignore:CREATING")
def test_segy_traces_take_the_table_order(tmp_path):
    shots = [replace(b.part(0, 999), rate=4000.0, start=b.start + n * SECOND) for n in (0, 7) for b in CLEAN]
    traces(shots).write(str(tmp_path / "a.sgy"), "SEGY", data_encoding=2)
    assert runs(read(MINE.site, tmp_path)) == runs(shots)


@pytest.mark.parametrize(("subtype", "shift"), [("PCM_16", 16), ("PCM_24", 8), ("PCM_32", 0)])
def test_wav_gives_counts_at_the_time_in_its_name(tmp_path, subtype, shift):
    table = np.column_stack([block.samples for block in CLEAN]) << shift
    soundfile.write(tmp_path / "rig_20250101_000000.wav", table, 6000, subtype)
    blocks = read(MINE.site, tmp_path)
    assert runs(blocks) == runs(CLEAN)
    assert blocks[0].full_scale == 2 ** (31 - shift) - 1


def test_undated_files_do_not_overlap_and_spare_traces_are_numbered(tmp_path):
    for name in "ab":
        soundfile.write(tmp_path / f"{name}.wav", np.random.default_rng(0).random((6000, 2)), 1000, "FLOAT")
    first, second, *spare = sorted(read(plain_site("A"), tmp_path), key=lambda b: (b.sensor, b.start))
    assert (first.sensor, first.time_base, spare[0].sensor) == ("A", "undated", "trace-2")
    assert first.end < second.start


@pytest.mark.parametrize("named", [True, False])
def test_tdms_by_name_or_by_order(tmp_path, named):
    timing = {"wf_start_time": np.datetime64("2024-12-31T23:59:59"), "wf_start_offset": 1.0}
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        for n, block in enumerate(CLEAN[::-1] if named else CLEAN):
            name = ".".join(block.key) if named else f"ai{n}"
            writer.write_segment(
                [ChannelObject("g", name, block.samples, timing | {"wf_increment": 1 / 6000})]
            )
    assert runs(read(MINE.site, tmp_path / "a.tdms")) == runs(CLEAN)


def test_real_tdms(shared):
    path = shared / "protocols/tdms/raw1.tdms"
    blocks = read(plain_site(*"ABCDEFG"), path)
    assert {(block.rate, block.start) for block in blocks} == {(50_000, parse_time("2016-12-15T22:35:21Z"))}
    assert np.array_equal(blocks[6].samples, TdmsFile.read(path).groups()[0].channels()[6][:])
    relative = read(plain_site("A", "B"), path.with_name("big_endian.tdms"))
    assert (count(relative), relative[0].time_base) == (7000, "undated")


def test_real_seg2_takes_utc_and_the_delay(shared, tmp_path):
    folder = shared / "protocols/seg2"
    packed = folder / "20130107_103041000.CET.3c.cont.0.seg2.gz"
    (tmp_path / "vipa.seg2").write_bytes(gzip.decompress(packed.read_bytes()))
    blocks = read(plain_site("A"), tmp_path)
    assert [(b.channel, b.start) for b in blocks] == [(c, parse_time("2013-01-07T09:30:41Z")) for c in "123"]
    reference = np.loadtxt(folder / "20130107_103041000.CET.3c.cont.0.DAT.gz")
    assert np.corrcoef(blocks[2].samples, reference[:, 2])[0, 1] > 0.9999
    (block,) = read(plain_site("A"), folder / "20180307_031245000.0.seg2")
    assert (block.start, block.rate) == (parse_time("2018-03-07T03:12:44.99Z"), 8000)


@pytest.mark.parametrize(
    ("name", "start", "rate", "size"),
    [("1", "2005-12-19T15:07:53.9Z", 4000, 8000), ("00001034", "2009-06-22T14:47:37Z", 500, 2001)],
)
def test_real_segy(shared, name, start, rate, size):
    (block,) = read(plain_site("A"), shared / f"protocols/segy/{name}.sgy_first_trace")
    assert (block.start, block.rate, len(block.samples)) == (parse_time(start), rate, size)


def test_real_tradb_in_both_encodings(shared):
    site, folder = plain_site(*"ABCD"), shared / "protocols/vallen-tradb"
    packed, plain = (runs(read(site, folder / name)) for name in ("sample.tradb", "sample_plain.tradb"))
    assert [run[2:] for run in packed] == [run[2:] for run in plain]
    with closing(sqlite3.connect(f"file:{folder}/sample.pridb?immutable=1", uri=True)) as hits:
        expected = hits.execute("SELECT Time, Amp FROM view_ae_data WHERE TRAI > 0 ORDER BY Chan").fetchall()
    times, microvolts = np.array(expected).T
    assert [(run[1] - packed[0][1]) / SECOND for run in packed] == pytest.approx(times - times[0], abs=1e-9)
    blocks = read(site, folder / "sample.tradb")
    peaks = [max(np.abs(b.samples).max() for b in blocks if b.sensor == name) for name in "ABCD"]
    assert peaks == pytest.approx(microvolts / 1000, rel=0.05)

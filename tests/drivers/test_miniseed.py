import io
import json
import struct
from collections import Counter

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stopewatch.core.blocks import Block
from stopewatch.core.errors import InputError
from stopewatch.core.time import parse_time
from stopewatch.drivers.miniseed import decode_blocks, encode_blocks
from stopewatch.drivers.miniseed.encoding import encode_records
from support.acquisition import count, played, runs, small_mine

START = parse_time("2025-01-01T00:00:00Z")
BLOCK = played(small_mine(rate=6000.0), 1)[0]


@given(
    st.text(min_size=1, max_size=80),
    st.text(max_size=8),
    st.integers(0, 10**9),
    st.sampled_from([1.0, 5999.98, 6000.0, 1e7 / 3, 1e7]),
    st.sampled_from(["i2", "i4", "i8", "f4", "f8", ">i4"]),
    st.sampled_from([100, 2**31 - 1]),
)
def test_version_3_keeps_everything(sensor, channel, offset, rate, dtype, size):
    samples = np.random.default_rng(offset).integers(-size, size, 2500).astype(dtype)
    block = Block(sensor, channel, START + offset, rate, samples, "unit 1", 32767.0)
    (back,) = decode_blocks(encode_blocks([block]))
    assert runs([back]) == runs([block])
    assert (back.time_base, back.full_scale) == ("unit 1", 32767.0)


@given(
    st.lists(
        st.lists(st.tuples(st.integers(0, 31), st.integers(1, 300)), min_size=1, max_size=5), max_size=4
    ),
    st.sampled_from([128, 512, 4096]),
)
def test_libmseed_reads_the_compiled_packing_of_every_width(channels, record_length):
    rng = np.random.default_rng(0)
    rows = [
        np.concatenate([rng.integers(-(2**bits), 2**bits, size) for bits, size in parts])
        for parts in channels
    ]
    blocks = [Block("A", str(number), START, 100.0, row) for number, row in enumerate(rows)]
    assert runs(decode_blocks(encode_blocks(blocks, 3, record_length), faults := Counter())) == runs(blocks)
    assert not faults
    assert all(len(record) <= record_length for _, record in encode_records(blocks, 3, record_length))


def test_the_compiled_packing_is_as_tight_as_libmseeds():
    assert len(encode_blocks([BLOCK], 3, 512)) <= len(encode_blocks([BLOCK], 2, 512))


@pytest.mark.parametrize("rate", [5999.98, 6000.0, 2e6, 1e7])
@pytest.mark.parametrize("offset", [0, 123_457_000])
def test_rounded_stamps_of_version_2_do_not_split_a_run(rate, offset):
    block = Block("S1", "GPZ", START + offset, rate, BLOCK.samples)
    (back,) = decode_blocks(encode_blocks([block], 2, 512))
    assert (back.start, back.rate) == (block.start, pytest.approx(rate, rel=1e-7))
    assert np.array_equal(back.samples, block.samples)


def test_obspy_reads_version_2():
    (trace,) = obspy.read(io.BytesIO(encode_blocks([BLOCK], version=2)))
    assert (trace.id, trace.stats.starttime.ns) == ("XX.S01..GP1", BLOCK.start)
    assert np.array_equal(trace.data, BLOCK.samples)


def test_version_2_refuses_a_name_it_would_cut():
    with pytest.raises(InputError, match="LONGNAME"):
        encode_blocks([Block("LONGNAME", "Z", START, 100.0, BLOCK.samples)], version=2)


def test_little_endian_headers():
    stream = io.BytesIO()
    obspy.Trace(BLOCK.samples, {"station": "A", "sampling_rate": 100}).write(stream, "MSEED", byteorder="<")
    assert np.array_equal(decode_blocks(stream.getvalue())[0].samples, BLOCK.samples)


def flipped(record):
    return record[:200] + bytes([record[200] ^ 4]) + record[201:]


def huge(record):
    return record[:36] + struct.pack("<I", 4_000_000_000) + record[40:]


@pytest.mark.parametrize(
    ("version", "damage", "fault"),
    [
        (2, flipped, "corrupt_record"),
        (3, flipped, "corrupt_record"),
        (2, lambda record: record[:300], "truncated_record"),
        (3, lambda record: record[:300], "truncated_record"),
        (3, huge, "corrupt_record"),
        (2, lambda record: b"\xff" * 77, "garbage"),
    ],
)
@pytest.mark.parametrize("place", [0, 3, -1])
def test_a_damaged_record_costs_only_its_samples(version, damage, fault, place):
    records = [record for _, record in encode_records([BLOCK], version, 512)][:8]
    whole = [record for record in records if record is not records[place]]
    records[place] = damage(records[place])
    faults = Counter()
    assert runs(decode_blocks(b"".join(records), faults)) == runs(decode_blocks(b"".join(whole)))
    assert faults == {fault: 1}


@given(st.sampled_from([2, 3]), st.lists(st.tuples(st.integers(0, 80), st.integers(0, 255)), max_size=6))
def test_any_damage_to_a_header_spares_the_other_records(version, changes):
    records = [record for _, record in encode_records([BLOCK], version, 512)][:4]
    spoiled = bytearray(records[1])
    for place, value in changes:
        spoiled[place] = value
    found = decode_blocks(b"".join([records[0], spoiled, *records[2:]]))
    assert count(found) >= count(decode_blocks(b"".join([records[0], *records[2:]])))


def test_fdsn_reference_records(shared):
    paths = sorted((shared / "protocols/miniseed3-reference").glob("*.mseed3"))
    assert len(paths) == 11
    for path in paths:
        (expected,) = json.loads(path.with_suffix(".json").read_text())
        blocks = decode_blocks(path.read_bytes(), faults := Counter())
        assert not faults
        if "sinusoid" not in path.name:
            assert blocks == []
            continue
        assert (blocks[0].start, blocks[0].rate) == (
            parse_time(expected["StartTime"]),
            expected["SampleRate"],
        )
        assert blocks[0].samples == pytest.approx(expected["Data"], rel=1e-6)


@pytest.mark.parametrize("name", ["gaps.mseed", "timingquality.mseed", "CH.BALST..LH_two_channels"])
def test_station_files_as_obspy_reads_them(shared, name):
    path = shared / "protocols/miniseed2" / name
    expected = [
        Block(t.stats.station, t.stats.channel, t.stats.starttime.ns, t.stats.sampling_rate, t.data)
        for t in obspy.read(path)
    ]
    assert runs(decode_blocks(path.read_bytes())) == runs(expected)

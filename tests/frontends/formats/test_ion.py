import csv
import hashlib

import numpy as np
import pytest

import gnssrx
from gnssrx import GnssrxWarning, InputError
from gnssrx.frontends import open_recording
from gnssrx.frontends.stream import read_packed
from tests.frontends.samples import ION_SETS, ion_xml, whole

pytestmark = pytest.mark.filterwarnings("ignore:.*cut short")


@pytest.mark.parametrize("name", ION_SETS)
def test_real_sets_decode_to_their_published_samples(shared, name):
    table = csv.DictReader((shared / "ion" / "expected_samples.csv").read_text().splitlines())
    expected = {row["stream"]: row for row in table if row["set"] == name}
    channels = open_recording(shared / "ion" / name / ION_SETS[name]).channels
    assert [channel.name for channel in channels] == list(expected)
    for channel in channels:
        row, samples = expected[channel.name], whole(channel)
        assert channel.sample_count == int(row["n_samples"])
        assert hashlib.sha256(samples.astype("<i2").tobytes()).hexdigest() == row["sha256_int16le"]
        for start, count in [(1, 7), (250, 9), (1011, 300_000), (channel.sample_count - 3, 3)]:
            assert np.array_equal(
                read_packed(channel, start, count), samples[start : start + count]
            )


@pytest.mark.parametrize(
    ("name", "channel", "carrier_hz", "if_hz"),
    [
        ("JRC", 0, 1575.42e6, -48_750),  # states the oscillator as the centre
        ("FITWDP", 1, 1176.45e6, 450_000),
        ("IFEN", 0, 1176.45e6, 59_654_467.6),
        ("IFEN", 1, 1575.42e6, 5_000_445.9),
    ],
)
def test_carriers_lie_where_acquisition_finds_them(shared, name, channel, carrier_hz, if_hz):
    recording = open_recording(shared / "ion" / name / ION_SETS[name])
    assert recording.channels[channel].if_of(carrier_hz) == pytest.approx(if_hz, abs=0.1)


def test_a_data_file_finds_its_metadata_and_each_band_has_one_direct_channel(shared):
    recording = open_recording(next((shared / "ion" / "IFEN").glob("*Band3*")))
    assert [c.role for c in recording.channels] == ["direct", "direct", "reflected", "reflected"]
    assert recording.start.iso_utc().startswith("2016-01-19T09:00:00")


def test_times_with_missing_digits_are_read(shared):
    starts = [open_recording(shared / "ion" / n / ION_SETS[n]).start for n in ("JRC", "CODC")]
    assert [t.iso_utc()[:19] for t in starts] == ["2015-04-08T17:30:00", "2017-09-11T11:18:00"]


def decoded(tmp_path, data, **fields):
    (tmp_path / "x.dat").write_bytes(bytes(data))
    (tmp_path / "x.sdrx").write_text(ion_xml(**fields))
    return whole(open_recording(tmp_path / "x.sdrx").channels[0]).ravel().tolist()


@pytest.mark.parametrize(
    ("encoding", "values"),  # the standard's table for two bits
    {
        "OB": [-2, -1, 0, 1],
        "OBA": [-3, -1, 1, 3],
        "TC": [0, 1, -2, -1],
        "TCA": [1, 3, -3, -1],
        "OG": [-2, -1, 1, 0],
        "OGA": [-3, -1, 3, 1],
        "SM": [0, 1, 0, -1],
        "SMA": [1, 3, -1, -3],
        "MS": [0, 0, 1, -1],
        "MSA": [1, -1, 3, -3],
    }.items(),
)
def test_encodings(tmp_path, encoding, values):
    assert decoded(tmp_path, [0b00011011], encoding=encoding) == values


TWELVE_BITS = {"quantization": 12, "packedbits": 12, "sizeword": 2}


@pytest.mark.parametrize(
    ("data", "fields", "values"),
    [
        ([0x1B], {"lump": "<shift>Right</shift>"}, [-1, -2, 1, 0]),
        ([0x1B], {"format": "QIn", "packedbits": 4}, [-1, 0, 1, -2]),
        ([0x1B], {"format": "IFn"}, [0, -1, 2, 1]),
        ([0x1B], {"packedbits": 4, "stream": "<alignment>Right</alignment>"}, [1, -1]),
        (
            [0x1B],
            {"format": "IQ", "packedbits": 4, "band": "<inverted>true</inverted>"},
            [0, -1, -2, 1],
        ),
        ([9, 9, 0x1B], {"file": "<offset>2</offset>"}, [0, 1, -2, -1]),
        ([0x12, 0x34], TWELVE_BITS | {"chunk": "<endian>Big</endian>"}, [0x123]),
        ([0x12, 0x34], TWELVE_BITS | {"chunk": "<padding>Head</padding>"}, [0x412]),
        ([0xFF, 0xF0, 0x02], TWELVE_BITS | {"sizeword": 1, "countwords": 3}, [-1, 2]),
        (
            np.array([1.5], "<f4").tobytes(),
            {"quantization": 32, "packedbits": 32, "sizeword": 4, "encoding": "FP"},
            [1.5],
        ),
    ],
)
def test_layouts_that_no_real_set_exercises(tmp_path, data, fields, values):
    assert decoded(tmp_path, data, **fields) == values


def test_blocks_of_two_kinds_alternate(tmp_path):
    xml = ion_xml(quantization=8, packedbits=8, block="<cycles>2</cycles>")
    block = xml[xml.index("<block>") : xml.index("</lane>")]
    other = block.replace("<cycles>2</cycles>", "<cycles>1</cycles><sizeheader>1</sizeheader>")
    (tmp_path / "x.dat").write_bytes(bytes([1, 2, 99, 3, 4, 5, 99, 6]))
    (tmp_path / "x.xml").write_text(xml.replace(block, block + other))
    assert whole(open_recording(tmp_path / "x.dat").channels[0]).ravel().tolist() == [
        1,
        2,
        3,
        4,
        5,
        6,
    ]


def test_files_of_one_lane_follow_each_other(tmp_path):
    xml = ion_xml(quantization=8, packedbits=8)
    entry = xml[xml.index("<file>") : xml.index("</metadata>")]
    (tmp_path / "x.xml").write_text(xml.replace(entry, entry + entry.replace("x.dat", "y.dat")))
    (tmp_path / "x.dat").write_bytes(bytes([1, 2]))
    (tmp_path / "y.dat").write_bytes(bytes([3]))
    assert whole(open_recording(tmp_path / "x.xml").channels[0]).ravel().tolist() == [1, 2, 3]


def linked(folder, name, content, links="", is_whole=True):
    """A data file and its own XML, which may leave the lane to another's."""
    xml = ion_xml(quantization=8, packedbits=8, file=links).replace("x.dat", f"{name}.dat")
    xml = xml if is_whole else "<metadata>" + xml[xml.index("<file>") :]
    (folder / f"{name}.sdrx").write_text(xml)
    (folder / f"{name}.dat").write_bytes(content)


@pytest.mark.parametrize("overlap", [0, 64, 500])
@pytest.mark.parametrize("named", ["a.sdrx", "b.sdrx", "c.dat"])
def test_a_chain_is_read_whole_from_any_link_and_without_its_overlaps(tmp_path, named, overlap):
    noise = np.random.default_rng(0).bytes(3000)
    linked(tmp_path, "a", noise[: 1000 + overlap], "<next>b.sdrx</next>")
    links = "<previous>a.sdrx</previous><next>c.dat</next>"
    linked(tmp_path, "b", noise[1000 : 2000 + overlap], links, is_whole=False)
    linked(tmp_path, "c", noise[2000:], "<previous>b.sdrx</previous>")
    assert whole(open_recording(tmp_path / named).channels[0]).tobytes() == noise


def test_a_fileset_puts_chains_side_by_side(tmp_path):
    for name, first in (("up", 1), ("down", 5)):
        linked(tmp_path, name, bytes([first]), f"<next>{name}2.sdrx</next>")
        linked(tmp_path, f"{name}2", bytes([first + 1]))
    fileset = "<fileset><file>up.sdrx</file><file>down.sdrx</file></fileset>"
    (tmp_path / "set.sdrx").write_text(f"<metadata>{fileset}</metadata>")
    channels = open_recording(tmp_path / "set.sdrx").channels
    assert [(c.role, c.read(0, 2).tolist()) for c in channels] == [
        ("direct", [1, 2]),
        ("reflected", [5, 6]),
    ]


def test_a_chain_that_breaks_changes_or_loops_says_so(tmp_path):
    linked(tmp_path, "a", b"\1", "<next>b.sdrx</next>")
    with pytest.warns(GnssrxWarning, match="next file, b.sdrx, is missing"):
        open_recording(tmp_path / "a.sdrx")
    linked(tmp_path, "b", b"\2")
    (other := tmp_path / "b.sdrx").write_text(other.read_text().replace("1.57542", "1.17645"))
    with pytest.warns(GnssrxWarning, match="another lane"):
        assert open_recording(tmp_path / "a.sdrx").channels[0].sample_count == 1
    linked(tmp_path, "b", b"\2", "<next>a.sdrx</next>")
    with pytest.raises(InputError, match="loop"):
        open_recording(tmp_path / "a.sdrx")


@pytest.mark.parametrize(
    "chunk",
    ["<endian>L</endian><padding>N</padding><wordshift>R</wordshift>", "<shift>Right</shift>"],
)
@pytest.mark.parametrize(
    "rate", [' units="kHz">4000', ' format="Ratio">8000000,2', ">4", ">4000000"]
)
def test_the_spellings_of_the_schema_and_the_reference_software(tmp_path, chunk, rate):
    xml = ion_xml(quantization=8, packedbits=8, countwords=2, chunk=chunk)
    (tmp_path / "x.xml").write_text(xml.replace(' format="MHz">4', rate))
    (tmp_path / "x.dat").write_bytes(b"\1\2")
    (channel,) = open_recording(tmp_path / "x.xml").channels
    assert (channel.sample_rate_hz, channel.read(0, 2).tolist()) == (4e6, [2, 1])


@pytest.mark.parametrize(
    ("xml", "words"),
    [
        (
            '<!DOCTYPE metadata [<!ENTITY a "x.dat">]>' + ion_xml().replace("x.dat", "&a;"),
            "DOCTYPE",
        ),
        (ion_xml() + " " * (4 << 20), "limit of 4 MiB"),
        (ion_xml(sizeword=8, countwords=60_000), "limit of 64 KiB"),
        (ion_xml(packedbits=1), "needs 2 bits"),
        (ion_xml(encoding="XY"), "encoding 'XY'"),
        (ion_xml()[:-5], "not valid XML"),
        (ion_xml().replace("x.dat", "../outside.dat"), "is missing"),
    ],
    ids=["entity", "size", "frame", "bits", "encoding", "cut", "outside"],
)
def test_bad_metadata_is_refused(tmp_path, xml, words):
    folder = tmp_path / "set"
    folder.mkdir()
    for path in (folder / "x.dat", tmp_path / "outside.dat"):
        path.write_bytes(bytes(8))
    (folder / "x.xml").write_text(xml)
    with pytest.raises(InputError, match=words):
        open_recording(folder / "x.xml")


@pytest.mark.parametrize("name", ION_SETS)
def test_real_sets_acquire_from_their_xml_alone(shared, name):
    table = csv.DictReader((shared / "ion" / "expected_acquisition.csv").read_text().splitlines())
    rows = [row for row in table if row["set"] == name and not row["stream"].startswith("ANT1")]
    rate_hz = float(rows[0]["fs_hz"])
    skip_s = int(rows[0]["first_sample"]) / rate_hz
    found = gnssrx.acquire(shared / "ion" / name / ION_SETS[name], skip=skip_s, max_doppler=8000)
    by_prn = {int(row["satellite"][1:]): row for row in found if row["satellite"][0] == "G"}
    for row in (row for row in rows if float(row["peak_ratio"]) > 3):
        ours = by_prn[int(row["prn"])]
        late_ms = ours["code_offset_ms"] - 1e3 * int(row["code_start_sample"]) / rate_hz
        assert abs(late_ms) <= max(1e3 / rate_hz, 0.15 / 1023)
        assert ours["doppler_hz"] == pytest.approx(float(row["doppler_hz"]), abs=100)


def test_breaks_in_the_searched_samples_hide_no_satellite(shared):
    table = csv.DictReader((shared / "ion" / "expected_acquisition.csv").read_text().splitlines())
    listed = {f"G{int(r['prn']):02d}": float(r["doppler_hz"]) for r in table if r["set"] == "JRC"}
    rows = gnssrx.acquire(shared / "ion" / "JRC" / ION_SETS["JRC"])
    gps = {row["satellite"]: row["doppler_hz"] for row in rows if row["satellite"][0] == "G"}
    assert gps == pytest.approx(listed, abs=10)


def test_two_channels_on_one_antenna_agree_on_the_code_offsets(shared):
    path = shared / "ion" / "IFEN" / ION_SETS["IFEN"]
    first, second = (
        {r["satellite"]: r["code_offset_ms"] for r in gnssrx.acquire(path, channel=channel)}
        for channel in (1, 3)
    )
    assert first.keys() == second.keys()
    assert len(first) >= 11
    apart_m = [299_792.458 * (first[satellite] - second[satellite]) for satellite in first]
    assert np.mean(np.abs(apart_m)) < 2

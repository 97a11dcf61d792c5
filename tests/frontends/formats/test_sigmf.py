import gzip
import io
import json
import lzma
import tarfile
import tempfile
import zipfile

import numpy as np
import pytest

from gnssrx import GnssrxWarning, InputError
from gnssrx.frontends import Layout, open_recording
from gnssrx.frontends.formats.headerless import pack
from gnssrx.frontends.formats.sigmf import pack_metadata
from gnssrx.frontends.stream import read_packed
from gnssrx.gpstime import GpsTime
from tests.frontends.samples import two_bit_noise, whole


def metadata(captures=({},), **overall):
    def core(fields):
        return {f"core:{key}": value for key, value in fields.items()}

    usual = {"datatype": "ri8", "version": "1.2.5", "sample_rate": 4e6}
    captures = [core({"sample_start": 0, "frequency": 1574.42e6} | c) for c in captures]
    return json.dumps({"global": core(usual | overall), "captures": captures})


def values(tmp_path, content, text):
    (tmp_path / "x.sigmf-data").write_bytes(bytes(content))
    (tmp_path / "x.sigmf-meta").write_text(text)
    return whole(open_recording(tmp_path / "x.sigmf-meta").channels[0]).ravel().tolist()


def archive(path, members):
    with tarfile.open(path, "w") as tar:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return path


@pytest.mark.parametrize("given", ["x.sigmf-meta", "x.sigmf-data", "x.sigmf"])
def test_what_is_written_reads_back(tmp_path, given):
    samples, start = two_bit_noise(2, 100, 2), GpsTime(2190, 540_026.25)
    text = pack_metadata(
        "ci16_le", sample_rate_hz=24e6, channels=2, carrier_hz=1176.45e6, if_hz=45e4, start=start
    )
    files = {"x.sigmf-meta": text.encode(), "x.sigmf-data": pack(samples, "ci16_le")}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    archive(tmp_path / "x.sigmf", {f"x/{name}": content for name, content in files.items()})
    recording = open_recording(tmp_path / given)
    echo = recording.channels[1]
    assert (echo.role, echo.sample_rate_hz, echo.carrier_hz, echo.if_hz) == (
        "reflected",
        24e6,
        1176.45e6,
        45e4,
    )
    assert recording.start == start
    assert np.array_equal(whole(echo), samples[1])


def test_header_bytes_precede_each_capture_and_trailing_bytes_are_left(tmp_path):
    captures = [{"header_bytes": 2}, {"sample_start": 3, "header_bytes": 1}]
    text = metadata(captures, trailing_bytes=1)
    assert values(tmp_path, [99, 99, 1, 2, 3, 99, 4, 5, 99], text) == [1, 2, 3, 4, 5]


def test_a_jump_of_the_global_index_reads_as_lost_samples(tmp_path):
    captures = [
        {"global_index": 500},
        {"sample_start": 2, "global_index": 505},
        {"sample_start": 3},
    ]
    assert values(tmp_path, [1, 2, 3, 4], metadata(captures)) == [1, 2, 0, 0, 0, 3, 4]
    channel = open_recording(tmp_path / "x.sigmf-data").channels[0]
    assert [int(read_packed(channel, n, 1)[0, 0]) for n in range(7)] == [1, 2, 0, 0, 0, 3, 4]


@pytest.mark.parametrize(
    ("times", "lost"),
    [
        (("08.000000000", "08.000001250"), 3),
        (("08", "08.000002"), 6),
        (("08.000", "08.001"), 0),
        (("08", "09"), 0),
    ],
    ids=["nanoseconds", "zeros dropped", "within a digit", "whole seconds"],
)
def test_a_later_datetime_reads_as_lost_samples(tmp_path, times, lost):
    start = {"001": 2000, "09": 2_000_000}.get(times[1].rpartition(".")[2], 2)
    first, second = ({"datetime": f"2022-01-01T06:00:{time}Z"} for time in times)
    found = values(
        tmp_path, b"\1" * start + b"\2", metadata([first, second | {"sample_start": start}])
    )
    assert found[start - 1 :] == [1, *[0] * lost, 2]


@pytest.mark.parametrize(
    ("time", "words", "expected"), [("05:00", "passed over", [1, 2]), ("07:00", "only those", [1])]
)
def test_a_datetime_that_makes_no_gap_is_reported(tmp_path, time, words, expected):
    captures = [
        {"datetime": "2022-01-01T06:00:00Z"},
        {"datetime": f"2022-01-01T{time}:00Z", "sample_start": 1},
    ]
    with pytest.warns(GnssrxWarning, match=words):
        assert values(tmp_path, [1, 2], metadata(captures)) == expected


@pytest.mark.parametrize("ending", ["-collection", "", ".gz", ".xz", ".zip"])
def test_a_collection_pairs_two_antennas_in_any_archive(tmp_path, monkeypatch, ending):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    streams = {"collection": {"core:streams": [{"name": "up"}, {"name": "down"}]}}
    members = {"x.sigmf-collection": json.dumps(streams).encode()}
    for name, content in (("down", b"\3\4"), ("up", b"\1\2")):
        members |= {f"{name}.sigmf-meta": metadata().encode(), f"{name}.sigmf-data": content}
    tar = archive(tmp_path / "x.sigmf", members).read_bytes()
    members |= {"x.sigmf.gz": gzip.compress(tar), "x.sigmf.xz": lzma.compress(tar)}
    with zipfile.ZipFile(tmp_path / "x.sigmf.zip", "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, content in members.items():
            (tmp_path / name).write_bytes(content)
            zipped.writestr(f"x/{name}", content)
    recording = open_recording(tmp_path / f"x.sigmf{ending}")
    found = [(channel.role, channel.read(0, 2).tolist()) for channel in recording.channels]
    assert found == [("direct", [1, 2]), ("reflected", [3, 4])]
    del recording
    assert not list(tmp_path.glob("*.unpacked"))


def test_an_archive_that_unpacks_without_end_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("gnssrx.frontends.formats.sigmf_archive._ALWAYS_ALLOWED_BYTES", 1 << 20)
    (tmp_path / "x.sigmf.gz").write_bytes(gzip.compress(bytes(1 << 20)) * 20)
    with pytest.raises(InputError, match="over 200 times its size"):
        open_recording(tmp_path / "x.sigmf.gz")


def test_sample_starts_may_count_from_the_offset(tmp_path):
    assert values(tmp_path, [1, 2], metadata([{"sample_start": 70}], offset=70)) == [1, 2]


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ({"sample_start": 2, "frequency": 1176e6}, "tuned elsewhere"),
        ({"sample_start": 9}, "cut short"),
    ],
)
def test_captures_that_cannot_be_used_are_left_with_a_warning(tmp_path, second, words):
    with pytest.warns(GnssrxWarning, match=words):
        assert values(tmp_path, [1, 2, 3], metadata([{}, second]))[:2] == [1, 2]


def test_a_dataset_under_another_name_and_without_a_rate(tmp_path):
    (tmp_path / "x.dat").write_bytes(b"ab")
    (tmp_path / "x.sigmf-meta").write_text(metadata(dataset="x.dat", sample_rate=None))
    with pytest.raises(InputError, match="give --sample-rate"):
        open_recording(tmp_path / "x.sigmf-meta")
    assert open_recording(tmp_path / "x.dat", Layout(sample_rate_hz=4e6)).channels[0].if_hz == 1e6


def test_an_archive_is_read_in_place_whatever_its_names(tmp_path):
    (folder := tmp_path / "in").mkdir()
    members = {"../x.sigmf-meta": metadata().encode(), "../x.sigmf-data": b"\x07"}
    assert whole(open_recording(archive(folder / "x.sigmf", members)).channels[0]).tolist() == [[7]]
    assert sorted(tmp_path.rglob("*")) == [folder, folder / "x.sigmf"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (metadata(datatype="ci12"), "core:datatype 'ci12'"),
        (metadata(num_channels=10**6), "1 to 64"),
        (metadata(sample_rate="fast"), "core:sample_rate is 'fast'"),
        (metadata(sample_rate=4), "looks like MHz"),
        (metadata(metadata_only=True), "metadata only"),
        (metadata([{"sample_start": 2}, {"sample_start": 1}]), "out of order"),
        (metadata([{"global_index": 9}, {"sample_start": 2, "global_index": 3}]), "jumps by -8"),
        ("[" * 100_000, "not valid JSON"),
        ("{}", "not SigMF"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_metadata_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        values(tmp_path, [1, 2, 3], text)

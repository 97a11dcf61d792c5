"""Consecutive files under a pattern, files that still grow, and slices in time."""

import os

import numpy as np
import pytest

import gnssrx
from gnssrx import GnssrxWarning, InputError
from gnssrx.frontends import Layout, open_recording
from gnssrx.frontends.formats.sigmf import pack_metadata
from gnssrx.frontends.layout import NoSamplesYetError
from gnssrx.frontends.recording import warn_if_grown
from gnssrx.frontends.views import time_slice
from gnssrx.gpstime import GpsTime

pytestmark = pytest.mark.filterwarnings("error")

RATE_HZ, EACH = 1e5, 100_000
BARE = {"format": "ri8", "sample_rate_hz": RATE_HZ, "if_hz": 25e3}
SAMPLES = np.random.default_rng(0).choice(np.int8([-3, -1, 1, 3]), (2, 5 * EACH - 700))
NUMBERED = [f"{number}" for number in range(8, 13)]


def cut(folder, names=NUMBERED, edges=None):
    edges = edges or [range(EACH, 5 * EACH, EACH)] * 2
    for side, values, own in zip(("up", "down"), SAMPLES, edges, strict=True):
        for name, part in zip(names, np.split(values, own), strict=False):
            part.tofile(folder / f"{side}_{name}.bin")


def opened(folder, **more):
    layout = Layout(reflected=folder / "down_*.bin", **BARE, **more)
    return open_recording(folder / "up_*.bin", layout)


def samples_of(recording):
    return np.array([channel.read(0, channel.sample_count) for channel in recording.channels])


def without(*spans):
    expected = SAMPLES.copy()
    for side, first, stop in spans:
        expected[side, first:stop] = 0
    return expected


@pytest.mark.parametrize(
    "names",
    [
        NUMBERED,
        ["ay", "az", "ba", "bb", "bc"],
        ["082058", "082059", "082100", "082101", "082102"],
        ["20231231T235958", "20231231T235959", *(f"20240101T00000{s}" for s in range(3))],
        [f"{number * EACH}" for number in range(5)],
    ],
    ids=["counts", "letters", "clock", "dates", "samples"],
)
def test_files_join_and_a_missing_one_is_a_gap(tmp_path, names):
    cut(tmp_path, names)
    assert np.array_equal(samples_of(opened(tmp_path)), SAMPLES)
    for side in ("up", "down"):
        (tmp_path / f"{side}_{names[2]}.bin").unlink()
    with pytest.warns(GnssrxWarning, match=f"a file is missing before .*{names[3]}.* gap of 1 s"):
        recording = opened(tmp_path)
    assert np.array_equal(samples_of(recording), without((slice(2), 2 * EACH, 3 * EACH)))
    assert recording.gaps_s == ((2.0, 3.0),)


@pytest.mark.parametrize("kept", [0, 1, EACH // 3, EACH - 1])
@pytest.mark.parametrize("number", [0, 3])
def test_a_short_file_of_one_channel_leaves_both_in_step(tmp_path, number, kept):
    cut(tmp_path)
    os.truncate(tmp_path / f"down_{NUMBERED[number]}.bin", kept)
    with pytest.warns(GnssrxWarning, match=f"down_{NUMBERED[number]}.bin is short"):
        found = samples_of(opened(tmp_path))
    assert np.array_equal(found, without((1, number * EACH + kept, (number + 1) * EACH)))


def test_a_channel_that_lacks_its_first_file_is_still_in_step(tmp_path):
    cut(tmp_path)
    (tmp_path / "down_8.bin").unlink()
    with pytest.warns(GnssrxWarning, match="missing before down_9"):
        assert np.array_equal(samples_of(opened(tmp_path)), without((1, 0, EACH)))


@pytest.mark.parametrize(
    "edges",
    [
        [[100_000, 200_000, 299_999, 399_999]] * 2,
        [[100_300, 199_900, 300_100, 399_800], [99_700, 200_200, 300_000, 400_400]],
        [[100_000, 200_000, 300_000, 400_000], [200_000, 400_000]],
        [[100_000, 200_000, 300_000]] * 2,
    ],
    ids=["whole bytes", "buffers", "unalike", "long last"],
)
def test_lengths_that_vary_with_nothing_lost_are_no_gap(tmp_path, edges):
    cut(tmp_path, edges=edges)
    assert np.array_equal(samples_of(opened(tmp_path)), SAMPLES)


def test_files_of_any_lengths_are_joined_with_a_warning(tmp_path):
    cut(tmp_path, edges=[[50_000, 250_000, 320_000]] * 2)
    with pytest.warns(GnssrxWarning, match="joined end to end"):
        assert np.array_equal(samples_of(opened(tmp_path)), SAMPLES)


def test_files_with_metadata_are_placed_by_their_stated_times(tmp_path):
    start = GpsTime(2190, 100.0)
    for number, after_s in enumerate((0, 1, 9.5)):
        SAMPLES[0, :EACH].tofile(tmp_path / f"x{number}.sigmf-data")
        text = pack_metadata(
            "ri8", sample_rate_hz=RATE_HZ, carrier_hz=1575.42e6, if_hz=25e3, start=start + after_s
        )
        (tmp_path / f"x{number}.sigmf-meta").write_text(text)
    with pytest.warns(GnssrxWarning, match="gap of 7.5 s"):
        recording = open_recording(tmp_path / "x*")
    assert (recording.start, recording.duration_s) == (start, 10.5)


def test_what_is_not_one_recording_is_refused(tmp_path):
    with pytest.raises(InputError, match="matches no file"):
        opened(tmp_path)
    cut(tmp_path, ["1", "2", "3", "4", "9000"])
    with pytest.raises(InputError, match="over the limit of an hour"):
        opened(tmp_path)
    with pytest.raises(InputError, match="cut within a sample of 3 bytes"):
        opened(tmp_path, channels=3)


def test_a_filling_folder_reopens_quietly_and_from_any_join(tmp_path):
    with pytest.raises(NoSamplesYetError):
        opened(tmp_path, growing=True)
    cut(tmp_path)
    os.truncate(tmp_path / "down_12.bin", 0)
    first = opened(tmp_path, growing=True)
    assert np.array_equal(samples_of(first), SAMPLES[:, : 4 * EACH])
    time_s, paths = first.joins[2]
    assert (time_s, [path.name for path in paths]) == (2.0, ["up_10.bin", "down_10.bin"])
    later = opened(tmp_path, growing=True, first_files=paths)
    assert np.array_equal(samples_of(later), SAMPLES[:, 2 * EACH : 4 * EACH])


def test_a_growing_file_and_a_pipe_name_the_monitor(tmp_path, cli):
    (path := tmp_path / "x.bin").write_bytes(bytes(401))
    layout = Layout(format="ci8", sample_rate_hz=RATE_HZ, growing=True)
    recording = open_recording(path, layout)
    warn_if_grown(recording)
    path.write_bytes(bytes(800))
    with pytest.warns(GnssrxWarning, match="gnssrx monitor"):
        warn_if_grown(recording)
    os.mkfifo(tmp_path / "pipe")
    for name in (tmp_path / "pipe", "-"):
        outcome = cli("process", name, "--format", "ci8", "--sample-rate", 4e6, "-o", path)
        outcome.assert_refused("gnssrx monitor")


def test_a_slice_moves_its_start_and_its_gaps(tmp_path):
    cut(tmp_path)
    (tmp_path / "up_10.bin").unlink()
    sliced = time_slice(opened(tmp_path, growing=True), 1.5, 1.0)
    assert np.array_equal(samples_of(sliced), without((0, 2 * EACH, None))[:, 150_000:250_000])
    assert sliced.gaps_s == ((0.5, 1.0),)
    dated = gnssrx.Recording.from_arrays(*SAMPLES, sample_rate=RATE_HZ, if_hz=25e3, start="2190:7")
    assert time_slice(dated, 1.5).start == GpsTime(2190, 8.5)
    with pytest.raises(InputError, match="has nothing at 9 s"):
        time_slice(dated, 9.0)

"""What people trip over, through the command line, on the independently simulated `coast`."""

import json

import numpy as np
import pytest
from scipy.signal import resample

import gnssrx

RATE_HZ, COUNT, SEA_M = 2.6e6, 1_040_000, 2.5  # 0.4 s


@pytest.fixture(scope="module")
def coast(shared):
    """The direct and the reflected samples, of amplitude 1."""
    paths = (shared / "recordings/coast" / name for name in ("direct.bin", "reflected.bin"))
    bits = (np.unpackbits(np.fromfile(path, np.uint8, COUNT // 4)) for path in paths)
    return [(2 * each.astype(np.float32) - 1).view(np.complex64) for each in bits]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "côte d'été").mkdir()
    return tmp_path / "côte d'été"


@pytest.fixture
def process(cli, shared, folder):
    def run(recording, *options):
        return cli(
            *("process", recording, "--orbits", shared / "recordings/brdc0010.22n"),
            *("--position", "38.154,119.066,27", "--start", "2190:540026", "--atmosphere", "none"),
            *("--reflections", "G26,G31", "--delays", 48, "--dopplers", 3, "--incoherent", 0.4),
            *("--max-doppler", 12e3, "-o", folder / "marée 1.nc", *options),
        )

    return run


@pytest.fixture
def process_bytes(process, folder):
    """Two files of 8-bit samples. Later options override earlier ones."""

    def run(channels, *options):
        paths = folder / "ciel é.bin", folder / "mer é.bin"
        for path, samples in zip(paths, channels, strict=True):
            np.rint(samples.view(np.float32)).astype(np.int16).astype(np.uint8).tofile(path)
        layout = "--reflected", paths[1], "--format", "ci8", "--sample-rate", RATE_HZ
        return process(paths[0], *layout, *options)

    return run


def assert_sea_level(done, within_m=1.5):
    assert (done.status, done.stderr) == (0, "")
    heights_m = [row["height_m"] for row in gnssrx.heights(done.stdout.strip())]
    assert heights_m == pytest.approx([SEA_M] * 2, abs=within_m)


@pytest.mark.parametrize(
    ("amplitude", "offset", "name"),
    [(3, 0, "ci8"), (100, 0, "ci8"), (3, 20 - 9j, "ci8"), (3, 128 + 128j, "cu8")],
)
def test_any_amplitude_and_offset_give_the_height(coast, process_bytes, amplitude, offset, name):
    assert_sea_level(process_bytes([amplitude * x + offset for x in coast], "--format", name))


def test_an_odd_rate_and_if_give_the_height(coast, process_bytes):
    count = 3_273_533  # half of the samples, at 16.367665 MHz
    carrier = np.exp(2j * np.pi * 4.123968e6 / (5 * count) * np.arange(count)).astype("c8")
    padded = 1 << 22  # resampling to a power of two is quick, and fine enough to interpolate
    at = np.arange(count) * (padded / count)
    fine = (resample(x[: COUNT // 2], padded) for x in coast)
    real = [(20 * np.interp(at, np.arange(padded), x) * carrier).real.astype("f4") for x in fine]
    layout = "--format", "ri8", "--sample-rate", "16.367667e6", "--if", "4.123968e6"
    assert_sea_level(process_bytes(real, *layout, "--incoherent", 0.2), within_m=3)


def test_sigmf_captures_with_header_bytes_give_the_height(coast, process, folder):
    samples = np.stack(coast, axis=1).view(np.float32).astype(np.int8)
    halves = b"h" * 37, samples[: COUNT // 2], b"h" * 11, samples[COUNT // 2 :]
    (folder / "à.sigmf-data").write_bytes(b"".join(map(bytes, halves)))
    stated = {"core:datatype": "ci8", "core:sample_rate": RATE_HZ, "core:num_channels": 2}
    captures = [
        {"core:sample_start": 0, "core:header_bytes": 37, "core:frequency": 1575.42e6},
        {"core:sample_start": COUNT // 2, "core:header_bytes": 11},
    ]
    (folder / "à.sigmf-meta").write_text(json.dumps({"global": stated, "captures": captures}))
    assert_sea_level(process(folder / "à.sigmf-meta"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--sample-rate", 2.6], ["--sample-rate", "2.6e6"]),
        (["--sample-rate", 2_600_220], ["--sample-rate", "slightly wrong"]),
        (["--sample-rate", 2_600_175], ["--sample-rate", "seems to be 2.6"]),
        (["--doppler-step", 0.5], ["--doppler-step", "Hz"]),
        (["--if", 1575.4e6], ["oscillator", "--if 20000"]),
        (["--inverted", "--duration", 0.1], ["mirrored", "--inverted"]),
        (["--start", "1166:540026"], ["rollover", "--start"]),
    ],
)
def test_a_mistaken_option_is_named(coast, process_bytes, folder, options, words):
    process_bytes(coast, *options).assert_refused(*words)
    assert {path.suffix for path in folder.iterdir()} == {".bin"}


def test_a_login_page_is_not_taken_for_orbits(coast, process_bytes, folder):
    (folder / "brdc.22n").write_text("<!DOCTYPE html>\n<html><title>Login</title></html>")
    process_bytes(coast, "--orbits", folder / "brdc.22n").assert_refused("brdc.22n", "login")


def test_a_dead_channel_is_named(coast, process_bytes):
    direct, reflected = (x[: COUNT // 4] for x in coast)
    process_bytes([0 * direct, reflected]).assert_refused("ciel é.bin are constant")
    assert "mer é.bin are constant" in process_bytes([direct, 0 * reflected + 5]).stderr


def test_a_sample_dropped_from_one_file_alone_gets_warnings(coast, process_bytes):
    direct, reflected = coast
    done = process_bytes([direct, np.delete(reflected, COUNT // 2)], "--duration", 0.1)
    assert "mer é.bin: is shorter than" in done.stderr
    assert "by 1 of its samples" in done.stderr

    broken = [np.delete(direct, COUNT // 2), reflected[:-1]]
    process_bytes(broken).assert_refused("dropped", "--incoherent")
    done = process_bytes(broken, "--incoherent", 0.1)
    assert "only if the other file lost the very same" in done.stderr

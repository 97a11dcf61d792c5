"""Gaps and dropped samples, cut into the independently simulated recording from a mast."""

import numpy as np
import pytest
import xarray as xr

import gnssrx
from gnssrx.data.product.schema import Flag

BYTES_PER_MS = 650
START_S = 540026.0


def noise(ms):
    return np.random.default_rng(1).bytes(ms * BYTES_PER_MS)


@pytest.fixture
def spliced(shared, tmp_path):
    """Process pieces of `coast` end to end: (first, last) in milliseconds, or other bytes."""
    folder = shared / "recordings"

    def process(*pieces, **options):
        for name in ("direct.bin", "reflected.bin"):
            whole = (folder / "coast" / name).read_bytes()
            parts = (
                whole[slice(*(round(ms * BYTES_PER_MS) for ms in p))] if type(p) is tuple else p
                for p in pieces
            )
            (tmp_path / name).write_bytes(b"".join(parts))
        usual = {"format": "ci1", "sample_rate": 2.6e6, "reflections": "G31", "delays": 16}
        usual |= {"position": (38.154, 119.066, 27.0), "start": f"2190:{START_S}", "dopplers": 1}
        usual |= {"reflected": tmp_path / "reflected.bin", "orbits": folder / "brdc0010.22n"}
        path = gnssrx.process(tmp_path / "direct.bin", output=tmp_path / "o.nc", **usual | options)
        return xr.load_dataset(path)

    return process


def test_the_shortest_recording_allowed_is_processed(spliced):
    assert spliced((0, 40)).looks.values.tolist() == pytest.approx([39], abs=2)


@pytest.mark.parametrize(("ms", "warning"), [(30, "first 0.03"), (61, "dropped"), (75, "dropped")])
def test_samples_may_be_dropped_as_the_recorder_starts(spliced, ms, warning):
    with pytest.warns(gnssrx.GnssrxWarning, match=warning):
        product = spliced((0, ms), (ms + 1.2, 600))
    assert product.direct_residual_m < 10
    assert product.looks.min() > 390


def test_a_recording_may_begin_with_noise(spliced):
    with pytest.warns(gnssrx.GnssrxWarning, match="first 0.12"):
        product = spliced(noise(50), (50, 600))
    assert product.looks.min() > 470


def test_a_short_gap_does_not_cost_the_rest_of_its_second(spliced):
    product = spliced((0, 100), noise(100), (200, 1000))
    assert product.looks.min() > 860
    assert not product.flags.values[0] & Flag.DROPPED_SAMPLES


def test_samples_dropped_within_a_blackout_are_seen(spliced):
    with pytest.warns(gnssrx.GnssrxWarning, match="dropped"):
        product = spliced((0, 1000), noise(4000), (5400.3, 6400))
    assert product.epoch.values.tolist() == [0, 5]
    assert product.gps_seconds.values - START_S == pytest.approx([0.5, 5.9], abs=0.1)
    assert product.direct_residual_m < 10


def test_a_tail_that_fits_no_time_is_left_out(spliced, tmp_path):
    rows = [f"2190,{START_S + tenths / 10},38.154,119.066,27" for tenths in range(-20, 12)]
    (tmp_path / "path.csv").write_text("\n".join(["gps_week,gps_seconds,lat,lon,height", *rows]))
    with pytest.warns(gnssrx.GnssrxWarning) as warned:
        product = spliced(
            (0, 1300), (1310.3, 2000), position=None, trajectory=tmp_path / "path.csv"
        )
    assert any("no time fits" in str(warning.message) for warning in warned)
    assert product.epoch.values.tolist() == [0]


def test_the_epochs_of_a_missing_file_are_left_out(shared, tmp_path):
    folder, size = shared / "recordings", 300 * BYTES_PER_MS
    for name in ("direct", "reflected"):
        whole = (folder / f"coast/{name}.bin").read_bytes()
        for number in {0, 1, 2, 3} - ({2} if name == "reflected" else set()):
            (tmp_path / f"{name}_{number}.bin").write_bytes(whole[number * size :][:size])
    options = {"format": "ci1", "sample_rate": 2.6e6, "reflections": "G31", "preset": "mast"}
    options |= {"position": (38.154, 119.066, 27.0), "start": f"2190:{START_S}", "incoherent": 0.2}
    options |= {"reflected": tmp_path / "reflected_*.bin", "orbits": folder / "brdc0010.22n"}
    with pytest.warns(gnssrx.GnssrxWarning):
        path = gnssrx.process(tmp_path / "direct_*.bin", output=tmp_path / "o.nc", **options)
    product = xr.load_dataset(path)
    assert product.epoch.values.tolist() == [0, 1, 2, 4, 5]
    assert np.flatnonzero(product.flags.values & Flag.DROPPED_SAMPLES).tolist() == [3]
    assert product.snr_db.min() > 9

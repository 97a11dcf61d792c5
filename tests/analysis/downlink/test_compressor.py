import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import gnssrx
from gnssrx.api.support.job import open_job
from gnssrx.data.surfaces import open_surface
from gnssrx.receiver.first_pass import track_recording
from gnssrx.receiver.pipeline import write_product
from tests.receiver.orbit_product import mirror_pass


@pytest.fixture(scope="module")
def near(tmp_path_factory):
    return mirror_pass(tmp_path_factory.mktemp("near") / "near.nc", 20.0)


@pytest.fixture(scope="module")
def far(tmp_path_factory):
    """Its reflections come some eight chips early."""
    return mirror_pass(tmp_path_factory.mktemp("far") / "far.nc", 1400.0)


def compressed(source, folder, **options):
    report = gnssrx.compress(source, output=folder / "cut.nc", **{"heights": False, **options})
    return xr.load_dataset(source), xr.load_dataset(folder / "cut.nc"), report


@pytest.mark.parametrize(
    ("window", "delays", "dopplers"),
    [
        ("8x8", (60, 68), (6, 14)),
        ("16x4", (56, 72), (8, 12)),
        ("17x11", (56, 73), (5, 16)),
        ("1x1", (64, 65), (10, 11)),
    ],
)
def test_window_is_the_slice_around_the_prediction(near, tmp_path, window, delays, dopplers):
    full, cut, report = compressed(near, tmp_path, window=window)
    xr.testing.assert_equal(cut.ddm, full.ddm[:, slice(*delays), slice(*dopplers)])
    assert report["size_ratio"] == cut.ddm.size / full.ddm.size
    for name in ("noise_power", "extra_path_m", "satellite", "time", "direct_waveform"):
        xr.testing.assert_equal(cut[name], full[name])


def test_report(near, tmp_path, cli):
    report = json.loads(
        cli("compress", near, "--window", "8x8", "--json", "-o", tmp_path / "a.nc").stdout
    )
    assert (report["ddms"], report["detected"], report["peak_kept_fraction"]) == (24, 12, 1)
    assert report["bits_per_second"] == 6 * (64 + 2) * 32  # three satellites on two channels
    assert report["output_bytes"] == (tmp_path / "a.nc").stat().st_size < report["input_bytes"]
    assert report["heights_after"] == 12
    assert 0 < report["height_error_rms_m"] < 1


def test_power_kept_is_the_windows_share(near, tmp_path):
    full, cut, report = compressed(near, tmp_path, window="4x2")
    lit = full.channel == 1
    kept = (cut.ddm - cut.noise_power)[lit].sum(["delay", "doppler"])
    whole = (full.ddm - full.noise_power)[lit, 54:74].sum(["delay", "doppler"])
    assert report["power_kept_fraction"] == pytest.approx(float((kept / whole).mean()), abs=0.04)


@pytest.mark.parametrize("keep_waveform", [False, True])
def test_what_the_window_dropped_gives_no_height(far, tmp_path, keep_waveform):
    full, cut, report = compressed(far, tmp_path, keep_waveform=keep_waveform)
    assert (report["detected"], report["peak_kept_fraction"]) == (12, 0)
    assert report["power_kept_fraction"] == 0
    assert not (cut.snr_db > -3).any()
    assert ("waveform" in cut) == keep_waveform
    if keep_waveform:
        xr.testing.assert_equal(cut.waveform, full.waveform.sel(lag=slice(-1, 0.75)))
    with pytest.warns(gnssrx.GnssrxWarning, match="no reflection"):
        assert gnssrx.heights(tmp_path / "cut.nc") == []


@pytest.mark.parametrize("options", [{"bits": 8}, {"keep_waveform": True, "bits": 16}])
def test_a_window_on_the_peak_keeps_the_height(far, tmp_path, options):
    full, cut, report = compressed(far, tmp_path, window="17x11", centre="peak", **options)
    lit = full.channel == 1
    assert report["peak_kept_fraction"] == 1
    np.testing.assert_allclose(cut.ddm[lit, 8, 5], full.ddm[lit].max(["delay", "doppler"]), 1e-4)
    assert (cut.window_delay_chips[lit] < -5).all()
    heights_m = [row["height_m"] for row in gnssrx.heights(tmp_path / "cut.nc")]
    assert len(heights_m) == 12
    assert np.mean(heights_m) == pytest.approx(1400, abs=1)


def test_a_second_window_still_finds_the_prediction(near, tmp_path):
    gnssrx.compress(near, window="17x11", centre="peak", heights=False, output=tmp_path / "a.nc")
    _, cut, _ = compressed(tmp_path / "a.nc", tmp_path, window="4x4")
    full = xr.load_dataset(near)
    lit = full.channel == 1
    xr.testing.assert_equal(cut.ddm[lit], full.ddm[lit, 62:66, 8:12])
    xr.testing.assert_allclose(cut.extra_path_m[lit], full.extra_path_m[lit], rtol=1e-12)


@pytest.mark.parametrize("bits", [8, 16])
def test_quantisation_keeps_to_its_stated_error(near, tmp_path, bits):
    full, cut, report = compressed(near, tmp_path, window="20x20", bits=bits)
    exact = full.ddm[:, 54:74]
    error = abs(cut.ddm - exact).max(["delay", "doppler"])
    peak = exact.max(["delay", "doppler"])
    assert (error <= cut.quantisation_step / 2 + 1e-7 * peak).all()
    assert (error / peak).max() == pytest.approx(report["quantisation_error"], rel=0.02)
    assert 0 < report["quantisation_error"] < 0.51 / (2**bits - 1)
    assert max(np.unique(ddm).size for ddm in cut.ddm.values) <= 2**bits
    assert report["size_ratio"] == 400 * bits / (2560 * 32)


def test_noise_alone_scores_zero(near, tmp_path):
    full = xr.load_dataset(near)
    full.isel(sample=full.channel == 2).to_netcdf(tmp_path / "noise.nc", engine="h5netcdf")
    with pytest.warns(gnssrx.GnssrxWarning, match="no DDM holds"):
        report = gnssrx.compress(tmp_path / "noise.nc", centre="peak")
    assert (report["peak_kept_fraction"], report["height_error_rms_m"]) == (0, None)


def test_refusals_leave_no_output(near, tmp_path, cli):
    output = tmp_path / "a.nc"
    cli("compress", near, "--window", "8", "-o", output).assert_refused("--window", "8x8")
    cli("compress", near, "--window", "0x4", "-o", output).assert_refused("--window")
    cli("compress", near, "--window", "20x128", "-o", output).assert_refused("128x20")
    cli("compress", near, "--bits", 17, "-o", output).assert_refused("--bits")
    cli("compress", near, "--centre", "middle", "-o", output).assert_refused("--centre")
    cli("compress", tmp_path / "none.nc", "-o", output).assert_refused("none.nc")
    cli("compress", near, "-o", near).assert_refused("also an input")
    assert not list(tmp_path.iterdir())


@pytest.fixture(scope="module")
def plateau(shared, tmp_path_factory):
    """Steers the independently simulated recording anew, and scores its 8x8 window."""
    folder, output = shared / "recordings", tmp_path_factory.mktemp("plateau") / "plateau.nc"
    options = {
        "orbits": folder / "brdc0010.22n",
        "trajectory": folder / "plateau" / "trajectory.csv",
        "reflections": "G03:1,G16:1,G04:2,G26:2",
        "atmosphere": "none",
        "duration": 1.0,
    }
    job = open_job(next((folder / "plateau").glob("*.bin")), options)
    inputs = {"orbits": job.orbits, "trajectory": job.trajectory, "start": job.start}
    with track_recording(job.recording, job.settings, **inputs) as tracked:

        def score(surface, satellite="G", **settings):
            chosen = tuple(r for r in job.settings.reflections if r[0].startswith(satellite))
            settings = replace(job.settings, reflections=chosen, **settings)
            write_product(tracked, output, settings, open_surface(surface))
            report = gnssrx.compress(output, window="8x8", heights=False)
            return report["peaks_kept"], report["detected"]

        yield score


def test_on_the_plateau_only_steering_at_height_keeps_the_peaks(plateau):
    # Three of the four reflections come before the whole DDM, so are not even detected.
    assert plateau("ellipsoid", predictor="quasi-spherical") == (0, 1)
    for satellite, height_m in {"G03": 4905, "G16": 4730, "G04": 1180, "G26": 5300}.items():
        assert plateau(height_m, satellite) == (1, 1)


def test_on_the_plateau_the_embedded_terrain_brings_all_four_into_the_ddm(plateau):
    kept, detected = plateau("terrain", predictor="tarpp")
    assert detected == 4
    assert kept >= 2


def test_a_rough_seas_wandering_peak_does_not_move_its_height(rough_product):
    # The peak hops by a Doppler pixel or two; the retracker must still model the predicted one.
    report = gnssrx.compress(rough_product, window="17x11", centre="peak")
    assert report["heights_after"] == report["heights_before"] > 8
    assert report["height_error_rms_m"] < 3

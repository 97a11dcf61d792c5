import csv

import numpy as np
import pytest
import xarray as xr

import gnssrx
from tests.receiver.orbit_product import mirror_pass
from tests.retracking.products import column


@pytest.fixture(scope="module")
def high(tmp_path_factory):
    """Steered on the ellipsoid, so its reflections come some eight chips early."""
    return mirror_pass(tmp_path_factory.mktemp("high") / "high.nc", 1400.0, 2)


@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.parametrize("bits", [1, 5, 12])
def test_any_depth_has_its_levels_and_stays_within_half_a_step(high, tmp_path, bits, scale):
    options = {"window": "128x20", "bits": bits, "scale": scale, "heights": False}
    gnssrx.compress(high, output=tmp_path / "cut.nc", **options)
    exact, cut = (xr.load_dataset(path).ddm.values for path in (high, tmp_path / "cut.nc"))
    exact, cut = (np.log10(each) * 10 if scale == "log" else each for each in (exact, cut))
    step = (np.ptp(exact, axis=(1, 2)) + 0.5 * (scale == "log")) / (2**bits - 1)
    assert (np.abs(cut - exact).max(axis=(1, 2)) < 0.51 * step).all()
    assert 2 <= max(np.unique(ddm).size for ddm in cut) <= 2**bits


def test_an_offset_moves_the_window_and_its_axes(high, tmp_path):
    gnssrx.compress(high, offset="-30,1", heights=False, output=tmp_path / "cut.nc")
    full, cut = (xr.load_dataset(path) for path in (high, tmp_path / "cut.nc"))
    xr.testing.assert_equal(cut.ddm, full.ddm[:, 30:38, 7:15])
    with pytest.raises(gnssrx.InputError, match="--offset"):
        gnssrx.compress(high, offset=70)


def test_another_predictors_window_is_where_its_own_product_has_it(high, tmp_path):
    options = {"predictor": "newton", "surface": 1400, "output": tmp_path / "cut.nc"}
    report = gnssrx.compress(high, window="8x8", **options)
    assert (report["peak_kept_fraction"], report["heights_after"]) == (1, 6)
    assert report["height_error_rms_m"] < 1
    # This one lies before the whole DDM, and would hold the peaks if it slid in.
    assert gnssrx.compress(high, window="64x8", predictor="newton:9000")["peaks_kept"] == 0


def test_a_sweep_repeats_single_runs_and_marks_the_best(high, tmp_path, cli):
    options = (
        "--window 1x1,8x8 --bits 2,8 --predictor newton:0,newton:1400 --centre prediction,peak"
    )
    outputs = "-o", tmp_path / "sweep.csv", "--plot", tmp_path / "sweep.png"
    assert cli("compress", high, *options.split(), *outputs).status == 0
    assert (tmp_path / "sweep.png").exists()
    with (tmp_path / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 12
    assert not any(row["best_for"] for row in rows if row["peaks_kept"] == "0")
    for aim, name in (("reflectivity", "reflectivity_error"), ("height", "height_error_68_m")):
        errors = [float(row[name]) for row in rows if aim in row["best_for"]]
        assert errors == sorted(errors, reverse=True)
        assert errors[-1] <= min(float(row[name] or 1e9) for row in rows) + 1e-3
    alone = gnssrx.compress(high, window="8x8", bits=8, centre="peak")
    for name in ("bits_per_second", "nbrcs_error", "height_error_rms_m"):
        assert float(rows[-1][name]) == pytest.approx(alone[name], rel=1e-3)


def test_one_pixel_of_twelve_bits_keeps_the_plateaus_eight_snrs(plateau_product, tmp_path):
    one = tmp_path / "one.nc"
    whole = column(gnssrx.power(plateau_product, direct_gain=0, reflected_gain=0), "snr_db")
    assert np.isfinite(whole).sum() == 8
    for scale in ("linear", "log"):
        options = {"window": "1x1", "centre": "peak", "bits": 12, "scale": scale}
        gnssrx.compress(plateau_product, heights=False, output=one, **options)
        rows = gnssrx.power(one, direct_gain=0, reflected_gain=0)
        np.testing.assert_allclose(column(rows, "snr_db"), whole, atol=0.2)
        assert np.isfinite(column(rows, "reflectivity_sigma")).all()

"""The error budget, outliers, the reasons for missing rows, and what heights must not depend on."""

import logging

import numpy as np
import pytest
import xarray as xr

import gnssrx
from gnssrx.data.product import blocks
from gnssrx.data.product.schema import Flag
from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.geometry.wgs84 import enu_axes, to_ecef, to_local
from gnssrx.retracking.altimetry.checks.outliers import outlier_sigmas
from gnssrx.scattering import Sea
from tests.geometry.scenes import Formula
from tests.retracking.altimetry.mast import sky
from tests.retracking.products import AIRCRAFT, MAST, ORBIT, Case, column

PER_HEIGHT = 2 * np.sin(np.radians(Case.elevation_deg))


@pytest.mark.parametrize("retracker", ["max", "der", "half"])
def test_a_plain_retracker_owns_up_to_its_bias(retracker):
    (row,) = gnssrx.heights(Case(**ORBIT, sea=Sea(mss=0.02)).product(), retracker=retracker)
    assert row["quality"] == "good"
    assert row["bias_sigma_m"] == pytest.approx(abs(row["height_m"] - 40), abs=1)


def test_a_slope_that_is_left_out_is_budgeted():
    def plane(latitude_deg, longitude_deg):
        away_m = to_ecef(latitude_deg, longitude_deg, 0.0) - to_ecef(20, 130, 0.0)
        return 2000 + 0.006 * to_local(enu_axes(20, 130), away_m)[..., 0]

    product = Case(**ORBIT, height_m=2000, gradient=(0.006, 0.0), sea=Sea(mss=0.02)).product()
    (row,) = gnssrx.heights(product, surface=Formula(plane))
    error_m = row["height_m"] - plane(row["latitude_deg"], row["longitude_deg"])
    assert error_m > 10
    assert row["bias_sigma_m"] == pytest.approx(error_m, rel=0.3)
    assert gnssrx.heights(product, surface=Formula(plane), method="m3")[0]["bias_sigma_m"] < 3


def test_an_untracked_satellites_orbit_and_clock_are_budgeted():
    product = Case().product().assign(steering_sigma_m=("sample", [5.0]))
    (row,) = gnssrx.heights(product.assign(flags=("sample", [Flag.UNTRACKED])))
    assert (row["flags"], row["quality"]) == ("untracked", "good")
    assert row["bias_sigma_m"] == pytest.approx(5 / PER_HEIGHT, rel=0.01)


def test_a_fault_that_the_receiver_found_is_told_again():
    product = Case().product().assign(flags=("sample", [Flag.POSITION_MISMATCH]))
    with pytest.warns(GnssrxWarning, match=r"\+1 m east, -2 north, \+45 up.*--position"):
        (row,) = gnssrx.heights(product.assign_attrs(fix_offset_m=[1.0, -2.0, 45.0]))
    assert row["quality"] == "suspect"


def test_an_outlier_is_suspect_and_its_track_stays_good():
    product = Case().product(12, seed=0, ddms=1)
    product["extra_path_m"][5] += 30
    with pytest.warns(GnssrxWarning, match=r"1 heights \(G07\)"):
        rows = gnssrx.heights(product)
    assert column(rows, "flags").tolist() == [""] * 5 + ["outlier"] + [""] * 6


@pytest.mark.parametrize(
    "height_m",
    [np.arange(20.0) * 30, np.repeat([0.0, 200.0], 10), np.repeat([0.0, -50.0, 0.0], [9, 2, 9])],
    ids=["slope", "cliff", "lake"],
)
def test_relief_is_no_outlier(height_m):
    assert not outlier_sigmas([np.arange(20)], height_m, np.ones(20)).any()


def test_a_height_above_the_antenna_is_suspect():
    product = Case(**MAST).product(3)
    product["extra_path_m"][1] -= 60
    with pytest.warns(GnssrxWarning, match="above the antenna"):
        assert column(gnssrx.heights(product), "flags").tolist() == ["", "above_antenna", ""]


def test_heights_depend_on_no_block_size_thread_or_other_satellite(monkeypatch):
    alone = Case(**AIRCRAFT, sea=Sea(wind_m_s=7), elevation_deg=35).product(140, seed=0, ddms=2)
    empty = Case(**AIRCRAFT).but(cn0_dbhz=0).product(140)
    others = [empty.assign(satellite=("sample", [name] * 140)) for name in ("G01", "G02")]
    crowded = xr.concat([*others, alone, sky(3000.0, 80.0)], "sample").sortby("gps_seconds")
    expected = column(gnssrx.heights(alone, threads=1), "height_m").tolist()
    for samples, threads in (1024, 1), (7, 3):
        monkeypatch.setattr(blocks, "_MOST_SAMPLES", samples)
        rows = gnssrx.heights(crowded, threads=threads)
        assert [row["height_m"] for row in rows if row["satellite"] == "G07"] == expected


def test_missing_rows_are_explained(caplog):
    faint = Case(cn0_dbhz=20).product(2, seed=0).assign(satellite=("sample", ["G01"] * 2))
    with pytest.warns(GnssrxWarning, match="dB short of clearing the noise"):
        assert gnssrx.heights(faint) == []
    with pytest.warns(GnssrxWarning, match="holds no samples"):
        assert gnssrx.heights(faint.isel(sample=slice(0))) == []
    with pytest.warns(GnssrxWarning, match="empty, damaged"):
        assert gnssrx.heights(faint.assign(ddm=faint["ddm"] * np.nan)) == []
    with caplog.at_level(logging.DEBUG, "gnssrx"):
        gnssrx.heights(xr.concat([faint, Case().product()], "sample"))
    assert "no reflection of G01" in caplog.text
    with pytest.raises(InputError, match="no positions"):
        gnssrx.heights(Case().product().drop_vars("transmitter_position_m"))

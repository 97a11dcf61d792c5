"""The direct signal in the reflected channel, and the echo in the direct one. Self-simulated."""

import re

import numpy as np
import pytest
import xarray as xr

import gnssrx
from gnssrx.errors import GnssrxWarning
from gnssrx.scattering import Sea
from tests.retracking.altimetry.mast import delayed, sky, with_second_ray
from tests.retracking.products import MAST, Case, column, total_sigma_m


def leak_alone(cn0_dbhz, elevation_deg, satellite):
    case = Case(**MAST, leak_dbhz=cn0_dbhz, elevation_deg=elevation_deg).but(cn0_dbhz=0)
    return case.product(8, seed=1, ddms=2).assign(satellite=("sample", [satellite] * 8))


@pytest.mark.parametrize("ratio", [0.3, -0.3, 0.2 + 0.3j])
@pytest.mark.parametrize("kind", ["leak", "echo"])
def test_a_wide_band_parts_the_two_rays(kind, ratio):
    product = with_second_ray(Case(**MAST, bandwidth_hz=20e6).but(altitude_m=60), **{kind: ratio})
    rows = gnssrx.heights(product)
    assert column(rows, "height_m") == pytest.approx(40, abs=0.15)
    assert rows[0]["flags"] == {"leak": "direct_leakage", "echo": "echo_in_direct"}[kind]
    if kind == "leak":  # the plain peak keeps its error, and owns up to it
        (plain, *_) = gnssrx.heights(product, retracker="max")
        assert plain["bias_sigma_m"] > abs(plain["height_m"] - 40) - 0.2 > 0.5


def test_a_seas_tail_is_no_echo():
    sea = Case(**MAST, sea=Sea(wind_m_s=8), signal="L5", bandwidth_hz=20.46e6, elevation_deg=30)
    rows = gnssrx.heights(sea.but(incoherent_s=55).product(4))
    assert "echo_in_direct" not in rows[0]["flags"]
    assert rows[0]["direct_offset_m"] == pytest.approx(0, abs=0.02)


def test_a_narrow_band_corrects_nothing():
    product = with_second_ray(Case(**MAST).but(altitude_m=10), leak=0.3)
    assert {(row["flags"], row["retracker"]) for row in gnssrx.heights(product)} == {("", "max")}


@pytest.mark.parametrize(("leak_dbhz", "quality"), [(34, "good"), (42, "suspect")])
def test_satellites_with_no_reflection_show_a_leak_and_give_no_height(leak_dbhz, quality):
    leaks = [leak_alone(leak_dbhz, 35, "G01"), leak_alone(leak_dbhz, 65, "G02")]
    with pytest.warns(GnssrxWarning, match="leaks.*G01, G02") as caught:
        rows = gnssrx.heights(xr.concat([sky(), *leaks], "sample"))
    assert (len(rows), len(caught)) == (40, 1)
    told_db = float(re.search(r"at (\S+) dB", str(caught[0].message))[1])
    assert told_db == pytest.approx(leak_dbhz - 44, abs=1.5)
    assert set(column(rows, "quality")) == {quality}
    assert np.median(column(rows, "bias_sigma_m")) > 3
    assert column(rows, "height_m").tolist() == column(gnssrx.heights(sky()), "height_m").tolist()


def test_a_leak_behind_an_unknown_cable_is_no_height():
    leaks = [leak_alone(34, 35, "G01"), leak_alone(34, 65, "G02")]
    product = delayed(xr.concat([sky(), *leaks], "sample"), 30.0)
    with pytest.warns(GnssrxWarning, match="16 peaks of G01, G02"):
        rows = gnssrx.heights(product, instrument_delay="auto")
    assert len(rows) == 40
    assert (np.abs(column(rows, "height_m") - 40) < 3 * total_sigma_m(rows)).all()


@pytest.mark.parametrize(("name", "told"), [("waveform", "leaks"), ("direct_waveform", "echo")])
def test_the_fringe_on_the_power_shows_a_second_ray(name, told):
    """The satellite rises fast enough for two fringes. Only its power is changed."""
    case = Case(**MAST)
    epochs = [case.but(elevation_deg=40 + 0.025 * k).product() for k in range(24)]
    product = xr.concat(epochs, "sample").assign(gps_seconds=("sample", 302_400.5 + np.arange(24)))
    fringe = np.abs(1 + 0.2 * np.exp(2j * np.pi * product["extra_path_m"] / 0.190294)) ** 2
    product[name] = 1 + (product[name] - 1) * fringe
    with pytest.warns(GnssrxWarning, match=rf"{told}.* at -1[2-6] dB"):
        rows = gnssrx.heights(product)
    assert column(rows, "bias_sigma_m").min() > 1.5

"""The sign of each term, by its effect on the height."""

import numpy as np
import pytest
import xarray as xr

from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.geometry.delays.tide import uplift_m
from gnssrx.geometry.motion.attitude import SteadyAttitude
from gnssrx.gpstime import GpsTime
from gnssrx.retracking.altimetry.heights import retrieve
from gnssrx.retracking.altimetry.propagation import TERMS
from gnssrx.retracking.altimetry.settings import DelaySettings, HeightSettings
from gnssrx.signals import SIGNALS
from tests.geometry.scenes import level
from tests.retracking.products import AIRCRAFT, MAST, Case, column

KLOBUCHAR = np.array([4.7e-9, 1.5e-8, -6e-8, -1.2e-7, 81920, 98304, -65536, -524290])
PER_HEIGHT = 2 * np.sin(np.radians(Case.elevation_deg))


def row_with(product, **delays):
    (row,) = retrieve(product, HeightSettings(delays=DelaySettings(**delays)))
    return row


def test_the_atmosphere_is_the_products_unless_given():
    product = Case().product().assign_attrs(klobuchar=KLOBUCHAR)
    (vacuum,) = retrieve(product)
    (row,) = retrieve(product.assign_attrs(atmosphere="default"))
    assert [vacuum[term] for term in TERMS] == [0] * len(TERMS)
    assert row["troposphere_m"] == pytest.approx(2 * 2.5 / np.sin(np.radians(55)), rel=0.05)
    assert row["ionosphere_m"] == pytest.approx(2.70, abs=0.05)
    total_m = sum(row[term] for term in TERMS)
    assert row["extra_path_m"] == pytest.approx(row["observed_path_m"] - total_m)
    assert row["height_m"] - vacuum["height_m"] == pytest.approx(total_m / PER_HEIGHT, abs=1e-3)
    again = retrieve(product.assign_attrs(atmosphere="default"), HeightSettings(atmosphere="none"))
    assert again[0]["height_m"] == vacuum["height_m"]


def test_an_unknown_ionosphere_is_flagged_from_orbit_only():
    default = HeightSettings(atmosphere="default")
    with pytest.warns(GnssrxWarning, match="no Klobuchar terms"):
        assert retrieve(Case().product(), default)[0]["flags"] == "ionosphere_uncorrected"
    assert retrieve(Case(**AIRCRAFT).product(), default)[0]["flags"] == ""


def test_fabras_troposphere_raises_the_surface():
    row = row_with(Case(**AIRCRAFT).product(), troposphere="fabra")
    path_m = 2 * 2.3 / np.sin(np.radians(55)) * (1 - np.exp(-3000 / 8621))
    assert row["height_m"] == pytest.approx(40 + path_m / PER_HEIGHT, abs=0.03)


def test_the_tide_is_taken_off_a_height_but_not_under_a_mast():
    case = Case(**AIRCRAFT)
    rise_m = uplift_m(GpsTime(2295, 302_400.5), np.zeros(1), case.scene.point_m[None])[0]
    change_m = (
        row_with(case.product(), tide=True)["height_m"] - row_with(case.product())["height_m"]
    )
    assert abs(rise_m) > 0.02
    assert change_m == pytest.approx(-rise_m, abs=1e-3)
    assert row_with(Case(**MAST).product(), tide=True)["tide_m"] == 0


@pytest.mark.parametrize("given", [3.0, {"L1CA": 3.0, "L5": 9.0}])
def test_an_instrument_delay_is_taken_out(given):
    product = Case(**MAST).product()
    product["extra_path_m"] += 3.0
    assert row_with(product, instrument_m=given)["height_m"] == pytest.approx(40, abs=0.02)


@pytest.mark.parametrize(
    ("baseline_m", "attitude"), [((0, 0, 2), SteadyAttitude()), ((0, 2, 0), SteadyAttitude(90))]
)
def test_a_lower_antenna_lowers_the_surface_by_half_as_much(baseline_m, attitude):
    row = row_with(Case(**AIRCRAFT).product(), baseline_m=baseline_m, attitude=attitude)
    assert row["height_m"] == pytest.approx(39, abs=0.02)


def test_the_products_antenna_offset_is_used():
    case = Case(**MAST)
    down = -2 * case.scene.rx_m / np.linalg.norm(case.scene.rx_m)
    product = case.product().assign(antenna_offset_m=(("sample", "xyz"), [down]))
    assert row_with(product)["height_m"] == pytest.approx(39, abs=0.02)


def test_a_drifting_orbit_error_is_fitted_away_and_the_relief_stays():
    relief_m = np.resize([1.0, -1.0, -1.0, 1.0], 20)
    product = Case().product(20)
    product["extra_path_m"] += 30 + 0.5 * np.arange(20) - PER_HEIGHT * relief_m
    settings = HeightSettings(surface=level(40), delays=DelaySettings(orbit_error_degree=1))
    rows = retrieve(product, settings)
    assert column(rows, "height_m") == pytest.approx(40 + relief_m, abs=0.02)
    assert column(rows, "orbit_error_m") == pytest.approx(30 + 0.5 * np.arange(20), abs=0.03)


def test_two_carriers_measure_the_ionosphere():
    l1, l5 = Case().product(), Case(signal="L5", bandwidth_hz=20e6).product()
    l1["extra_path_m"] += 10.0
    l5["extra_path_m"] += 10.0 * (SIGNALS["L1CA"].carrier_hz / SIGNALS["L5"].carrier_hz) ** 2
    row = row_with(xr.concat([l5, l1], "sample"), ionosphere="free")
    assert row["signal"] == "L1CA+L5"
    assert row["ionosphere_m"] == pytest.approx(10, abs=0.03)
    assert row["height_m"] == pytest.approx(40, abs=0.03)
    assert row["height_sigma_m"] == pytest.approx(2.26 * row_with(l1)["height_sigma_m"], rel=0.02)
    with pytest.raises(InputError, match="two carriers"):
        row_with(l1, ionosphere="free")

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import least_squares

from gnssrx.api.retrack import retrack
from gnssrx.data.product.netcdf import open_product
from gnssrx.errors import GnssrxWarning, InputError
from gnssrx.retracking.altimetry.heights import retrieve
from gnssrx.retracking.altimetry.settings import HeightSettings
from gnssrx.scattering import Sea, waveform
from gnssrx.signals import SIGNALS
from tests.retracking.products import AIRCRAFT, MAST, ORBIT, Case, column, total_sigma_m
from tools import draw_geohalo_fit as geohalo

FRONT_ENDS = [("L1CA", None), ("L1CA", 2.5e6), ("E1", None), ("E1", 4e6), ("L5", 20e6)]


def errors_m(product, retracker="auto"):
    rows = retrieve(product, HeightSettings(retracker=retracker))
    assert len(rows) == product.sizes["sample"]
    return column(rows, "height_m") - Case.height_m, rows


def sweep(signal, bandwidth_hz):
    """Mirrors that step across a quarter chip, while the direct peak wanders."""
    chip_m = SIGNALS[signal].chip_length_m
    case = Case(signal=signal, bandwidth_hz=bandwidth_hz)
    steps = zip(np.linspace(0, 0.15, 7), np.resize([0, 0.007, -0.017], 7), strict=True)
    cases = [case.but(steered_m=40 + h * chip_m, direct_offset_m=d * chip_m) for h, d in steps]
    return xr.concat([case.product() for case in cases], "sample"), chip_m


@pytest.mark.parametrize(("signal", "bandwidth_hz"), FRONT_ENDS)
def test_a_mirror_has_no_pull_on_fine_lags_or_in_a_small_ddm(signal, bandwidth_hz):
    product, chip_m = sweep(signal, bandwidth_hz)
    window = product.drop_vars("waveform").isel(delay=slice(60, 68), doppler=slice(6, 14))
    for each, retracker in (product, "auto"), (product, "fit"), (product, "dder"), (window, "max"):
        error_m, rows = errors_m(each, retracker)
        assert np.abs(error_m).max() < (5e-3 if retracker == "dder" else 1e-3) * chip_m
        assert set(column(rows, "scattering")) == {"mirror"}
    assert "coarse_lags" in rows[0]["flags"]


@pytest.mark.parametrize("retracker", ["der", "half"])
def test_e1_is_retracked_on_its_main_peak(retracker):
    product, chip_m = sweep("E1", 4e6)
    rows = retrieve(product, HeightSettings(retracker=retracker, half_fraction=0.2))
    early_m = (column(rows, "height_m") - 40) * 2 * np.sin(np.radians(55))
    assert ((early_m > 0) & (early_m < chip_m / 3)).all()


def test_without_a_direct_waveform_the_stated_bandwidth_is_the_response():
    product = Case(**AIRCRAFT, sea=Sea(mss=0.02), bandwidth_hz=8e6).product()
    product = product.drop_vars("direct_waveform")
    with pytest.warns(GnssrxWarning, match="no direct waveform"):
        assert "response_assumed" in errors_m(product)[1][0]["flags"]
        error_m, rows = errors_m(product.assign_attrs(bandwidth_hz=8e6))
    assert abs(error_m[0]) < 0.3
    assert rows[0]["flags"] == "delay_uncalibrated"


@pytest.mark.parametrize(
    ("platform", "wind_m_s", "elevation_deg"),
    [
        (ORBIT, 3, 25),
        (ORBIT, 3, 40),
        (ORBIT, 3, 85),
        (ORBIT, 7, 25),
        (ORBIT, 20, 55),
        (AIRCRAFT, 3, 55),
        (AIRCRAFT, 7, 85),
        (AIRCRAFT, 10, 25),
        (AIRCRAFT, 20, 55),
    ],
)
def test_auto_is_unbiased_on_a_sea(platform, wind_m_s, elevation_deg):
    sea = Sea(wind_m_s=wind_m_s)
    case = Case(**platform, sea=sea, elevation_deg=elevation_deg, steered_m=70)
    error_m, rows = errors_m(case.product(30))
    assert np.abs(error_m).max() < 0.5
    assert set(column(rows, "retracker")) == {"fit"}


@pytest.mark.parametrize(("platform", "wind_m_s"), [(ORBIT, 4), (AIRCRAFT, 3)])
def test_a_calm_seas_glint_cannot_be_told_from_a_higher_sea_with_swell(platform, wind_m_s):
    """So no retracker is unbiased on both. `auto` takes the sea with swell, the usual one."""
    case = Case(**platform, elevation_deg=25)
    delay_m = np.arange(-3, 7.5, 1 / 16) * SIGNALS["L1CA"].chip_length_m

    def shape(sea, higher_m):
        early_m = 2 * higher_m * np.sin(np.radians(case.elevation_deg))
        power = waveform(case.but(sea=sea).surface, case.correlator.acf, delay_m + early_m)
        return power / power.max()

    calm = shape(Sea(wind_m_s=wind_m_s), 0)
    twin = least_squares(
        lambda x: x[2] * shape(Sea(wind_m_s=x[0], height_rms_m=0.25), x[1]) - calm,
        [wind_m_s, 1, 1],
        diff_step=0.01,
    )
    assert twin.x[1] > 1.5
    assert np.abs(twin.fun).max() < 3e-4


@pytest.mark.parametrize("platform", [ORBIT, AIRCRAFT], ids=["orbit", "aircraft"])
def test_scatter_is_near_the_bound_and_as_stated(platform):
    case = Case(**platform, sea=Sea(wind_m_s=7))
    product = case.product(100, seed=1, ddms=2)
    assert errors_m(product)[0].std() < 1.3 * case.cramer_rao_m()
    for retracker in "auto", "max", "dder", "half":
        error_m, rows = errors_m(product.isel(sample=slice(60)), retracker)
        assert 1 / 1.5 < error_m.std() / column(rows, "height_sigma_m").mean() < 1.5


def test_the_fit_settles_near_the_zenith_where_the_winds_direction_hardly_shows():
    case = Case(**AIRCRAFT, sea=Sea(wind_m_s=7), elevation_deg=85, steered_m=47)
    error_m, rows = errors_m(case.product(128, seed=1, ddms=4))
    assert set(column(rows, "scattering")) == {"diffuse"}
    assert abs(error_m.mean()) < 0.5


def test_roughness_is_reported_only_where_the_waveform_holds_it():
    (row,) = errors_m(Case(**AIRCRAFT, sea=Sea(mss=0.03)).product())[1]
    assert row["mss"] == pytest.approx(0.03, rel=0.05)
    assert row["mss_sigma"] < 0.01
    for case in Case(**ORBIT, sea=Sea(mss=0.03)), Case(**AIRCRAFT):
        assert np.isnan(errors_m(case.product())[1][0]["mss"])


def test_a_mirror_on_top_of_a_diffuse_return_is_fitted_with_it():
    ice = Case(sea=Sea(mss=0.003, height_rms_m=0.03))
    error_m, (row,) = errors_m(ice.product())
    assert row["scattering"] == "mixed"
    assert abs(error_m[0]) < 0.3


def test_a_sea_too_near_to_tell_from_a_mirror_is_flagged_with_what_it_could_cost():
    error_m, (row,) = errors_m(Case(**AIRCRAFT, sea=Sea(mss=0.015)).but(altitude_m=100).product())
    assert "roughness_unresolved" in row["flags"]
    assert row["roughness_doubt_m"] == pytest.approx(-error_m[0], rel=0.2)
    assert row["bias_sigma_m"] > row["roughness_doubt_m"]


def test_from_a_mast_fading_tells_a_sea_whose_bias_then_widens_the_uncertainty():
    error_m, rows = errors_m(Case(**MAST, sea=Sea(mss=0.015)).product(20, seed=0, ddms=2))
    assert error_m.mean() < -0.25
    assert {row["flags"] for row in rows} == {"roughness_unresolved"}
    assert 1 / 1.5 < np.sqrt(np.mean((error_m / total_sigma_m(rows)) ** 2)) < 1.5
    _, rows = errors_m(Case(**MAST).product(20, seed=0, ddms=2))
    assert {(row["flags"], row["roughness_doubt_m"]) for row in rows} == {("", 0)}


def test_from_an_aircraft_fading_tells_a_calm_sea_with_a_mirrors_shape():
    case = Case(**AIRCRAFT, sea=Sea(mss=0.003)).but(altitude_m=1000)
    error_m, rows = errors_m(case.product(20, seed=1, ddms=2))
    assert {row["flags"] for row in rows} == {"roughness_unresolved"}
    assert total_sigma_m(rows).mean() == pytest.approx(-error_m.mean(), rel=0.3)


def test_leakage_in_step_with_the_reflection_leaves_the_peak_to_max():
    case = Case(**MAST).but(altitude_m=210)
    product, chip_m = case.product(), SIGNALS["L1CA"].chip_length_m
    for name, axis in ("ddm", "delay"), ("waveform", "lag"):
        lag_m = product[axis] * chip_m
        own, leak = (
            (1 - abs(lag_m + early_m) / chip_m).clip(0) for early_m in (0, case.scene.extra_path_m)
        )
        product[name] = xr.ones_like(product[name]) + 20 * (own + 0.8 * leak) ** 2
    error_m, (row,) = errors_m(product)
    assert row["retracker"] == "max"
    assert {"poor_fit", "direct_leakage"} <= set(row["flags"].split("|"))
    assert abs(error_m[0]) < 1


def test_a_window_cut_off_the_predicted_doppler_gives_the_same_height():
    product = Case(**ORBIT, sea=Sea(mss=0.02)).product().drop_vars("waveform")
    moved = product.assign_coords(doppler=product["doppler"] - 500)
    assert abs(errors_m(moved.assign(window_doppler_hz=("sample", [500.0])))[0][0]) < 0.5


def test_swapped_channels_at_a_mast_are_refused():
    product = Case(**MAST, direct_offset_m=80).product(3)
    product["direct_waveform"] = Case(**MAST, direct_offset_m=160).product(3)["direct_waveform"]
    with pytest.raises(InputError, match=r"40 m before the direct signals.*swapped"):
        retrieve(product)


def test_a_peak_before_the_direct_signal_gives_no_height_within_a_good_track():
    product = Case(**MAST).product(5)
    for name, cells in ("ddm", 40), ("waveform", 160):
        product[name][2] = np.roll(product[name][2], -cells, axis=0)
    with pytest.warns(GnssrxWarning, match="1 peaks of G07"):
        assert column(retrieve(product), "sample").tolist() == [0, 1, 3, 4]


def test_two_mirrors_at_once_are_flagged_as_a_poor_fit():
    near, far = Case().product(), Case(steered_m=160).product()
    both = near.assign({name: near[name] + far[name] - 0.9 for name in ("ddm", "waveform")})
    assert "poor_fit" in errors_m(both)[1][0]["flags"]


@pytest.mark.parametrize(("altitude_m", "leak_dbhz"), [(100, 32), (300, 50), (1000, 50)])
def test_direct_leakage_beside_a_reflection_does_not_move_it(altitude_m, leak_dbhz):
    error_m, _ = errors_m(Case(**MAST, leak_dbhz=leak_dbhz).but(altitude_m=altitude_m).product())
    assert abs(error_m[0]) < 0.2


@pytest.mark.parametrize("altitude_m", [24.5, 1000])
def test_direct_leakage_alone_gives_no_height(altitude_m):
    case = Case(altitude_m=altitude_m, speed_m_s=0, cn0_dbhz=0, leak_dbhz=44)
    with pytest.warns(GnssrxWarning) as caught:
        assert retrieve(case.product(10, seed=0)) == []
    assert "cannot be told from the direct signal" in str(caught[0].message)


@pytest.fixture(scope="module")
def real(shared):
    with open_product(shared / "ieec" / "GEOHALO_sample.WAVINTGEO.nc") as product:
        yield product


def test_geohalo_retracks_to_the_reference_values(real):
    """The references come from scipy's not-a-knot spline through the 64 powers."""
    chip_m, model_m = SIGNALS["L1CA"].chip_length_m, float(real["extra_path_m"][0])
    direct_m = retrack(real["direct_waveform"][0], real["direct_lag"] * chip_m)
    assert float(direct_m) == pytest.approx(16.98, abs=0.01)
    for retracker, path_m in ("max", 5384.34), ("der", 5351.87):
        (row,) = retrieve(real, HeightSettings(retracker=retracker))
        assert model_m + row["lag_m"] == pytest.approx(path_m, abs=0.01)
        assert row["direct_offset_m"] == pytest.approx(16.98, abs=1)


def test_the_model_fits_geohalos_leading_edge(real, tmp_path):
    returns, rms = geohalo.fit(real)
    assert rms < 0.05
    assert returns.kind.tolist() == ["diffuse"]
    (row,) = retrieve(real)
    assert row["height_m"] == pytest.approx(41.64, abs=3)  # the file's own undulation
    assert row["quality"] == "good"
    geohalo.draw(real, tmp_path / "fit.png")
    assert (tmp_path / "fit.png").stat().st_size > 10_000

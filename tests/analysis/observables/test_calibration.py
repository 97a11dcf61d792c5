"""Calibrated observables, on seas that are drawn from the scattering model."""

import numpy as np
import pytest
import xarray as xr

import gnssrx
from gnssrx.analysis.observables import spans
from gnssrx.analysis.observables.calibration.files import open_antenna
from gnssrx.data.tables import write_table
from gnssrx.scattering import Sea, dielectric
from gnssrx.simulation.drawn.products import Processing, draw_product
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.scenes.antennas import LevelAntenna
from gnssrx.simulation.scenes.platforms import CircularOrbit
from gnssrx.simulation.scenes.scene import Reflection, RfChannel, Scene
from tests.data.missions.builders import cygnss_level_1
from tests.retracking.products import column
from tests.simulation.examples import ORBIT, small_scene

GAINS = {"direct_gain": 0, "reflected_gain": 13}
WAVELENGTH_M, BOLTZMANN_J_K = 0.190294, 1.380649e-23


def sea_pass(sea, height_m=0.0, gain_db=13, duration_s=4):
    """Three satellites over the Pacific, steered on the ellipsoid."""
    scene = Scene(
        receiver=CircularOrbit(latitude_deg=15, longitude_deg=135),
        duration_s=duration_s,
        satellites=3,
        channels=(RfChannel(role="direct"), RfChannel(antenna=LevelAntenna(gain_db=gain_db))),
        reflections=(Reflection(surface=height_m, sea=sea),),
    )
    return draw_product(scene, Processing(surface=0.0))


@pytest.fixture(scope="module")
def breeze():
    return sea_pass(Sea(wind_m_s=7), duration_s=8)


def optical_nbrcs(sea, rows):
    sines = np.sin(np.radians(column(rows, "elevation_deg")))
    slopes = [sea.roughness(WAVELENGTH_M, sine) for sine in sines]
    mss = [2 * np.sqrt(each.upwind_variance * each.crosswind_variance) for each in slopes]
    return dielectric.reflectivity(sea.permittivity_at(1575.42e6), sines) / mss


@pytest.mark.parametrize(("wind_m_s", "height_m"), [(3, 0), (10, 70), (20, -200)])
def test_nbrcs_is_that_of_geometric_optics_wherever_the_sea_lies(wind_m_s, height_m):
    sea = Sea(wind_m_s=wind_m_s)
    rows = gnssrx.power(sea_pass(sea, height_m), **GAINS)
    assert np.abs(10 * np.log10(column(rows, "nbrcs") / optical_nbrcs(sea, rows))).max() < 0.5
    assert column(rows, "wind_m_s").mean() == pytest.approx(wind_m_s, rel=0.15)
    assert {(row["wind_model"], row["coherent"], row["flags"]) for row in rows} == {
        ("elfouhaily", 0, "")
    }


def test_a_strong_sea_that_lifts_its_own_floor_still_reads_right_from_raw_samples(tmp_path):
    sea = Sea(wind_m_s=5)
    channels = RfChannel(role="direct"), RfChannel(antenna=LevelAntenna(gain_db=13))
    scene = small_scene(
        receiver=ORBIT, duration_s=1.0, channels=channels, reflections=(Reflection(sea=sea),)
    )
    files = write_scene(scene, tmp_path)
    product = gnssrx.process(files.recording, output=tmp_path / "a.nc", surface=0, **files.options)
    rows = gnssrx.power(product, **GAINS)
    assert column(rows, "nbrcs") == pytest.approx(optical_nbrcs(sea, rows), rel=0.1)


def test_a_sea_too_weak_for_one_epoch_is_unbiased_and_its_sigma_right():
    sea = Sea(wind_m_s=12)
    rows = gnssrx.power(sea_pass(sea, gain_db=0, duration_s=30), direct_gain=0, reflected_gain=0)
    errors = (column(rows, "nbrcs") - optical_nbrcs(sea, rows)) / column(rows, "nbrcs_sigma")
    assert sum("not_detected" in row["flags"] for row in rows) > len(rows) / 2
    assert abs(errors.mean()) < 0.4
    assert errors.std() == pytest.approx(1, abs=0.25)


def test_without_gains_nothing_is_made_up(breeze):
    with pytest.warns(gnssrx.GnssrxWarning, match="uncalibrated"):
        rows = gnssrx.power(breeze)
    assert set(column(rows, "flags")) == {"uncalibrated"}
    assert np.isnan([column(rows, n) for n in ("nbrcs", "les", "wind_m_s", "power_dbw")]).all()


def test_the_transmitters_power_gives_what_the_direct_signal_does(breeze, tmp_path):
    first = breeze.isel(sample=slice(3))
    loss = (4 * np.pi * first.direct_range_m.values / WAVELENGTH_M) ** 2
    eirps = {"satellite": first.satellite.values, "eirp_w": 10**4.6 * BOLTZMANN_J_K * 400 * loss}
    given = {"eirp": write_table(tmp_path / "eirp.csv", eirps), "noise_temperature": 400}
    rows = gnssrx.power(breeze.drop_vars("direct_waveform"), reflected_gain=13, **given)
    expected = column(gnssrx.power(breeze, **GAINS), "nbrcs")
    assert column(rows, "nbrcs") == pytest.approx(expected, rel=0.02)
    given["eirp"] = 10 * np.log10(eirps["eirp_w"][0]) + 3
    louder = gnssrx.power(breeze, reflected_gain=13, **given)
    assert louder[0]["nbrcs"] == pytest.approx(expected[0] / 2, rel=0.02)


def test_each_pixels_cross_section_over_its_area_is_the_nbrcs(breeze, tmp_path):
    rows = gnssrx.power(breeze, cross_sections=tmp_path / "maps.nc", **GAINS)
    maps = xr.load_dataset(tmp_path / "maps.nc")
    box = maps.sel(delay=slice(0, 0.5), doppler=slice(-1000, 1000))
    brcs_m2, area_m2 = (box[n].sum(["delay", "doppler"]) for n in ("brcs_m2", "effective_area_m2"))
    assert area_m2.values == pytest.approx(column(rows, "area_m2"), rel=0.01)
    assert (brcs_m2 / area_m2).values == pytest.approx(column(rows, "nbrcs"), rel=0.01)
    waveform = maps.brcs_m2.sel(doppler=slice(-1000, 1000)).sum("doppler")
    slope = (waveform.sel(delay=0.25) - waveform.sel(delay=-0.25)) / 0.5
    assert (slope / area_m2).values == pytest.approx(column(rows, "les"), rel=0.01)


def test_the_users_table_of_winds_is_used_and_named(breeze, tmp_path):
    winds_m_s, angles_deg = (each.ravel() for each in np.meshgrid(np.arange(1, 40, 0.2), [0, 80]))
    table = {"wind_m_s": winds_m_s, "incidence_deg": angles_deg, "nbrcs": 400 / winds_m_s}
    rows = gnssrx.power(breeze, wind_model=write_table(tmp_path / "gmf.csv", table), **GAINS)
    assert column(rows, "wind_m_s") == pytest.approx(400 / column(rows, "nbrcs"), rel=1e-3)
    assert rows[0]["wind_model"] == "gmf.csv"
    rising = write_table(tmp_path / "gmf.csv", table | {"nbrcs": winds_m_s})
    with pytest.raises(gnssrx.InputError, match="falls as the wind rises"):
        gnssrx.power(breeze, wind_model=rising)


def test_patterns_in_two_dimensions_are_read_in_their_own_frames(tmp_path):
    def gain_db(body):
        return 6 * body[0] + 3 * body[1]

    angles = np.meshgrid(np.arange(0, 91, 3), np.arange(-180, 181, 3))
    off, around = (np.radians(each.ravel()) for each in angles)
    level = np.sin(off) * np.array([np.cos(around), np.sin(around)])
    table = {"azimuth_deg": np.degrees(around), "gain_db": gain_db(level)}
    own = write_table(tmp_path / "own.csv", table | {"off_boresight_deg": np.degrees(off)})
    body = write_table(tmp_path / "body.csv", table | {"elevation_deg": np.degrees(off) - 90})
    looks = np.array([[0.6, 0, 0.8], [-0.36, -0.48, 0.8], [0, 0.6, -0.8]])
    expected = [*gain_db(looks[:2].T), np.nan]
    for path in (own, body):
        gains = open_antenna("reflected", path, (0, -90)).toward(looks)
        np.testing.assert_allclose(gains, expected, atol=0.01)
    # Rolled 30 degrees to the right, the nadir lies 30 degrees to the left of its boresight.
    tilted = open_antenna("reflected", own, (90, -60)).toward(np.array([[0.0, 0, 1]]))
    assert tilted == pytest.approx(-1.5, abs=0.01)
    own.write_text("\n".join(own.read_text().splitlines()[:-1]))
    with pytest.raises(gnssrx.InputError, match="do not fill a grid"):
        open_antenna("reflected", own, (0, -90))


def test_a_missions_file_is_calibrated_by_its_own_terms_and_keeps_its_values(breeze, tmp_path):
    ours = gnssrx.power(breeze.drop_vars("waveform"), **GAINS)
    ours.sort(key=lambda row: (row["gps_seconds"], row["satellite"]))
    file = cygnss_level_1(breeze)
    ones = xr.ones_like(file.ddm_noise_floor)
    # The direct signal's counts are known, and are what this EIRP gives at each range.
    counts = float(breeze.direct_waveform.max("direct_lag").mean() - breeze.direct_noise_power[0])
    counts *= 1e6 / float(breeze.ddm.max())
    range_m = np.sqrt(sum((1.0 * file[f"tx_pos_{a}"] - file[f"sc_pos_{a}"]) ** 2 for a in "xyz"))
    file["inst_gain"] = counts * (4 * np.pi * range_m / WAVELENGTH_M) ** 2 / 500
    file = file.assign(gps_eirp=500 * ones, sp_rx_gain=13 * ones, ddm_nbrcs=42 * ones)
    file.to_netcdf(tmp_path / "l1.nc", engine="h5netcdf")
    rows = gnssrx.power(tmp_path / "l1.nc")
    assert {(row["mission_nbrcs"], row["coherent"]) for row in rows} == {(42, 0)}
    ratio = column(rows, "reflectivity") / column(ours, "reflectivity")
    assert ratio.mean() == pytest.approx(1, abs=0.03)
    brcs_m2 = [column(each, "nbrcs") * column(each, "area_m2") for each in (rows, ours)]
    assert np.mean(brcs_m2[0] / brcs_m2[1]) == pytest.approx(1, abs=0.03)


def test_rows_do_not_depend_on_the_blocks_and_longer_ones_are_means(breeze, monkeypatch):
    rows = gnssrx.power(breeze, **GAINS)
    monkeypatch.setattr(spans, "_BLOCK_VALUES", 1)
    *same, a, _, _ = gnssrx.power(breeze, interval=(1, 8), **GAINS)
    assert column(same, "reflectivity").tolist() == column(rows, "reflectivity").tolist()
    assert column(same, "nbrcs").tolist() == column(rows, "nbrcs").tolist()
    own = [row for row in rows if row["satellite"] == a["satellite"]]
    for name in ("reflectivity", "nbrcs", "gps_seconds"):
        assert a[name] == pytest.approx(column(own, name).mean(), abs=2e-3 * min(a[name], 100))
    assert a["nbrcs_sigma"] == pytest.approx(own[0]["nbrcs_sigma"] / np.sqrt(8), rel=0.1)

import shutil

import h5py
import numpy as np
import pytest
import xarray as xr

import gnssrx
from gnssrx.data.product.netcdf import open_product
from gnssrx.data.product.schema import Flag
from gnssrx.data.trajectory import open_trajectory
from gnssrx.errors import GnssrxWarning
from gnssrx.gpstime import GpsTime
from tests.data.missions.builders import (
    as_in_header,
    cygnss_full_ddm,
    cygnss_level_1,
    tds1_attributes,
    tds1_level_1b,
)
from tests.receiver.orbit_product import mirror_pass

HEIGHT_M = 80.0


@pytest.fixture(scope="module")
def product(tmp_path_factory):
    return xr.load_dataset(mirror_pass(tmp_path_factory.mktemp("pass") / "a.nc", HEIGHT_M, 6))


@pytest.fixture(scope="module")
def files(product, tmp_path_factory):
    folder = tmp_path_factory.mktemp("missions")
    (folder / "H12").mkdir()
    return {
        "cygnss": saved(cygnss_level_1(product), folder),
        "tds1": tds1_level_1b(product, folder / "H12"),
    }


@pytest.fixture(params=["cygnss", "tds1"])
def mission(request, files):
    return files[request.param]


@pytest.fixture
def tds1(files, tmp_path):
    return shutil.copytree(files["tds1"], tmp_path / "H12")


def saved(level_1, folder):
    level_1.to_netcdf(folder / "cyg.nc", engine="h5netcdf")
    return folder / "cyg.nc"


def matching(product, opened):
    """The simulated samples that went into `opened`, in its order."""
    same = (product.satellite.values == opened.satellite.values[:, None]) & (
        product.channel.values == 1
    )
    same &= abs(product.gps_seconds.values - opened.gps_seconds.values[:, None]) < 1e-4
    assert same.any(axis=1).all()
    return product.isel(sample=same.argmax(axis=1))


def test_geometry_and_times_come_back(mission, product):
    with open_product(mission) as opened:
        truth = matching(product, opened)
        assert opened.sizes["sample"] == (15 if mission.is_dir() else 18)
        assert (opened.channel == 1).all()
        assert abs(opened.time - truth.time).max() < np.timedelta64(50, "us")
        for name in ("receiver_position_m", "transmitter_position_m", "specular_position_m"):
            np.testing.assert_allclose(opened[name], truth[name], atol=0.5, rtol=0)
        np.testing.assert_allclose(opened.elevation_deg, truth.elevation_deg, atol=1e-3)
        steered_hz = opened.extra_doppler_hz - opened.window_doppler_hz
        np.testing.assert_allclose(steered_hz, truth.extra_doppler_hz, atol=10)


def test_a_window_on_the_prediction_holds_the_original_pixels(mission, product, tmp_path):
    report = gnssrx.compress(mission, window="6x4", heights=False, output=tmp_path / "cut.nc")
    cut = xr.load_dataset(tmp_path / "cut.nc")
    expected = matching(product, cut).ddm.values[:, 61:67, 8:12]
    np.testing.assert_allclose(cut.ddm / cut.ddm.max(), expected / expected.max(), atol=1e-4)
    assert report["peak_kept_fraction"] == 1


def test_heights_find_the_mirror(mission):
    with pytest.warns(GnssrxWarning, match="no direct waveform to calibrate delay"):
        rows = gnssrx.heights(mission, atmosphere="none")
    assert all("delay_uncalibrated" in row["flags"] for row in rows)
    heights_m = [row["height_m"] for row in rows]
    assert len(heights_m) >= 15
    assert np.mean(heights_m) == pytest.approx(HEIGHT_M, abs=2)


def test_specular_finds_the_stored_points(mission):
    points = gnssrx.specular(mission, surface="ellipsoid")
    with open_product(mission) as opened:
        np.testing.assert_allclose(points["x_m"], opened.specular_position_m[:, 0], atol=2, rtol=0)


def test_ddms_are_read_in_any_selection(mission):
    with open_product(mission) as opened:
        whole = opened.ddm.values
        for key in (3, slice(0, 0), ([9, 2, 2], 4), (slice(1, 9, 3), slice(2, 5), [0, 7])):
            np.testing.assert_array_equal(opened.ddm[key], whole[key])


def test_serves_as_a_trajectory(mission, product):
    origin = GpsTime(int(product.gps_week[0]), 0.0)
    inner = product.isel(sample=(product.epoch > 0) & (product.epoch < 5))
    state = open_trajectory(mission).state(origin, inner.gps_seconds.values)
    np.testing.assert_allclose(state.position_m, inner.receiver_position_m, atol=0.6, rtol=0)


def test_whole_metres_are_smoothed_out_of_a_cygnss_trajectory(tmp_path):
    def circle_m(time_s):
        return 6.9e6 * np.stack([np.cos(time_s / 910), np.sin(time_s / 910), 0 * time_s], axis=1)

    time_s = np.delete(np.arange(0, 300, 0.5), range(100, 200))
    columns = dict(
        zip(("sc_pos_x", "sc_pos_y", "sc_pos_z"), circle_m(time_s).round().T, strict=True)
    )
    columns |= {
        "ddm_timestamp_gps_week": 2190 + (time_s >= 200),
        "ddm_timestamp_gps_sec": (time_s - 200) % 604_800,
    }
    columns["sc_pos_x"][300] = -99999999
    path = saved(xr.Dataset({name: ("sample", v) for name, v in columns.items()}), tmp_path)
    asked_s = np.arange(110, 290, 0.3)
    trajectory, origin = open_trajectory(path), GpsTime(2191, -200)
    state = trajectory.state(origin, asked_s)
    assert np.abs(state.position_m - circle_m(asked_s)).max() < 0.2
    true_m_s = circle_m(asked_s + 0.5) - circle_m(asked_s - 0.5)
    assert np.abs(state.velocity_m_s - true_m_s).max() < 0.05
    assert np.isnan(trajectory.state(origin, np.array([75.0])).position_m).all()


def test_cygnss_dimensions_go_by_name_and_flags_are_heeded(product, files, tmp_path):
    level_1 = cygnss_level_1(product)
    level_1.quality_flags[0, :2] = [1 << 4, 1 << 15]  # a black body; the direct signal
    path = saved(level_1.transpose("doppler", "ddm", "sample", "delay"), tmp_path)
    with open_product(path) as turned, open_product(files["cygnss"]) as plain:
        np.testing.assert_array_equal(turned.ddm, plain.ddm[1:])
        assert turned["flags"].values[:2].tolist() == [Flag.DIRECT_IN_WINDOW, 0]


def test_cygnss_names_what_is_missing(product, tmp_path, cli):
    path = saved(cygnss_level_1(product).drop_vars(["tx_pos_y", "raw_counts"]), tmp_path)
    cli("compress", path).assert_refused("cyg.nc", "tx_pos_y", "raw_counts")
    path.write_bytes(path.read_bytes()[:3000])
    cli("compress", path).assert_refused("cyg.nc", "cut short")


def test_cygnss_keeps_its_own_observables_beside_ours(product, shared, tmp_path):
    header = (shared / "headers" / "cygnss_l1_2018.txt").read_text()
    level_1 = as_in_header(cygnss_level_1(product), header)
    peak = level_1.raw_counts.max(["delay", "doppler"])
    level_1.ddm_snr[:, :3] = 10 * np.log10(peak[:, :3] / level_1.ddm_noise_floor[:, :3])
    level_1.ddm_nbrcs[0, 0], level_1.ddm_les[0, 0], level_1.gps_eirp[0, 0] = 40, 20, 500
    level_1.inst_gain[0, :2] = 1e20
    level_1.power_analog[0, 0] = 2e-20 * (level_1.raw_counts[0, 0] - level_1.ddm_noise_floor[0, 0])
    with open_product(saved(level_1, tmp_path)) as opened:
        own = opened[["mission_nbrcs", "mission_les", "transmitter_eirp_w"]].to_array()
        np.testing.assert_array_equal(own[:, :2].T, [[40, 20, 500], [np.nan] * 3])
        np.testing.assert_allclose(opened.watts_per_count[:3], [2e-20, 1e-20, np.nan], rtol=1e-5)
        ours, theirs = (10 ** (opened[name] / 10) for name in ("snr_db", "mission_snr_db"))
        np.testing.assert_allclose(ours, theirs - 1, rtol=1e-4)


@pytest.fixture
def full_ddm(product, shared, tmp_path):
    """Rows 2 to 4. The specular point is stated 2.25 pixels before the middle one."""
    header = (shared / "headers" / "cygnss_l1_2018.txt").read_text()
    level_1 = as_in_header(cygnss_level_1(product), header)
    level_1.brcs_ddm_sp_bin_delay_row[:, :3] -= 2.25
    level_1.raw_counts[:] = level_1.raw_counts // 512 * 512  # as compressed on board
    saved(level_1, tmp_path)
    cygnss_full_ddm(product, level_1, [2, 3, 4]).to_netcdf(tmp_path / "full.nc", engine="h5netcdf")
    return tmp_path / "full.nc"


def test_a_full_ddm_takes_its_geometry_from_level_1(full_ddm, product):
    with open_product(full_ddm) as opened:
        truth = matching(product, opened)
        assert (opened.ddm.shape, set(truth.epoch.values)) == ((9, 128, 20), {2, 3, 4})
        scaled = opened.ddm / opened.ddm.max()
        np.testing.assert_allclose(scaled, truth.ddm / truth.ddm.max(), atol=1e-5)
        np.testing.assert_allclose(opened.window_delay_chips, 2.25 / 4)
        np.testing.assert_allclose(opened.window_doppler_hz, 0)
        np.testing.assert_allclose(opened.elevation_deg, truth.elevation_deg, atol=1e-3)


@pytest.mark.parametrize("name", ["spacecraft_num", "ddm_timestamp_utc", "prn_code"])
def test_a_full_ddm_is_not_joined_to_another_level_1_file(full_ddm, name, cli):
    with h5py.File(full_ddm.with_name("cyg.nc"), "r+") as level_1:
        level_1[name][...] += 1
    cli("info", full_ddm).assert_refused("full.nc", "Level 1 file of the same", "cyg.nc")


@pytest.mark.parametrize("fault", [{"TrackingMode": 3}, {"FrontEnd": 0}, {"LNASwitchStatus": 1}])
def test_only_tds1s_nadir_reflections_are_read(tds1, shared, fault):
    header = (shared / "headers" / "tds1_metadata_track.txt").read_text()
    with h5py.File(tds1 / "metadata.nc", "r+") as metadata:
        for name in ("000000", "000001", "000002"):
            metadata[name].attrs.update(
                tds1_attributes(header) | (fault if name > "000000" else {})
            )
        track = metadata["000000"]
        track["SpecularPathRangeOffset"][...] = 0
        track["AntennaGainTowardsSpecularPoint"] = np.float32([9.96921e36, 13, 13, 13, 13, 13])
        for name, value in (("ReferenceType", 1), ("SystemGainBB", 200), ("SystemGainBBComp", 0.6)):
            track[name] = np.full(6, value)
    with open_product(tds1) as opened:
        assert (opened.sizes["sample"], set(opened.satellite.values)) == (6, {"G21"})
        np.testing.assert_allclose(opened.window_delay_chips, 0, atol=1e-4)  # the real pixel 64
        np.testing.assert_array_equal(opened.reflected_gain_dbi[:2], [np.nan, 13])
        np.testing.assert_allclose(opened.watts_per_count, 1e-20)


def test_tds1_opens_by_either_file_and_keeps_its_peak(tds1, product):
    for name in ("metadata.nc", "DDMs.nc"):
        with open_product(tds1 / name) as opened:
            peaks = matching(product, opened).ddm.max(["delay", "doppler"])
            np.testing.assert_allclose(opened.ddm.max(["delay", "doppler"]), peaks, rtol=1e-6)


def test_tds1_metadata_alone_gives_geometry(tds1, cli):
    (tds1 / "DDMs.nc").unlink()
    assert len(gnssrx.specular(tds1 / "metadata.nc")["x_m"]) == 15
    cli("compress", tds1).assert_refused("no DDM")


def test_tds1_names_what_is_missing_or_unpaired(tds1, cli):
    cli("compress", tds1, "-o", tds1 / "DDMs.nc").assert_refused("also an input")
    with h5py.File(tds1 / "metadata.nc", "r+") as metadata:
        del metadata["000001/TransmitterPositionZ"]
    cli("compress", tds1).assert_refused("000001", "TransmitterPositionZ")
    with h5py.File(tds1 / "DDMs.nc", "r+") as ddms:
        ddms.attrs["FileIDCode"] = "another"
    cli("compress", tds1).assert_refused("DDMs.nc", "FileIDCode")
    (tds1 / "metadata.nc").unlink()
    cli("compress", tds1).assert_refused("metadata.nc")


def test_info_and_plot_open_a_compressed_mission_file(files, tmp_path, cli):
    gnssrx.compress(files["cygnss"], centre="peak", heights=False, output=tmp_path / "cut.nc")
    assert "CYGNSS Level 1" in cli("info", tmp_path / "cut.nc").stdout
    assert cli("plot", tmp_path / "cut.nc", "-o", tmp_path / "cut.png").status == 0

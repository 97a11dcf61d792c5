"""`phase` and `power` through the real receiver. They share recordings, which are slow to make."""

import json
import warnings

import numpy as np
import pytest
import xarray as xr

import gnssrx
from gnssrx.analysis.carrier.retrieval import carrier_heights
from gnssrx.analysis.carrier.settings import PhaseSettings
from gnssrx.analysis.reflectivity import PowerSettings, powers
from gnssrx.data.product.netcdf import open_product
from gnssrx.experiments.terrain import Ramp
from gnssrx.geometry.wgs84 import enu_axes, to_ecef
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.raw.truth import truth
from gnssrx.simulation.scenes.antennas import LevelAntenna
from gnssrx.simulation.scenes.scene import Outage, Reflection, RfChannel, Tide
from tests.data.surfaces.grids import write_netcdf
from tests.retracking.products import column
from tests.simulation.examples import ORBIT, floats, small_scene

TWO_BITS = floats(format="ri2", sample_rate_hz=6.2e6, if_hz=1.55e6)
NARROW = {"delays": 48, "dopplers": 3, "coherent_channel": True}
ISOTROPIC = {"direct_gain": 0, "reflected_gain": 0}


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gnssrx.GnssrxWarning)
        return function(*arguments, **options)


def processed(scene, folder, **options):
    files = write_scene(scene, folder)
    options = files.options | NARROW | options
    return quietly(gnssrx.process, files.recording, output=folder / "out.nc", **options)


def true_column(scene, rows, name):
    return truth(scene, column(rows, "gps_seconds") - scene.start.tow_s)[name]


def flagged(rows, word):
    return [k for k, row in enumerate(rows) if word in row["flags"].split("|")]


def independent(shared, folder, recording, **options):
    recordings = shared / "recordings"
    options |= {"orbits": recordings / "brdc0010.22n", "atmosphere": "none"}
    return gnssrx.process(recordings / recording, output=folder / "out.nc", **options)


@pytest.fixture(scope="module")
def plateau(shared, tmp_path_factory):
    return independent(
        shared,
        tmp_path_factory.mktemp("plateau"),
        "plateau/cyg00_raw_if_20220101_060008_data.bin",
        trajectory=shared / "recordings/plateau/trajectory.csv",
        reflections="G03:1,G16:1,G04:2,G26:2,G31:1",
        coherent_channel=True,
    )


@pytest.fixture(scope="module")
def from_orbit(tmp_path_factory):
    """Calm sea under an atmosphere, steered by a DEM that is wrong by more in every epoch."""
    folder = tmp_path_factory.mktemp("orbit")
    beam = LevelAntenna(gain_db=9, beamwidth_deg=70, azimuth_deg=90, elevation_deg=-70)
    scene = small_scene(
        receiver=ORBIT,
        duration_s=2.0,
        atmosphere=True,
        front_end=TWO_BITS,
        channels=(
            RfChannel(role="direct", antenna=LevelAntenna(gain_db=2)),
            RfChannel(antenna=beam),
        ),
        reflections=(Reflection(surface=40.0),),
        outages=(Outage(channel=1, start_s=1.47, stop_s=1.51),),
    )
    east_deg = truth(scene, np.zeros(1))["longitude_deg"][0]
    axes = np.linspace(8, 28, 21), np.linspace(121, 141, 21)
    dem = write_netcdf(folder / "dem.nc", lambda _, lon: 700 * (lon - east_deg), *axes)
    options = {"surface": dem, "surface_datum": "ellipsoid", "incoherent": 0.2}
    return scene, processed(scene, folder, complex_waveforms=True, **options)


def test_the_coast_is_steady_to_five_millimetres(shared, tmp_path):
    product = independent(
        shared,
        tmp_path,
        "coast/direct.bin",
        reflected=shared / "recordings/coast/reflected.bin",
        format="ci1",
        sample_rate=2.6e6,
        position="38.154,119.066,27",
        start="2190:540026",
        reflections="G32",  # the least steady of the five, through one period of its wander
        duration=10,
        max_doppler=12_000,
        **NARROW,
    )
    rows = gnssrx.phase(product)
    assert column(rows, "coherence").min() > 0.95
    assert column(rows, "arc").tolist() == [1] * 10
    assert column(rows, "height_m").std(ddof=1) < 0.005
    assert rows[0]["height_m"] == pytest.approx(2.5, abs=3 * rows[0]["level_sigma_m"])
    # 44 dB-Hz reflected and 46 direct, each channel having been cut to one bit.
    reflectivity_db = column(gnssrx.power(product, **ISOTROPIC), "reflectivity_db")
    assert reflectivity_db.mean() == pytest.approx(-2.0, abs=0.3)


def test_snrs_stand_to_one_another_as_the_true_cn0(shared, plateau):
    table = np.genfromtxt(
        shared / "recordings/plateau/truth.csv", delimiter=",", names=True, dtype=None
    )
    cn0_dbhz = dict(zip(table["satellite"], table["cn0_dbhz"], strict=True))
    rows = gnssrx.power(plateau, **ISOTROPIC)
    found = [row for row in rows if row["satellite"] != "G31"]
    true_db = np.array([cn0_dbhz[row["satellite"]] for row in found])
    assert len(found) == 8
    stored_db = xr.load_dataset(plateau).snr_db.values[column(found, "sample")]
    assert np.ptp(stored_db - true_db) < 1
    assert np.ptp(column(found, "snr_db") - true_db) < 1
    ratio_db = column(found, "reflectivity_db") - column(found, "range_db")
    assert ratio_db == pytest.approx(true_db - 46, abs=0.6)

    empty = [row for row in rows if row["satellite"] == "G31"]
    assert set(column(empty, "flags")) == {"not_detected"}
    assert np.isnan([column(empty, "snr_db"), column(empty, "reflectivity_db")]).all()
    assert (column(empty, "noise_floor_count2") > 0).all()


def test_the_phase_is_carried_across_a_jump_of_the_steering(plateau):
    rows = gnssrx.phase(plateau)
    assert sorted(column(rows, "arc")) == [1, 1, 2, 2, 3, 3, 4, 4]
    assert np.abs(column(rows, "change_m")).max() < 0.02


def test_a_rough_sea_gives_no_height(shared, tmp_path):
    folder = shared / "recordings/rough"
    options = {"format": "ci1", "sample_rate": 4.1e6, "start": "2190:540026", "duration": 1.0}
    options |= {"reflected": folder / "reflected.bin", "trajectory": folder / "trajectory.csv"}
    options |= {"reflections": "G32", "incoherent": 0.5, "coherent_channel": True}
    product = independent(shared, tmp_path, "rough/direct.bin", **options)
    with pytest.warns(gnssrx.GnssrxWarning, match="gives no height"):
        rows = gnssrx.phase(product, min_coherence=0)
    assert flagged(rows, "no_phase") == [0, 1]
    assert column(rows, "coherence").max() < 0.1
    assert np.isnan(column(rows, "height_m")).all()


def test_a_moving_surface_is_followed_through_many_cycles(tmp_path):
    swell = Reflection(surface=2.0, tide=Tide(amplitude_m=0.3, period_s=5))
    scene = small_scene(duration_s=1.0, reflections=(swell,), atmosphere=True)
    rows = gnssrx.phase(processed(scene, tmp_path, incoherent=0.1, surface=0, max_doppler=5000))
    true_m = true_column(scene, rows, "height_m")
    assert len(rows) == 10
    assert np.ptp(true_m) > 0.25
    assert column(rows, "change_m") == pytest.approx(true_m - true_m[0], abs=0.002)
    assert rows[0]["fringe_hz"] > 1  # a rising surface shortens the path


def test_the_atmosphere_is_removed_and_an_outage_starts_a_new_arc(from_orbit):
    rows = gnssrx.phase(from_orbit[1])
    assert column(rows, "arc").tolist() == [1] * 7 + [None] + [2] * 2
    assert flagged(rows, "slip") == [7, 8]
    assert np.isnan(rows[7]["height_m"])
    assert np.nanmax(np.abs(column(rows, "change_m"))) < 0.0015
    assert rows[0]["height_m"] == pytest.approx(40, abs=3 * rows[0]["level_sigma_m"])


def test_the_ionosphere_has_the_sign_of_a_carrier(from_orbit):
    """A model that is too large by a growing amount raises the code and lowers the carrier."""
    with open_product(from_orbit[1]) as product:
        stormy = product.assign_attrs(klobuchar=np.array([0, 3e-6, 0, 0, 1e5, 0, 0, 0]))
        usual, wrong = (carrier_heights(each, PhaseSettings())[:7] for each in (product, stormy))
    code_m, carrier_m = (
        np.diff(column(wrong, name) - column(usual, name)).sum()
        for name in ("code_height_m", "height_m")
    )
    assert abs(code_m) > 0.01
    assert carrier_m == pytest.approx(-code_m, rel=0.15)


def test_a_peak_off_the_predicted_doppler_is_followed_there(tmp_path):
    level = small_scene(receiver=ORBIT, duration_s=0.6, reflections=(Reflection(),))
    place = [truth(level, np.zeros(1))[name][0] for name in ("latitude_deg", "longitude_deg")]
    east, _, up = enu_axes(*place)
    ramp = Ramp(to_ecef(*place, 0.0), (up + 0.012 * east) / np.hypot(1, 0.012))
    slope = Reflection(surface=ramp, sloped=True)
    scene = small_scene(receiver=ORBIT, duration_s=0.6, reflections=(slope,))
    options = {"incoherent": 0.1, "surface": 0, "dopplers": 9, "atmosphere": "none"}
    rows = gnssrx.phase(processed(scene, tmp_path, **options))
    assert np.abs(column(rows, "fringe_hz")).min() > 500  # beyond what 1 ms values could show
    error_m = column(rows, "carrier_path_m") - true_column(scene, rows, "extra_path_m")
    assert np.ptp(error_m) < 0.004


def test_complex_waveforms_hold_the_waveform_and_the_coherent_channel(from_orbit):
    sample = xr.load_dataset(from_orbit[1]).isel(sample=1)
    power = (sample.complex_waveform_i**2 + sample.complex_waveform_q**2).mean("look")
    assert power.values == pytest.approx(sample.waveform.values, rel=0.03)
    pixel = sample.sel(lag=sample.coherent_lag)
    np.testing.assert_array_equal(pixel.complex_waveform_q, sample.coherent_q)
    assert pixel.waveform == sample.waveform.max()


def test_water_reads_as_water_through_a_tilted_beam_and_two_bits(from_orbit, tmp_path):
    pattern = tmp_path / "beam.csv"
    lines = [f"{angle},{9 - 3.01 * (angle / 35) ** 2}" for angle in range(0, 70, 10)]
    pattern.write_text("\n".join(["off_boresight_deg,gain_db", *lines]))
    gains = {"direct_gain": 2, "reflected_gain": pattern}
    rows = gnssrx.power(from_orbit[1], reflected_boresight="0,-70", **gains)[:7]
    error_db = column(rows, "reflectivity_db") - column(rows, "water_db")
    assert abs(error_db.mean()) < 0.4
    assert not flagged(rows, "uncalibrated")

    with pytest.warns(gnssrx.GnssrxWarning, match="beyond a table"):
        away = gnssrx.power(from_orbit[1], reflected_boresight="0,60", **gains)
    assert np.isnan(column(away, "reflectivity_db")).all()


def test_channel_gains_cancel_and_the_users_terms_count(plateau):
    product = xr.load_dataset(plateau)
    louder = product.assign({n: 37 * product[n] for n in ("ddm", "waveform", "noise_power")})
    plain, loud = (powers(each, PowerSettings())[0] for each in (product, louder))
    assert loud["reflectivity_db"] == pytest.approx(plain["reflectivity_db"], abs=1e-3)
    given = {"direct_gain": 4, "reflected_gain": 14, "noise_ratio": 1.5, "polarisation": "h"}
    change_db = gnssrx.power(plateau, **given)[0]["reflectivity_db"] - plain["reflectivity_db"]
    assert change_db == pytest.approx(4 - 14 + 1.5 + 3.01, abs=0.01)


def test_the_commands_write_print_and_draw(cli, plateau, tmp_path):
    outputs = "-o", tmp_path / "out.csv", "--plot", tmp_path / "out.png", "--json"
    assert [track["arcs"] for track in json.loads(cli("phase", plateau, *outputs).stdout)] == [
        1
    ] * 4
    assert "change_m" in (tmp_path / "out.csv").read_text()
    (tmp_path / "out.png").unlink()
    outcome = cli("power", plateau, *outputs)
    assert "uncalibrated" in outcome.stderr
    assert (tmp_path / "out.csv").read_text().count("uncalibrated") == 8
    assert (tmp_path / "out.png").exists()


def test_other_commands_take_such_a_product(cli, from_orbit, tmp_path):
    product, small, out = from_orbit[1], tmp_path / "small.nc", tmp_path / "out.csv"
    assert cli("info", product).status == 0
    one = "--kind", "waveforms", "--epoch", 0
    assert cli("plot", product, *one, "-o", tmp_path / "out.png").status == 0
    assert cli("compress", product, "--window", "16x3", "-o", small).status == 0
    assert not [name for name in xr.load_dataset(small) if name.startswith(("coherent", "complex"))]
    cli("phase", small, "-o", out).assert_refused(small, "--coherent-channel")
    whole, cut = (gnssrx.power(path, **ISOTROPIC)[0] for path in (product, small))
    assert cut["reflectivity_db"] == pytest.approx(whole["reflectivity_db"], abs=0.4)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("phase --min-coherence 2", "--min-coherence"),
        ("phase --ionosphere free", "--ionosphere"),
        ("power --direct-gain 3", "give both"),
        ("power --direct-gain nan --reflected-gain 3", "--direct-gain"),
        ("power --direct-gain 3 --reflected-gain absent.csv", "absent.csv"),
        ("power --direct-gain 3 --reflected-gain 3 --reflected-boresight down", "boresight"),
        ("power --polarisation X", "LHCP"),
        ("power --noise-ratio nan", "--noise-ratio"),
        ("power --channel 7", "1, 2"),
    ],
)
def test_bad_options_are_refused(cli, plateau, tmp_path, words, named):
    cli(*words.split(), plateau, "-o", tmp_path / "out.csv").assert_refused(named)
    assert not list(tmp_path.iterdir())

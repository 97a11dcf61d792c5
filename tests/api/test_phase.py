"""`phase` through the real receiver."""

import json
import re
import warnings

import numpy as np
import pytest
import xarray as xr

import gnssrx
from gnssrx.analysis.carrier.retrieval import carrier_heights
from gnssrx.analysis.carrier.settings import PhaseSettings
from gnssrx.data.product.netcdf import open_product
from gnssrx.data.product.schema import Flag
from gnssrx.experiments.terrain import Ramp
from gnssrx.geometry.wgs84 import enu_axes, to_ecef
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.raw.truth import truth
from gnssrx.simulation.scenes.antennas import LevelAntenna
from gnssrx.simulation.scenes.scene import Outage, Radio, Reflection, RfChannel, Tide
from tests.data.surfaces.grids import write_netcdf
from tests.retracking.products import column
from tests.simulation.examples import ORBIT, floats, small_scene

TWO_BITS = floats(format="ri2", sample_rate_hz=6.2e6, if_hz=1.55e6)
NARROW = {"delays": 48, "dopplers": 3, "coherent_channel": True}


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
    assert set(column(rows, "quality")) == {"good"}


def test_the_phase_is_carried_across_a_jump_of_the_steering(plateau):
    rows = gnssrx.phase(plateau)
    assert sorted(column(rows, "arc")) == [1, 1, 2, 2, 3, 3, 4, 4]
    assert np.abs(column(rows, "change_m")).max() < 0.02
    for row in rows:
        mean_hz = np.mean([each["fringe_hz"] for each in rows if each["arc"] == row["arc"]])
        assert row["arc_fringe_hz"] == pytest.approx(mean_hz, abs=0.1)


def test_a_rough_sea_gives_no_height(shared, tmp_path):
    folder = shared / "recordings/rough"
    options = {"format": "ci1", "sample_rate": 4.1e6, "start": "2190:540026", "duration": 1.0}
    options |= {"reflected": folder / "reflected.bin", "trajectory": folder / "trajectory.csv"}
    options |= {"reflections": "G32", "incoherent": 0.5, "coherent_channel": True}
    product = independent(shared, tmp_path, "rough/direct.bin", **options)
    with pytest.warns(gnssrx.GnssrxWarning, match="gives no height"):
        rows = gnssrx.phase(product, min_coherence=0)
    assert set(column(quietly(gnssrx.phase, product, absolute=True), "ambiguity")) == {"float"}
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
    product = xr.load_dataset(from_orbit[1])
    sample = product.isel(sample=1)
    power = (sample.complex_waveform_i**2 + sample.complex_waveform_q**2).mean("look")
    assert power.values == pytest.approx(sample.waveform.values, rel=0.03)
    pixel = sample.sel(lag=sample.coherent_lag)
    np.testing.assert_array_equal(pixel.complex_waveform_q, sample.coherent_q)
    run = product.isel(sample=(product.satellite == sample.satellite) & (product.epoch < 5))
    assert sample.coherent_lag == (run.waveform * run.looks).sum("sample").idxmax()


def test_a_steady_lake_is_one_arc_through_its_weak_epochs(tmp_path):
    lake = Reflection(surface=0.0, cn0_dbhz=38.0)
    scene = small_scene(receiver=ORBIT, duration_s=1.0, reflections=(lake,))
    rows = gnssrx.phase(processed(scene, tmp_path, incoherent=0.02, surface=0))
    assert len(flagged(rows, "bridged")) > 3
    assert set(column(rows, "arc")) == {1}
    assert not flagged(rows, "slip")
    assert np.abs(column(rows, "change_m")).max() < 0.01


def test_the_real_greenland_file_gives_its_fringe(shared, tmp_path):
    """GOLD-RTR waveforms of ICE (CSIC-IEEC), which come with no positions."""
    with pytest.warns(gnssrx.GnssrxWarning, match="no heights"):
        rows = gnssrx.phase(shared / "ieec/Greenland_sample.WAV.nc", plot=tmp_path / "out.png")
    assert column(rows, "arc").tolist() == [1] * 5
    assert np.median(column(rows, "fringe_hz")) == pytest.approx(-0.81, abs=0.02)
    assert column(rows, "arc_fringe_hz") == pytest.approx(-0.81, abs=0.01)
    rate_m_s = np.polyfit(np.arange(5), column(rows, "carrier_path_m"), 1)[0]
    assert -rate_m_s / 0.190294 == pytest.approx(-0.81, abs=0.01)
    assert set(column(rows, "quality")) == {"suspect"}


@pytest.mark.parametrize(
    ("radio", "satellites", "words"),
    [
        (Radio(frequency_hz=300), 1, r"frequency is \+300.0 Hz off.*--align auto"),
        (Radio(frequency_hz=-0.25), 5, r"drifts by -[89]\d.* degrees a second.*--absolute"),
        (Radio(oscillator_ppm=0.1), 3, r"-157.\d Hz off and its sample rate is \+0.(1|09)"),
    ],
)
def test_channels_out_of_step_give_one_warning_and_no_good_row(tmp_path, radio, satellites, words):
    channels = RfChannel(role="direct"), RfChannel(radio=radio)
    water = Reflection(surface=-60.0, cn0_dbhz=47.0)
    scene = small_scene(
        duration_s=1.2, satellites=satellites, channels=channels, reflections=(water,)
    )
    product = xr.load_dataset(processed(scene, tmp_path, incoherent=0.2, surface=-60))
    # `process` sees a large offset itself. An older product has only the phases to show it.
    for each in (product, product.assign(flags=product["flags"] & ~int(Flag.CHANNEL_OFFSET))):
        with pytest.warns(gnssrx.GnssrxWarning) as caught:
            rows = gnssrx.phase(each)
        (message,) = filter(
            re.compile(" Hz|degrees a second").search, (str(w.message) for w in caught)
        )
        assert set(column(rows, "quality")) == {"suspect"}
    assert re.search(words, message)


def test_the_command_writes_prints_and_draws(cli, plateau, tmp_path):
    outputs = "-o", tmp_path / "out.csv", "--plot", tmp_path / "out.png", "--json"
    tracks = json.loads(cli("phase", plateau, *outputs).stdout)
    assert [(track["arcs"], track["suspect"]) for track in tracks] == [(1, 0)] * 4
    assert "change_m" in (tmp_path / "out.csv").read_text()
    assert (tmp_path / "out.png").exists()
    assert "share no level" in cli("phase", plateau, "--absolute", *outputs[:2]).stderr


def test_a_dataset_serves_as_well_as_a_file(plateau):
    from_file, in_memory = (gnssrx.phase(each) for each in (plateau, xr.load_dataset(plateau)))
    assert column(in_memory, "height_m").tolist() == column(from_file, "height_m").tolist()


def test_other_commands_take_such_a_product(cli, from_orbit, tmp_path):
    product, small, out = from_orbit[1], tmp_path / "small.nc", tmp_path / "out.csv"
    assert cli("info", product).status == 0
    one = "--kind", "waveforms", "--epoch", 0
    assert cli("plot", product, *one, "-o", tmp_path / "out.png").status == 0
    assert cli("compress", product, "--window", "16x3", "-o", small).status == 0
    assert not [name for name in xr.load_dataset(small) if name.startswith(("coherent", "complex"))]
    cli("phase", small, "-o", out).assert_refused(small, "--coherent-channel")


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("phase --min-coherence 2", "--min-coherence"),
        ("phase --ionosphere free", "--ionosphere"),
        ("phase --absolute --wrong-fix-rate 0", "--wrong-fix-rate"),
        ("phase --absolute --salinity nan", "--salinity"),
        ("phase --absolute --reflected-boresight down", "boresight"),
        ("phase --absolute --previous absent.csv", "absent.csv"),
        ("phase --previous absent.csv", "--absolute"),
    ],
)
def test_bad_options_are_refused(cli, plateau, tmp_path, words, named):
    cli(*words.split(), plateau, "-o", tmp_path / "out.csv").assert_refused(named)
    assert not list(tmp_path.iterdir())

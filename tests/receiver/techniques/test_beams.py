"""Steered arrays of eight elements, on self-simulated samples."""

import json
from dataclasses import replace

import numpy as np
import pytest

import gnssrx
from gnssrx.data.array import read_arrays, write_arrays
from gnssrx.data.surfaces import open_surface
from gnssrx.geometry.array import ArrayPair
from gnssrx.receiver.settings import Interferometry, Settings
from gnssrx.receiver.steering import schedule, steer
from gnssrx.receiver.techniques.array_calibration import with_measured_phases
from gnssrx.receiver.techniques.interferometry import Interferometric
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.scenes.arrays import Sway, array_channels, hexagonal_arrays
from gnssrx.tracking.acquisition.search import AcquisitionSettings
from tests.receiver.techniques.airborne import SEA_M, flight, tracked

WAVELENGTH_M = 0.190294
PHASES_DEG = np.array([0, 40, -120, 170, 10, -60, 95, -15.0])
ARRAYS = ArrayPair(
    *(
        replace(a, phases_deg=s * PHASES_DEG)
        for a, s in zip(hexagonal_arrays(0.3), (1, -1), strict=True)
    )
)
ATTITUDE = Sway(pitch_deg=4, crab_deg=-15, sway_deg=3)
SETTINGS = Settings(
    technique="interferometric",
    incoherent_s=0.4,
    atmosphere="none",
    threads=1,
    acquisition=AcquisitionSettings(max_doppler_hz=5000),
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    scene = flight(
        duration_s=0.4,
        cn0_dbhz=44,
        satellites=("G11", "G12", "G08"),
        channels=array_channels(ARRAYS, ATTITUDE),
    )
    with tracked(scene, write_scene(scene, tmp_path_factory.mktemp("array")), SETTINGS) as found:
        yield found


def samples(run, arrays=ARRAYS, attitude=ATTITUDE):
    settings = replace(SETTINGS, interferometry=Interferometry(arrays=arrays, attitude=attitude))
    technique, epochs = Interferometric(run, settings), schedule(run.location.clock, 0.4, 0.4)
    (epoch,) = steer(epochs, technique.satellites, run.location.sky, open_surface(SEA_M), settings)
    return {
        s["satellite"]: s | epoch.paths[s["satellite"]].variables
        for s in technique.correlate_run([epoch])
    }


@pytest.fixture(scope="module")
def steered(run):
    return samples(run)


def snr_db(sample):
    """At the prediction: the highest cell would favour the noisier waveform."""
    return 10 * np.log10(sample["ddm"][64, 10] / sample["noise_power"] - 1)


def signal_share(gain):
    """Of a beam's power, the share that is the wanted signal. The SNR follows both beams'."""
    signal_hz = 0.91 * 10**4.4  # 2.5 MHz holds 91 % of C/A
    return gain * signal_hz / ((gain + 2) * signal_hz + 2.5e6)


@pytest.mark.parametrize("side", ["up", "down"])
def test_eight_elements_gain_what_theory_says(run, steered, side):
    array = getattr(ARRAYS, side)
    one = replace(
        array, **{k: vars(array)[k][:1] for k in ("channels", "positions_m", "phases_deg")}
    )
    alone = samples(run, ARRAYS._replace(**{side: one}))
    gain_db = np.mean([snr_db(steered[name]) - snr_db(alone[name]) for name in steered])
    assert gain_db == pytest.approx(10 * np.log10(signal_share(8) / signal_share(1)), abs=0.5)


def test_a_roll_error_loses_what_the_array_factor_predicts(run, steered):
    true, rolled = steered["G11"], samples(run, attitude=replace(ATTITUDE, roll_deg=5))["G11"]
    axes = np.array(
        [true["forward_axis"], np.cross(true["down_axis"], true["forward_axis"]), true["down_axis"]]
    )
    cos, sin = np.cos(np.radians(5)), np.sin(np.radians(5))
    gains = []
    for array, end in zip(ARRAYS, ("transmitter", "specular"), strict=True):
        sight = axes @ (true[f"{end}_position_m"] - true["receiver_position_m"])
        _, y, z = sight / np.linalg.norm(sight)
        miss = np.array([0, cos * y + sin * z - y, cos * z - sin * y - z])
        gains.append(
            abs(np.exp(2j * np.pi * array.positions_m @ miss / WAVELENGTH_M).sum()) ** 2 / 8
        )
    predicted_db = 10 * np.log10(
        signal_share(8) ** 2 / signal_share(gains[0]) / signal_share(gains[1])
    )
    assert predicted_db > 2
    assert snr_db(true) - snr_db(rolled) == pytest.approx(predicted_db, abs=0.2)


def measured(run, arrays):
    options = Interferometry(arrays=arrays, attitude=ATTITUDE)
    settings = replace(SETTINGS, interferometry=options)
    return with_measured_phases(run, settings, open_surface(SEA_M)).interferometry.arrays


def test_the_elements_phases_are_measured(run):
    for found, true in zip(measured(run, hexagonal_arrays(0.3)), ARRAYS, strict=True):
        assert found.phases_deg == pytest.approx(true.phases_deg, abs=2)


def test_wrong_positions_give_a_warning_and_no_phases(run):
    arrays = hexagonal_arrays(0.3)
    shuffled = replace(arrays.up, positions_m=np.roll(arrays.up.positions_m, 3, axis=0))
    with pytest.warns(gnssrx.GnssrxWarning, match="direct signals .* do not agree"):
        assert not measured(run, arrays._replace(up=shuffled)).up.phases_deg.any()


SCENE = """
duration_s = 0.08
satellites = ["G11", "G06"]
array = "true.toml"
codes = "PY"
attitude = {roll_deg = 10, sway_deg = 2}
receiver = {kind = "aircraft", position = [60, 25, 3000]}
reflections = [{surface = 18}]
interferers = [{offset_hz = -2e6, level_db = 0}]
[front_end]
container = "headerless"
format = "ci8"
sample_rate_hz = 10e6
if_hz = 0
bandwidth_hz = 9e6
"""


def test_an_array_from_scene_file_to_heights_and_figure(cli, tmp_path):
    write_arrays(tmp_path / "true.toml", ARRAYS)
    write_arrays(tmp_path / "stated.toml", hexagonal_arrays(0.3))
    (tmp_path / "scene.toml").write_text(SCENE)
    written = gnssrx.simulate(tmp_path / "scene.toml", output=tmp_path)
    options = written["options"] | {"array": tmp_path / "stated.toml", "calibrate_array": True}
    options |= {"notch": "auto", "incoherent": 0.08, "max_doppler": 5000, "surface": 0}
    product = gnssrx.process(written["recording"], output=tmp_path / "air.nc", **options)
    assert [row["height_m"] for row in gnssrx.heights(product)] == pytest.approx([18] * 2, abs=1.5)

    assert cli("array", product, "-o", tmp_path / "measured.toml").status == 0
    assert read_arrays(tmp_path / "measured.toml").up.phases_deg == pytest.approx(PHASES_DEG, abs=4)
    drawn = cli("array", tmp_path / "true.toml", "--json", "-o", tmp_path / "beams.png")
    assert json.loads(drawn.stdout)[0]["gain_db"] == pytest.approx(9.03, abs=0.01)
    assert (tmp_path / "beams.png").stat().st_size > 10_000

    del options["config"]
    with pytest.raises(gnssrx.InputError, match="--array: names channel 15"):
        gnssrx.process(written["recording"], output=product, **options | {"channels": 8})

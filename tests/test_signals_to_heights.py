"""Each signal from raw samples to heights: self-simulated ones, and independently simulated."""

import csv

import numpy as np
import pytest

import gnssrx
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.scenes.platforms import LevelFlight
from gnssrx.simulation.scenes.scene import FrontEnd, Reflection, Scene
from tests.retracking.products import column

RATES_HZ = {"L1CA": 2.6e6, "E1": 5.1e6, "B1I": 5.1e6, "L5": 12.1e6, "E5a": 12.1e6}
RATES_HZ |= {"L1C": 5.1e6, "B1C": 5.1e6, "B2a": 12.1e6}


def heights_of_a_flight(folder, signal, rate_hz, longitude_deg, satellites):
    """Over a mirror at 47 m."""
    scene = Scene(
        receiver=LevelFlight(latitude_deg=40, longitude_deg=longitude_deg, height_m=3000),
        duration_s=0.4,
        satellites=satellites,
        signals=(signal,),
        front_end=FrontEnd(
            container="headerless",
            format="ci8",
            sample_rate_hz=rate_hz,
            if_hz=0,
            bandwidth_hz=0.9 * rate_hz,
        ),
        reflections=(Reflection(surface=47.0, cn0_dbhz=45),),
    )
    files = write_scene(scene, folder)
    grid = {"incoherent": 0.04, "delays": 48, "dopplers": 5, "surface": 40.0}
    product = gnssrx.process(files.recording, output=folder / "p.nc", **grid, **files.options)
    return gnssrx.heights(product)


@pytest.mark.parametrize(("signal", "rate_hz"), [*RATES_HZ.items(), ("L1CA", 4.092e6)])
def test_heights_scatter_as_their_uncertainty_says(signal, rate_hz, tmp_path):
    rows = heights_of_a_flight(tmp_path, signal, rate_hz, 10, 4)
    scores = (column(rows, "height_m") - 47) / column(rows, "height_sigma_m")
    assert len(rows) == 40
    assert np.mean(np.abs(scores) < 3) > 0.95
    assert abs(scores.mean()) < 3 / np.sqrt(len(rows))
    assert 1 / 1.5 < scores.std() < 1.5


@pytest.mark.parametrize("signal", ["L1CA", "L5"])
def test_qzss_gives_heights(signal, tmp_path):
    rows = heights_of_a_flight(tmp_path, signal, RATES_HZ[signal], 135, ("J02", "J03"))
    assert set(column(rows, "satellite")) == {"J02", "J03"}
    assert column(rows, "height_m").mean() == pytest.approx(47, abs=2)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("l1-multi", {"sample_rate": 9599990, "if_hz": 7161e3, "start": "2253:21626"}),
        ("l5-multi", {"sample_rate": 19999980, "if_hz": 0.0, "start": "2253:36420"}),
    ],
)
def test_one_run_gives_every_signal_of_a_recording_within_a_metre(shared, tmp_path, name, options):
    folder = shared / "recordings" / name
    with (folder / "truth.csv").open() as file:
        truth_m = {
            (r["satellite"], r["signal"]): float(r["height_m"]) for r in csv.DictReader(file)
        }
    product = gnssrx.process(
        folder / "direct.bin",
        reflected=folder / "reflected.bin",
        format="ci1",
        signal=list(dict.fromkeys(signal for _, signal in truth_m)),
        orbits=folder / "nav.rnx",
        trajectory=folder / "trajectory.csv",
        atmosphere="none",
        dopplers=3,
        output=tmp_path / "p.nc",
        **options,
    )
    rows = gnssrx.heights(product)
    assert {(row["satellite"], row["signal"]) for row in rows} == set(truth_m)
    for track, height_m in truth_m.items():
        own = [row for row in rows if (row["satellite"], row["signal"]) == track]
        assert column(own, "height_m").mean() == pytest.approx(height_m, abs=1), track

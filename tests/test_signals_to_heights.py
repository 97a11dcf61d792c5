"""Each signal from self-simulated raw samples to heights, whose uncertainty must be honest."""

import numpy as np
import pytest

import gnssrx
from gnssrx.simulation.raw.files import write_scene
from gnssrx.simulation.scenes.platforms import LevelFlight
from gnssrx.simulation.scenes.scene import FrontEnd, Reflection, Scene
from tests.retracking.products import column

RATES_HZ = {"L1CA": 2.6e6, "E1": 5.1e6, "B1I": 5.1e6, "L5": 12.1e6, "E5a": 12.1e6}
RATES_HZ |= {"L1C": 5.1e6, "B1C": 5.1e6, "B2a": 12.1e6}


@pytest.mark.parametrize(("signal", "rate_hz"), [*RATES_HZ.items(), ("L1CA", 4.092e6)])
def test_heights_scatter_as_their_uncertainty_says(signal, rate_hz, tmp_path):
    scene = Scene(
        receiver=LevelFlight(latitude_deg=40, longitude_deg=10, height_m=3000),
        duration_s=0.4,
        satellites=4,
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
    files = write_scene(scene, tmp_path)
    grid = {"incoherent": 0.04, "delays": 48, "dopplers": 5, "surface": 40.0}
    product = gnssrx.process(files.recording, output=tmp_path / "p.nc", **grid, **files.options)
    rows = gnssrx.heights(product)
    scores = (column(rows, "height_m") - 47) / column(rows, "height_sigma_m")
    assert len(rows) == 40
    assert np.mean(np.abs(scores) < 3) > 0.95
    assert abs(scores.mean()) < 3 / np.sqrt(len(rows))
    assert 1 / 1.5 < scores.std() < 1.5

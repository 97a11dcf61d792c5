from functools import partial

import numpy as np

from gnssrx.api import demo as api
from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.data.tables import read_table
from gnssrx.experiments import demo
from gnssrx.simulation.raw.truth import truth


def test_a_short_demo_retrieves_the_true_heights_and_leaves_three_files(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(api, "run", partial(demo.run, duration_s=2.0))
    outcome = cli("demo", "-o", tmp_path / "new")
    assert (outcome.status, outcome.stderr) == (0, "")
    assert {path.name for path in (tmp_path / "new").iterdir()} == {
        "demo.nc",
        "demo.csv",
        "demo.png",
    }
    assert "simulated" in outcome.stdout
    lines = [line.split() for line in outcome.stdout.splitlines() if " G" in line]
    assert len(lines) == 4
    for *_, count, true_m, retrieved_m, _, _, sigma_m in lines:
        assert count == "2"
        assert abs(float(retrieved_m) - float(true_m)) < 2.5 * float(sigma_m) < 15
    assert len(read_table(tmp_path / "new" / "demo.csv")) == 8


def test_the_tracks_lie_on_the_places_that_they_are_named_for():
    true = truth(demo.demo_scene(), np.linspace(0, demo.DURATION_S, 8))
    place = true["latitude_deg"], true["longitude_deg"]
    above_sea_m = open_surface("terrain").height_m(*place) - open_geoid().height_m(*place)
    for satellite, level_m, within_m in (("G05", 3810, 120), ("G30", 3653, 60), ("G25", 0, 0.5)):
        assert np.abs(above_sea_m[true["satellite"] == satellite] - level_m).max() < within_m

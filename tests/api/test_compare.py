import json
import math

import pytest

import gnssrx
from gnssrx.analysis import comparison
from gnssrx.api import compare as api
from gnssrx.data.product.netcdf import open_product
from gnssrx.data.tables import read_table
from gnssrx.experiments.comparison import Comparison
from gnssrx.geometry.solvers import specular


@pytest.fixture
def plateau(shared):
    folder = shared / "recordings"
    return [
        next((folder / "plateau").glob("*.bin")),
        *("--orbits", folder / "brdc0010.22n", "--trajectory", "{dir}/trajectory.csv"),
        *("--duration", 0.4, "--incoherent", 0.2, "--atmosphere", "none"),
    ]


def test_on_the_plateau_the_terrain_brings_in_what_the_ellipsoid_loses(
    cli, plateau, tmp_path, monkeypatch
):
    calls, track = [], comparison.track_recording
    monkeypatch.setattr(
        comparison, "track_recording", lambda *a, **k: calls.append(a) or track(*a, **k)
    )
    chosen = "--predictor", "quasi-spherical,tarpp", "--cells", "5", "--keep-products", "--json"
    outcome = cli("compare", *plateau, "--reflections", "G03,G04:2", *chosen, "-o", tmp_path)
    assert outcome.status == 0, outcome.stderr
    tables = json.loads(outcome.stdout)["tables"]
    scores = {(row["ddms"], row["box"]): row for row in tables["scores"]}
    everything, detected = scores["all", "20x20"], scores["detected", "20x20"]
    assert (everything["count"], detected["count"]) == (6, 4)  # G03 is not in channel 2
    assert (detected["quasi_spherical"], detected["tarpp_5km"]) == (0, 100)
    # G04's ground is 1180 m up, which shortens the path by 2 h sin(elevation).
    early = [p for p in tables["peaks"] if p["satellite"] == "G04" and "quasi" in p["steering"]]
    with open_product(next(tmp_path.glob("*.quasi_spherical.nc"))) as product:
        elevation_deg = product["elevation_deg"][product["satellite"] == "G04"][0].item()
    expected = -2 * 1180 * math.sin(math.radians(elevation_deg)) / 73.26
    assert [peak["delay_pixels"] for peak in early] == pytest.approx([expected] * 2, abs=0.7)
    assert len(calls) == 1
    assert len(read_table(tmp_path / "peaks.csv")) == 12
    assert len(list(tmp_path.glob("analysis_*.png"))) == 3
    assert not list(tmp_path.glob(".*"))


def test_with_no_recording_a_simulation_stands_in_and_says_so(tmp_path, monkeypatch):
    sources = []
    monkeypatch.setattr(api, "_STAND_IN_EVERY", 64)
    monkeypatch.setattr(Comparison, "draw", lambda self, folder: sources.append(self.source) or [])
    report = gnssrx.compare(output=tmp_path, predictor="quasi-spherical,tarpp", cells=5, box="8x8")
    assert "simulated" in report["data"] and "simulated" in sources[0]
    row = report["tables"]["scores"][0]
    assert row["quasi_spherical"] == 0 and row["tarpp_5km"] > 80


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--predictor", "tarp"), "tarpp"),
        (("--predictor", ","), "--predictor"),
        (("--cells", "five"), "--cells"),
        (("--cells", "nan"), "km"),
        (("--cells", "0.5"), "finer"),
        (("--cells", "full", "--without-geoid"), "--without-geoid"),
        (("--box", "8"), "--box"),
        (("--box", "8x40"), "128x20"),
        (("--duration", "2"), "needs a recording"),
        (("--keep-products",), "needs a recording"),
        (("--surface", "geoid"), "terrain"),
        (("absent.bin",), "absent.bin"),
    ],
)
def test_refusals_leave_nothing(cli, tmp_path, arguments, words):
    cli("compare", *arguments, "-o", tmp_path / "out").assert_refused(words)
    assert not list(tmp_path.iterdir())


def test_a_surface_with_cells_of_its_own_is_refused(cli, plateau, tmp_path):
    cli("compare", *plateau, "--surface", "terrain@5km", "-o", tmp_path).assert_refused("@")


def test_a_function_is_scored_beside_our_predictors(plateau, tmp_path):
    def at_g04(tx_m, rx_m, surface):
        return specular.at_height(tx_m, rx_m, 1180.0).position_m

    options = {"orbits": plateau[2], "trajectory": plateau[4], "duration": 0.4, "incoherent": 0.2}
    options |= {"atmosphere": "none", "reflections": "G04:2", "cells": "full", "output": tmp_path}
    report = gnssrx.compare(plateau[0], predictor=[at_g04, "quasi-spherical"], **options)
    scores = {(row["ddms"], row["box"]): row for row in report["tables"]["scores"]}
    assert (scores["all", "4x4"]["at_g04"], scores["all", "4x4"]["quasi_spherical"]) == (100, 0)

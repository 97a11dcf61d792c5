import csv
import json

import numpy as np
import pytest

import gnssrx

COAST = {"position": "38.154,119.066,27", "surface": 2.5}


@pytest.fixture
def orbits(shared):
    return shared / "recordings" / "brdc0010.22n"


def truth_of(shared, name, satellite):
    with (shared / "recordings" / name / "truth.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row.pop("satellite") == satellite]
    return {column: np.array([float(row[column]) for row in rows[:5]]) for column in rows[0]}


@pytest.mark.parametrize(("name", "satellite"), [("coast", "G16"), ("plateau", "G03")])
def test_plan_meets_the_independent_simulators_truth(shared, orbits, name, satellite):
    truth = truth_of(shared, name, satellite)
    trajectory = shared / "recordings" / name / "trajectory.csv"
    place = COAST if name == "coast" else {"trajectory": trajectory, "surface": 4905}
    plan = gnssrx.plan(orbits, start="2190:540026", duration=2, step=0.5, **place)
    rows = [row for row in plan["reflections"] if row["satellite"] == satellite]
    for column, tolerance in {
        "extra_path_m": 0.05,
        "elevation_deg": 0.01,
        "latitude_deg": 1e-4,
    }.items():
        assert [row[column] for row in rows] == pytest.approx(truth[column], abs=tolerance)
    doppler_hz = -(truth["extra_path_m"][3] - truth["extra_path_m"][1]) / 0.190294
    assert rows[2]["extra_doppler_hz"] == pytest.approx(doppler_hz, rel=1e-3, abs=2e-3)


def test_masks_table_and_figure(orbits, tmp_path, cli):
    outcome = cli(
        *("plan", orbits, "--position", COAST["position"], "--surface", 2.5, "--step", 300),
        *("--azimuth", "300:120", "--elevation", "25:75", "--json"),
        *("-o", tmp_path / "plan.csv", "--plot", tmp_path / "plan.png"),
    )
    table = np.genfromtxt(tmp_path / "plan.csv", delimiter=",", names=True)
    assert 25 <= table["elevation_deg"].min() < table["elevation_deg"].max() <= 75
    assert ((table["azimuth_deg"] >= 300) | (table["azimuth_deg"] <= 120)).all()
    assert np.ptp(table["gps_seconds"]) == 86_400
    assert sum(row["duration_s"] / 300 + 1 for row in json.loads(outcome.stdout)) == len(table)
    assert (tmp_path / "plan.png").stat().st_size > 50_000


def test_an_orbit_is_planned_from_two_line_elements(shared, tmp_path, cli):
    elements = shared / "orbits" / "active_20201027.tle"
    outcome = cli(
        *("plan", elements, "--trajectory", f"{elements}#CYGFM01", "--signal", "E1"),
        *("--duration", 600, "--step", 30, "--plot", tmp_path / "plan.png"),
    )
    assert "too coarse for heights" in outcome.stderr
    assert {line.split()[1] for line in outcome.stdout.splitlines()} == {"signal", "E1"}
    assert (tmp_path / "plan.png").exists()


def test_refusals_name_the_cause(shared, orbits, tmp_path, cli):
    site = "plan", orbits, "-o", tmp_path / "plan.csv", "--position", "-33.9,18.4,60"
    cli("plan", orbits).assert_refused("--position", "--trajectory")
    cli(*site, "--start", "2022-03-01").assert_refused("2022-01-0", "2022-03-01")
    cli(*site, "--surface", 100).assert_refused("40.0 m above the antenna")
    cli(*site, "--step", 0.01).assert_refused("--step")
    cli(*site, "--surface", 0, "--signal", "E1").assert_refused("no reflection of E1")
    other_day = shared / "orbits" / "GFZOP_RSO_L65_G_20240218_220000_20240219_120000_v03.sp3"
    cli("plan", orbits, "--trajectory", other_day).assert_refused("2022-01-0", "2024-02-18")
    assert not list(tmp_path.iterdir())

import json

import numpy as np
import pytest

from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.experiments.comparison import Comparison
from gnssrx.experiments.king2021 import experiment
from gnssrx.experiments.king2021.stand_in import StandIn
from gnssrx.experiments.king2021.tracks import TABLE_2, data_set


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(Comparison, "draw", lambda *arguments, **options: [])


def test_the_orbits_give_the_tracks_of_table_2():
    stand_in = StandIn(open_surface("terrain"), open_geoid(), {})
    rows = experiment._table_2(stand_in, [data_set(name) for name in TABLE_2]).rows
    assert len(rows) == 20
    assert max(row["place_km"] for row in rows) < 3
    assert max(row["elevation_deg"] for row in rows) < 0.5
    # The durations come from the geometry alone. TT1's ends are closer than its DDMs imply.
    for name in list(TABLE_2)[1:]:
        assert np.ptp(data_set(name).offset_s) == pytest.approx(TABLE_2[name][0], abs=2)


def test_the_tables_stand_beside_the_papers_and_raw_if_agrees(tmp_path, monkeypatch, undrawn):
    monkeypatch.setattr(experiment, "TABLE_2", {"TT1": TABLE_2["TT1"]})
    monkeypatch.setattr(experiment, "_QUICK_EVERY", 42)
    monkeypatch.setattr(experiment, "_QUICK_RAW_SECONDS", 1)
    report = experiment.run(tmp_path, quick=True)
    assert "self-simulated" in report.data
    table_4 = {tuple(row.values())[:4]: row for row in report.table("table_4").rows}
    paper, ours = table_4["8x8", "paper", None, None], table_4["8x8", "ours", "rough", "early"]
    assert (paper["tarpp_5km"], paper["slope"]) == (55.09, None)
    assert ours["quasi_spherical"] == 0
    assert min(ours["tarpp_5km"], ours["slope"]) > 60
    # Diffuse peaks come late, so a box with its extra pixel late holds more of them.
    early, late = (table_4["4x4", "ours", "rough", side]["tarpp_5km"] for side in ("early", "late"))
    assert early < late
    # In the paper only the lowest track stays within 20 pixels of the ellipsoid's prediction.
    wide = [row for row in report.table("table_3").rows if row["box"] == "20x20"]
    assert [row["quasi_spherical"] > 50 for row in wide] == [True] * 5 + [False] * 10
    met = {(row["requirement"], row["ground"]): row for row in report.table("table_1").rows}
    assert met["baseline: 128x20", "rough"]["quasi_spherical"] > 80  # Texas lies under 2300 m
    rough, patchy = (met["stretch: 1x1", each]["tarpp_5km_geoid"] for each in ("rough", "patchy"))
    assert rough < patchy  # only a mirror peaks at its specular delay
    assert "figshare" in report.notes[-1]
    raw = {row["measure"]: row for row in report.table("raw_if").rows}
    for name in experiment.STEERINGS:
        assert raw["within one pixel (%)"][name] == 100
        assert raw["SNR, raw less drawn (dB)"][name] == pytest.approx(0, abs=1)
    assert not list(tmp_path.glob(".*"))


def test_a_users_recording_gives_the_same_table(cli, shared, tmp_path, undrawn):
    folder = shared / "recordings"
    outcome = cli(
        *("reproduce", "king2021", next((folder / "plateau").glob("*.bin")), "-o", tmp_path),
        *("--orbits", folder / "brdc0010.22n", "--trajectory", "{dir}/trajectory.csv"),
        *("--duration", 0.2, "--reflections", "G16:1", "--atmosphere", "none", "--json"),
    )
    assert outcome.status == 0, outcome.stderr
    report = json.loads(outcome.stdout)
    assert "simulated" not in report["data"]
    widest = report["tables"]["table_4"][-2]
    assert (widest["count"], widest["quasi_spherical"], widest["tarpp_5km"]) == (1, 0, 100)


def test_what_cannot_be_used_is_refused(cli, shared, tmp_path):
    command = "reproduce", "king2021", "-o", tmp_path / "out"
    cli(*command, "--dem", shared / "dem" / "N43E007.hgt.zip").assert_refused("covers none")
    cli(*command, "--surface-datum", "egm96").assert_refused("--dem")
    cli(*command, "--duration", 3).assert_refused("--duration")
    assert not list(tmp_path.iterdir())

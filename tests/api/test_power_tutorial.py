"""The river tutorial's commands, run as they are printed."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from gnssrx.data.tables import read_table

ROOT = Path(__file__).parents[2]
START_S = 302418.0


def test_the_tutorial_finds_both_rivers_and_the_lake(cli, tmp_path, monkeypatch):
    text = (ROOT / "docs/tutorials/river.md").read_text(encoding="utf-8").replace("\\\n", "")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for line in re.findall(r"^gnssrx (.*)", text, re.MULTILINE):
        outcome = cli(*shlex.split(line))
        assert (outcome.status, "warning" in outcome.stderr) == (0, False), outcome.stderr
    water = read_table("river/water.csv")
    assert water.text("satellite") == ["G15", "G30", "G30"]
    edges_s = np.transpose([water.numbers(f"{end}_gps_seconds") for end in ("start", "stop")])
    assert edges_s - START_S == pytest.approx(
        np.array([[0, 2], [0.5, 0.6], [1.4, 1.42]]), abs=0.005
    )

    truth = read_table("river/truth.csv")
    own = np.flatnonzero(np.array(truth.text("satellite")) == "G30")
    own = own[np.argsort(truth.numbers("gps_seconds")[own])]
    for name in ("latitude_deg", "longitude_deg"):
        true_deg = np.interp(
            START_S + np.array([0.5, 1.4]),
            truth.numbers("gps_seconds")[own],
            truth.numbers(name)[own],
        )
        assert water.numbers(f"start_{name}")[1:] == pytest.approx(true_deg, abs=70 / 111e3)
    features = json.loads(Path("river/power.geojson").read_text())["features"]
    assert {each["properties"]["interval_s"] for each in features} == {0.01, 1}
    assert Path("river/river.png").exists()

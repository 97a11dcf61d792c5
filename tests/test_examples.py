"""Every example runs as a user would run it, with a folder to write into."""

import runpy
import sys
from pathlib import Path

import pytest

from gnssrx.simulation.scene_file import read_scene
from gnssrx.simulation.scenes.sky import satellites_of

EXAMPLES = Path(__file__).parents[1] / "examples"
SCENES = [path for path in sorted(EXAMPLES.glob("*.toml")) if "[receiver]" in path.read_text()]


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_script_reports_and_draws(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script), "out"])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out.strip()
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert list((tmp_path / "out").rglob("*.png"))


@pytest.mark.parametrize("path", SCENES, ids=lambda path: path.name)
def test_scene_has_satellites_in_view(path):
    assert satellites_of(read_scene(path).scene)

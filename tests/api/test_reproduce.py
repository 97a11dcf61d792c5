import json

from gnssrx.cli.reproduce import _NAMES
from gnssrx.data.tables import read_table
from gnssrx.experiments import EXPERIMENTS
from gnssrx.experiments.wu2018 import plots


def test_a_run_prints_its_tables_and_leaves_them_with_the_figure(cli, tmp_path):
    folder = tmp_path / "new" / "wu"
    outcome = cli("reproduce", "wu2018", "--quick", "-o", folder)
    assert outcome.status == 0
    assert "self-simulated" in outcome.stdout
    assert (
        (folder / "report.md").read_text().startswith(outcome.stdout + "\n![shifts](shifts.png)\n")
    )
    assert read_table(folder / "shifts.csv").numbers("paper_m")[1] == 25.15
    assert all((folder / f"{name}.png").is_file() for name in ("shifts", "figures_4_5_6"))


def test_json_is_one_value_and_the_folder_takes_the_name(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(plots, "draw_angles", lambda *arguments: None)
    monkeypatch.chdir(tmp_path)
    report = json.loads(cli("reproduce", "wu2018", "--quick", "--json").stdout)
    assert report["tables"]["shifts"][1]["shift"] == "geoid"
    assert (tmp_path / "wu2018" / "report.md").samefile(report["report"])


def test_what_an_experiment_cannot_use_is_refused_and_leaves_nothing(cli, tmp_path):
    out = "-o", tmp_path / "out"
    cli("reproduce", "song", *out).assert_refused("song2022-greenland")
    cli("reproduce", "wu2018", "--dem", "x.tif", *out).assert_refused("wu2018", "--dem")
    cli("reproduce", "song2022", "--if", "0", *out).assert_refused("song2022", "--if")
    cli("reproduce", "song2022", "file.bin", *out).assert_refused("input files")
    cli("reproduce", "wu2018", tmp_path / "absent.nc", *out).assert_refused("absent.nc")
    assert not list(tmp_path.iterdir())


def test_the_help_names_every_experiment():
    assert all(name in _NAMES for name in EXPERIMENTS)

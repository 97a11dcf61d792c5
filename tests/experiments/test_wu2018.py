import pytest
import xarray as xr

from gnssrx.experiments.wu2018 import experiment, plots
from tests.data.missions.builders import tds1_level_1b
from tests.receiver.orbit_product import mirror_pass


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    """The command's own test draws them."""
    monkeypatch.setattr(plots, "draw_shifts", lambda *arguments: None)
    monkeypatch.setattr(plots, "draw_angles", lambda *arguments: None)


def test_the_geoid_shift_is_the_papers_and_the_normal_shift_depends_on_the_reading(tmp_path):
    report = experiment.run(tmp_path, quick=True)
    on_board, geoid, normal, both = report.table("shifts").rows
    assert geoid["radial_m"] == pytest.approx(25.15, rel=0.15)
    assert both["geodetic_m"] == pytest.approx(28.66, rel=0.15)
    assert normal["radial_m"] == pytest.approx(2600, rel=0.15)  # computed apart, as is 2200
    axes = {(row["shift"], row["by"]): row for row in report.table("axes").rows}
    unchosen = axes[on_board["shift"], "geodetic, any incidence"]
    assert unchosen["distance_m"] == pytest.approx(2200, rel=0.1)
    for axis in "x_m", "y_m", "z_m":
        assert axes["geoid", "radial"][axis] == pytest.approx(
            axes["geoid", "paper"][axis], rel=0.15
        )
    angles = report.table("angles").rows[1]
    assert (angles["incidence_deg"], angles["incidence_std_deg"]) == pytest.approx(
        (26.5, 4.8), abs=0.4
    )
    assert normal["geodetic_m"] < 20
    assert report.table("errors").rows[-1]["radial_max_m"] < 0.01


def test_level_1b_metadata_brings_its_own_points(tmp_path):
    product = xr.load_dataset(mirror_pass(tmp_path / "pass.nc", 80.0, 6))
    product["specular_position_m"][:, 2] += 5000.0
    (tmp_path / "H12").mkdir()
    metadata = tds1_level_1b(product, tmp_path / "H12") / "metadata.nc"
    report = experiment.run(tmp_path, quick=True, inputs=[metadata])
    assert "metadata.nc" in report.data
    assert report.table("shifts").rows[0]["geodetic_m"] == pytest.approx(5000, abs=20)

import numpy as np
import pytest
import xarray as xr

import gnssrx
from gnssrx.data.tables import read_table, write_table
from gnssrx.geometry.wgs84 import enu_axes, from_local, to_ecef
from tests.geometry.scenes import distance, mirror_scene, random_scene

COLUMNS = "x_m y_m z_m latitude_deg longitude_deg height_m elevation_deg extra_path_m iterations"


def ends(scene, **more):
    pairs = {"tx": np.atleast_2d(scene.tx_m), "rx": np.atleast_2d(scene.rx_m)}
    return {
        f"{end}_{axis}_m": pairs[end][:, k] for end in pairs for k, axis in enumerate("xyz")
    } | more


def positions_m(table):
    return np.stack([table.numbers(f"{axis}_m") for axis in "xyz"], axis=-1)


@pytest.fixture
def solve(cli, tmp_path):
    def call(columns, *options):
        write_table(tmp_path / "in.csv", columns)
        outcome = cli("specular", tmp_path / "in.csv", "-o", tmp_path / "out.csv", *options)
        return outcome, read_table(tmp_path / "out.csv") if outcome.status == 0 else None

    return call


def test_20000_known_points_are_found_within_a_millimetre_forward_and_inverse(solve):
    scene = random_scene(20_000, seed=6, heights=(-37.5, -37.5))
    _, table = solve(ends(scene), "--surface", "-37.5")
    assert table.names[:9] == COLUMNS.split()
    assert distance(positions_m(table), scene.point_m).max() < 1e-3
    _, table = solve(ends(scene, extra_path_m=table.numbers("extra_path_m")))
    assert distance(positions_m(table), scene.point_m).max() < 1e-3


@pytest.mark.parametrize("predictor", ["newton", "slope", "wu"])
def test_rows_without_a_reflection_are_empty(solve, tmp_path, predictor):
    scene = random_scene(4, seed=7, altitudes=(500e3, 600e3), elevations=(60, 90))
    scene.tx_m[1] *= -1
    scene.rx_m[2] = np.nan
    outcome, _ = solve(ends(scene), "--predictor", predictor)
    lines = (tmp_path / "out.csv").read_text().splitlines()[1:]
    assert [bool(line.strip(",")) for line in lines] == [True, False, False, True]
    assert "2 of 4" in outcome.stderr


def test_slope_inverse_on_a_tilted_plane_dem_that_is_12_m_too_low(solve, tmp_path):
    place, gradient = (70.0, -45.0, 2000.0), (0.0036, 0.0048)
    latitude_deg, longitude_deg = np.arange(69, 71, 1 / 120), np.arange(-48, -42, 1 / 40)
    grid = latitude_deg[:, None], longitude_deg
    normal = from_local(enu_axes(*place[:2]), [*gradient, -1])
    height_m = (
        (to_ecef(*place) - to_ecef(*grid, 0)) @ normal / (enu_axes(*grid)[..., 2, :] @ normal)
    )
    dem = xr.Dataset(
        {"z": (("lat", "lon"), height_m - 12)}, {"lat": latitude_deg, "lon": longitude_deg}
    )
    dem.to_netcdf(tmp_path / "plane.nc", engine="h5netcdf")
    scene = mirror_scene(
        *place, np.array([20.0, 40, 54, 80]), np.array([37.0, 130, 238, 0]), 635e3, gradient
    )
    options = "--surface", tmp_path / "plane.nc", "--surface-datum", "ellipsoid"
    _, table = solve(ends(scene, extra_path_m=scene.extra_path_m), "--predictor", "slope", *options)
    assert distance(positions_m(table), scene.point_m).max() < 5
    np.testing.assert_allclose(table.numbers("height_m"), 2000, atol=0.05)
    np.testing.assert_allclose(table.numbers("offset_m"), 12, atol=0.05)
    assert not table.numbers("outside_dem").any()
    _, level = solve(ends(scene, extra_path_m=scene.extra_path_m), *options)
    assert distance(positions_m(level), scene.point_m).min() > 5000


def test_real_mountains_are_flagged_mapped_and_searched(solve, shared, tmp_path):
    scene = mirror_scene(np.array([46.85, 0.0]), 10.8, 2500.0, 60.0, 200.0, 520e3)
    dem = "--surface", shared / "dem/srtm_oetztal.tif", "--surface-datum", "egm96"
    extras = "--candidates", tmp_path / "points.csv", "--map", tmp_path / "map.png"
    outcome, table = solve(
        ends(scene), *dem, *extras, "--predictor", "slope", "--slope-radius", 1e4
    )
    assert table.numbers("rough").tolist() == [1, 0]
    assert table.numbers("outside_dem").tolist() == [0, 1]
    assert "too rough" in outcome.stderr
    assert "outside the DEM" in outcome.stderr
    assert (read_table(tmp_path / "points.csv").numbers("row") == 0).sum() == 20
    assert (tmp_path / "map.png").stat().st_size > 50_000


def test_a_predictor_out_of_its_range_says_so(solve):
    scene = mirror_scene(np.zeros(2), 0.0, 0.0, 50.0, 0.0, np.array([3000.0, 500e3]))
    outcome, table = solve(ends(scene), "--predictor", "one-step", "--surface", "ellipsoid")
    assert table.numbers("out_of_range")[1] == 0
    assert "1 of 2 rows lie outside the range" in outcome.stderr


def test_arrays_in_arrays_out():
    scene = random_scene(5, seed=8, heights=(0, 0))
    columns = gnssrx.specular(ends(scene), surface="ellipsoid")
    np.testing.assert_allclose(columns["elevation_deg"], scene.elevation_deg)


def test_bad_input_is_refused_in_one_line(solve, cli, tmp_path):
    scene = random_scene(3, seed=9)
    good = ends(scene)
    solve({k: v / 1e3 for k, v in good.items()})[0].assert_refused("in.csv", "kilometres")
    solve({k: v for k, v in good.items() if k != "rx_z_m"})[0].assert_refused("in.csv", "rx_z")
    solve({k: v[:0] for k, v in good.items()})[0].assert_refused("in.csv", "no rows")
    solve(good, "--predictor", "best")[0].assert_refused("--predictor", "newton")
    solve(good, "--map", tmp_path / "m.png", "--map-row", 3)[0].assert_refused("--map-row")
    solve(good, "--candidates", tmp_path / "out.csv")[0].assert_refused("two outputs")
    observed = good | {"extra_path_m": scene.extra_path_m}
    solve(observed, "--predictor", "mpl")[0].assert_refused("extra_path_m", "mpl")
    cli("specular", tmp_path / "in.csv", "-o", tmp_path / "in.csv").assert_refused("also an input")
    cli("specular", tmp_path / "no.csv", "-o", tmp_path / "out.csv").assert_refused("no.csv")
    assert not (tmp_path / "out.csv").exists()

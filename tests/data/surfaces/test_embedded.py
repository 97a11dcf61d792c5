import subprocess
import sys

import numpy as np
import pytest

from gnssrx import InputError
from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.data.surfaces.embedded import GEOID_FILE, TERRAIN_FILE


@pytest.mark.parametrize(
    ("file", "rms_m"), [("geographiclib_points.csv", 0.002), ("nga_egm96_points.csv", 0.01)]
)
def test_geoid_meets_published_points(shared, file, rms_m):
    points = np.genfromtxt(shared / "geoid" / file, delimiter=",", names=True)
    error_m = open_geoid().height_m(points["lat_deg"], points["lon_deg"]) - points["egm96_m"]
    assert np.sqrt(np.mean(error_m**2)) < rms_m


@pytest.mark.parametrize(
    ("latitude", "longitude", "level_m"),
    [
        pytest.param(11.35, 142.2, 0, id="Mariana trench"),
        pytest.param(43, 34, 0, id="Black Sea"),
        pytest.param(90, 0, 0, id="north pole"),
        pytest.param(39, 51, -28, id="Caspian"),
        pytest.param(47.7, -87.5, 183, id="Superior"),
        pytest.param(43, -87, 176, id="Michigan"),
        pytest.param(43.6, -77.8, 75, id="Ontario"),
    ],
)
def test_water_reflects_at_its_surface(latitude, longitude, level_m):
    height_m = open_surface("terrain").height_m(latitude, longitude)
    assert height_m - open_geoid().height_m(latitude, longitude) == pytest.approx(level_m)


@pytest.mark.parametrize(
    ("latitude", "longitude", "low_m", "high_m"),
    [(33, 88, 4600, 5600), (72.6, -38.5, 2900, 3300), (-90, 0, 2700, 2900), (29.7, 27, -133, -20)],
)
def test_land_stands_where_atlases_have_it(latitude, longitude, low_m, high_m):
    height_m = open_surface("terrain").height_m(latitude, longitude)
    assert low_m < height_m - open_geoid().height_m(latitude, longitude) < high_m


@pytest.mark.parametrize("name", ["terrain", "geoid"])
def test_no_step_at_the_date_line_the_poles_or_between_tiles(name):
    surface = open_surface(name)
    latitude = np.linspace(-90, 90, 181)
    for seam in (180, 0, 12 * 256 / 12 - 180):
        west, east = (surface.height_m(latitude, seam + side) for side in (-1e-9, 1e-9))
        np.testing.assert_allclose(west, east, atol=1e-3)
    for pole in (-90, 90):
        assert np.ptp(surface.height_m(pole, np.arange(-180, 180, 7.0))) < 0.01


@pytest.mark.parametrize("spec", ["terrain", "geoid", "ellipsoid", 2.5, "-12", "terrain@5km"])
def test_shapes_nans_and_names(spec):
    surface = open_surface(spec)
    latitude, longitude = np.array([[10.0], [np.nan]]), np.array([20.0, 380.0, np.nan])
    heights_m = surface.height_m(latitude, longitude)
    assert np.isfinite(heights_m).tolist() == [[True, True, False], [False] * 3]
    assert heights_m[0, 0] == pytest.approx(heights_m[0, 1])
    assert surface.covers(latitude, longitude)[0, 0]
    assert surface.height_m(np.empty(0), np.empty(0)).shape == (0,)
    assert open_surface(surface.name).height_m(10, 20) == heights_m[0, 0]


def test_a_height_counts_from_its_datum():
    assert open_surface(3).height_m(40, 5) == 3
    assert open_surface(3, "egm96").height_m(40, 5) == open_geoid().height_m(40, 5) + 3


@pytest.mark.parametrize("spec", ["terain", "nan", "", "2500000", "terrain@0km"])
def test_nonsense_is_refused(spec):
    with pytest.raises(InputError, match="give"):
        open_surface(spec)


def test_grids_are_small_and_need_only_numpy():
    assert GEOID_FILE.stat().st_size + TERRAIN_FILE.stat().st_size < 15e6
    script = (
        "import sys; from gnssrx.data.surfaces import open_surface;"
        "open_surface('terrain').height_m(33, 88);"
        "print(*{'scipy', 'xarray', 'rasterio', 'pyproj', 'h5py'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""

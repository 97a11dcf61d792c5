from dataclasses import replace

import numpy as np
import pytest

from gnssrx.data.product.blocks import whole_of
from gnssrx.geometry.motion import paths
from gnssrx.geometry.protocols import SatelliteState
from gnssrx.geometry.solvers import specular
from gnssrx.geometry.wgs84 import enu_axes, to_ecef, to_local
from gnssrx.retracking.altimetry.heights import retrieve
from gnssrx.retracking.altimetry.inversion import Ground, invert
from gnssrx.retracking.altimetry.records import Samples
from gnssrx.retracking.altimetry.settings import HeightSettings
from tests.geometry.scenes import Formula, level
from tests.retracking.products import MAST, Case


def miss_m(row, case):
    point_m = to_ecef(row["latitude_deg"], row["longitude_deg"], row["height_m"])
    return np.linalg.norm(point_m - case.scene.point_m)


@pytest.mark.parametrize("steered_m", [2500, 4990, 7000])
def test_point_and_height_do_not_depend_on_the_steering(steered_m):
    case = Case(height_m=5000, steered_m=steered_m)
    assert miss_m(retrieve(case.product())[0], case) < 0.05


def test_m1_leaves_the_point_on_the_ellipsoid_and_the_height_nearly_right():
    case = Case(height_m=3000, steered_m=2300)
    (row,) = retrieve(case.product(), HeightSettings(method="m1"))
    assert abs(row["height_m"] - 3000) < 0.5
    assert miss_m(row, case) > 1000


def test_m3_follows_a_slope_on_a_dem_that_is_too_low():
    def plane(latitude_deg, longitude_deg):
        away_m = to_ecef(latitude_deg, longitude_deg, 0.0) - to_ecef(20, 130, 0.0)
        return 2000 - 12 + 0.006 * to_local(enu_axes(20, 130), away_m)[..., 0]

    case = Case(height_m=2000, gradient=(0.006, 0.0))
    (level_row,) = retrieve(case.product())
    (row,) = retrieve(case.product(), HeightSettings(method="m3", surface=Formula(plane)))
    assert miss_m(level_row, case) > 5000
    assert miss_m(row, case) < 100
    assert row["height_m"] == pytest.approx(2000, abs=1)
    assert row["slope_percent"] == pytest.approx(0.6, abs=0.01)


def test_light_time_follows_the_retrieved_path():
    scene = Case(elevation_deg=30).scene
    rx_m, tx_m_s = scene.rx_m[None], np.array([[2500.0, -1500.0, 1500.0]])
    state = SatelliteState(scene.tx_m[None], tx_m_s, np.zeros(1))
    direct = paths.DirectPath(np.linalg.norm(state.position_m - rx_m, axis=-1), state)
    steered, true = (
        paths.reflect(direct, rx_m, lambda tx, rx, h=h: specular.at_height(tx, rx, h))
        for h in (0.0, 8000.0)
    )
    samples = replace(
        Samples.of(whole_of(Case().product())),
        tx_m=steered.transmitter.position_m,
        tx_m_s=steered.transmitter.velocity_m_s,
        rx_m=rx_m,
        direct_range_m=direct.range_m,
        steered_path_m=steered.extra_path_m,
    )
    found = invert(samples, true.extra_path_m, "m2", Ground(level(0), 30e3))
    assert found.height_m == pytest.approx(8000, abs=1e-3)
    samples = replace(samples, tx_m_s=0 * tx_m_s)
    still = invert(samples, true.extra_path_m, "m2", Ground(level(0), 30e3))
    assert abs(still.height_m - 8000) > 0.01


def test_an_early_retracker_at_a_mast_keeps_its_rows_above_the_antenna():
    (row,) = retrieve(Case(**MAST).product(), HeightSettings(retracker="der"))
    assert row["extra_path_m"] < 0
    sine = np.sin(np.radians(row["elevation_deg"]))
    assert row["reflector_height_m"] == pytest.approx(row["extra_path_m"] / (2 * sine), abs=0.01)

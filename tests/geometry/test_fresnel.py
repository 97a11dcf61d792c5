import numpy as np
import pytest

from gnssrx.geometry.fresnel import first_zone
from gnssrx.geometry.solvers.backward import ends_of_reflection
from gnssrx.geometry.solvers.specular import at_height
from gnssrx.geometry.wgs84 import displace, to_ecef

WAVELENGTH_M = 0.19


@pytest.mark.parametrize("altitude_m", [2.0, 25.0, 3e3, 635e3])
@pytest.mark.parametrize("elevation_deg", [5.0, 30.0, 80.0])
def test_the_path_by_the_rim_is_half_a_wavelength_longer(altitude_m, elevation_deg):
    tx_m, rx_m = ends_of_reflection((40.0, 10.0, 0.0), elevation_deg, 90.0, altitude_m)
    point = at_height(tx_m, rx_m)
    zone = first_zone(tx_m, rx_m, point, WAVELENGTH_M)
    angle = np.linspace(0, 2 * np.pi, 16)
    east_m = zone.offset_m + zone.semi_major_m * np.cos(angle)
    rim_m = to_ecef(*displace(40.0, 10.0, 0.0, east_m, zone.semi_minor_m * np.sin(angle)), 0.0)

    def path_m(by_m):
        return np.linalg.norm(tx_m - by_m, axis=-1) + np.linalg.norm(rx_m - by_m, axis=-1)

    np.testing.assert_allclose(
        path_m(rim_m) - path_m(point.position_m), WAVELENGTH_M / 2, rtol=0.02
    )

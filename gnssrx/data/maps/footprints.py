"""The outline of each row's first Fresnel zone, from whatever geometry its table holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gnssrx.geometry.fresnel import FresnelZone, first_zone
from gnssrx.geometry.solvers.specular import SpecularPoints
from gnssrx.geometry.wgs84 import enu_axes, to_ecef, to_geodetic
from gnssrx.signals import SIGNALS

_CORNERS = 24
_TRANSMITTER_RANGE_M = 22e6  # 3000 km off, it changes a zone seen from orbit by 0.3 %
_PATHS = ("extra_path_m", "carrier_path_m")


def footprints(table: Mapping[str, Any]) -> np.ndarray | None:
    """Closed rings [row, corner, (longitude, latitude)], or None if the table cannot give them."""
    zone = _zone(table) if "azimuth_deg" in table else None
    if zone is None:
        return None
    latitude_deg, longitude_deg, azimuth_deg = (
        np.array(table[name], float) for name in ("latitude_deg", "longitude_deg", "azimuth_deg")
    )
    turn = 2 * np.pi * (np.arange(_CORNERS + 1) % _CORNERS) / _CORNERS
    forward_m = zone.offset_m[:, None] + zone.semi_major_m[:, None] * np.cos(turn)
    left_m = zone.semi_minor_m[:, None] * np.sin(turn)
    east_north_m = (forward_m + 1j * left_m) * np.exp(1j * np.radians(90 - azimuth_deg))[:, None]
    level_m = np.stack([east_north_m.real, east_north_m.imag], axis=-1)
    corners_m = level_m @ enu_axes(latitude_deg, longitude_deg)[:, :2]
    corners_m += to_ecef(latitude_deg, longitude_deg, 0.0)[:, None]
    return np.stack(to_geodetic(corners_m)[1::-1], axis=-1)


def _zone(table: Mapping[str, Any]) -> FresnelZone | None:
    stated = [f"fresnel_{name}_m" for name in ("semi_major", "semi_minor", "offset")]
    if all(name in table for name in stated):
        return FresnelZone(*(np.array(table[name], float) for name in stated))
    path = next((name for name in _PATHS if name in table), None)
    if path is None or "elevation_deg" not in table:
        return None
    path_m, elevation_deg, latitude_deg = (
        np.array(table[name], float) for name in (path, "elevation_deg", "latitude_deg")
    )
    # The two legs and the direct path make a triangle whose angle at the point is known.
    tx_range_m, sine = _TRANSMITTER_RANGE_M, np.sin(np.radians(elevation_deg))
    rx_range_m = path_m * (2 * tx_range_m - path_m) / (4 * tx_range_m * sine**2 - 2 * path_m)
    rx_range_m = np.where(rx_range_m > 0, rx_range_m, np.nan)
    unused = np.zeros(len(path_m))
    point = SpecularPoints(
        np.zeros(1), latitude_deg, unused, unused, elevation_deg, unused, path_m, unused
    )
    signals = table.get("signal", ["L1CA"])
    wavelength_m: Any = np.array([SIGNALS.get(s, SIGNALS["L1CA"]).wavelength_m for s in signals])
    return first_zone(np.array([tx_range_m]), rx_range_m[:, None], point, wavelength_m)

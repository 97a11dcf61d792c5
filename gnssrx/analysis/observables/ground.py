"""Where on the ground each sample lies, how fast that point moves, and how long speckle lasts."""

import numpy as np

from gnssrx.analysis.observables.coherence.looks import LOOK_S
from gnssrx.analysis.observables.columns import Columns, over
from gnssrx.data.product.blocks import Block
from gnssrx.geometry.solvers.specular import at_height

_NOWHERE, _AT_REST = np.full((1, 3), np.nan), np.zeros((1, 3))
_STEP_S = 0.5
_GLISTENING_RAD = 0.1  # half the width of a sea's glistening zone
_WAVES_HZ = 5.0  # the Doppler spread that their own motion gives


def geometry(block: Block, late_m: np.ndarray) -> Columns:
    """`late_m` is how much longer than predicted the path is known to be. It moves the point."""
    tx_m, rx_m, point_m = (
        block.get(f"{name}_position_m", _NOWHERE)
        for name in ("transmitter", "receiver", "specular")
    )
    tx_m_s, rx_m_s = (block.get(f"{n}_velocity_m_s", _AT_REST) for n in ("transmitter", "receiver"))
    height_m = block.get("specular_height_m", np.nan)
    elevation_deg = block.get("elevation_deg", np.nan)
    found_m = height_m - over(late_m, 2 * np.sin(np.radians(elevation_deg)))
    before_m, after_m = (
        at_height(tx_m + step_s * tx_m_s, rx_m + step_s * rx_m_s, height_m).position_m
        for step_s in (-_STEP_S, _STEP_S)
    )
    found, steered = (at_height(tx_m, rx_m, each) for each in (found_m, height_m))
    return {
        "tx_m": tx_m,
        "rx_m": rx_m,
        "rx_m_s": rx_m_s,
        "point_m": point_m + np.nan_to_num(found.position_m - steered.position_m),
        "point_m_s": np.nan_to_num(after_m - before_m) / (2 * _STEP_S),
        "elevation_deg": elevation_deg,
        "azimuth_deg": block.get("azimuth_deg", np.nan),
    }


def speckle_looks(block: Block, table: Columns) -> np.ndarray:
    """For how many milliseconds a rough surface would keep its phase: 1 in orbit, 100 on a mast."""
    sight_m = table["point_m"] - table["rx_m"]
    range_m = np.linalg.norm(sight_m, axis=1)
    across_m_s = over(np.linalg.norm(np.cross(table["rx_m_s"], sight_m), axis=1), range_m)
    zone_rad = np.minimum(np.sqrt(over(block.chip_length_m, range_m)), _GLISTENING_RAD)
    spread_hz = np.nan_to_num(across_m_s * zone_rad / block.of_signal("wavelength_m"))
    return np.maximum(np.rint(0.5 / np.hypot(spread_hz, _WAVES_HZ) / LOOK_S), 1)

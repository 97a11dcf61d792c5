"""An array pair's beams: the upper one on the sky, and the lower one's footprint on the sea."""

import numpy as np
from matplotlib.figure import Figure

from gnssrx.geometry.array import Array, ArrayPair, direction
from gnssrx.plots.style import COLOURS

_LEVELS_DB = np.arange(-30, 1, 3)
_DELAYS_M = (10, 30, 100, 300, 1000, 3000)
_POINTS = 241


def draw_beams(
    figure: Figure,
    arrays: ArrayPair,
    *,
    wavelength_m: float,
    azimuth_deg: float,
    elevation_deg: float,
    height_m: float,
) -> None:
    """For a level craft over a flat sea; the azimuth counts from its nose."""
    sky, sea = figure.add_subplot(1, 2, 1, projection="polar"), figure.add_subplot(1, 2, 2)
    satellite, specular = (direction(azimuth_deg, sign * elevation_deg) for sign in (1, -1))

    around, off_zenith = np.meshgrid(np.linspace(0, 360, _POINTS), np.linspace(0, 90, _POINTS // 2))
    gain_db = _from_peak_db(arrays.up, satellite, direction(around, 90 - off_zenith), wavelength_m)
    sky.contourf(np.radians(around), off_zenith, gain_db, _LEVELS_DB, cmap="Blues", extend="min")
    sky.plot(np.radians(azimuth_deg), 90 - elevation_deg, "+", color=COLOURS[4], markersize=9)
    sky.set(theta_offset=np.pi / 2, theta_direction=-1, title="Upper beam (nose at the top)")
    sky.set_yticks([30, 60], ["60°", "30°"])
    sky.set(rlabel_position=azimuth_deg + 150)

    point_m = specular * height_m / specular[2]
    span_m = np.linspace(-1.5, 1.5, _POINTS) * np.linalg.norm(point_m)
    right_m, ahead_m = np.meshgrid(point_m[1] + span_m, point_m[0] + span_m)
    patch_m = np.stack([ahead_m, right_m, np.full_like(right_m, height_m)], axis=-1)
    range_m = np.linalg.norm(patch_m, axis=-1)
    gain_db = _from_peak_db(arrays.down, specular, patch_m / range_m[..., None], wavelength_m)
    delay_m = range_m - patch_m @ satellite - 2 * height_m * specular[2]
    filled = sea.contourf(right_m, ahead_m, gain_db, _LEVELS_DB, cmap="Blues", extend="min")
    rings = sea.contour(right_m, ahead_m, delay_m, _DELAYS_M, colors=COLOURS[4], linewidths=0.9)
    sea.clabel(rings, fmt="%d m", fontsize=7)
    sea.plot(0, 0, "^", color=COLOURS[1], markersize=7)
    sea.set(
        aspect="equal",
        xlabel="right of the craft (m)",
        ylabel="ahead of the craft (m)",
        title="Lower beam's footprint, with rings of equal delay",
    )
    figure.colorbar(filled, ax=sea, label="array factor from its peak (dB)", shrink=0.8)


def _from_peak_db(
    array: Array, steered: np.ndarray, toward: np.ndarray, wavelength_m: float
) -> np.ndarray:
    share = array.gain(steered, toward, wavelength_m) / len(array.channels)
    return 10 * np.log10(np.clip(share, 1e-6, 1))

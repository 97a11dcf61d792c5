"""The first Fresnel zone: the patch of a smooth surface that makes a coherent reflection."""

from dataclasses import dataclass

import numpy as np

from gnssrx.geometry.solvers.specular import SpecularPoints
from gnssrx.geometry.wgs84 import radii_of_curvature_m


@dataclass(frozen=True)
class FresnelZone:
    """An ellipse, long toward the transmitter, whose centre lies `offset_m` beyond the point."""

    semi_major_m: np.ndarray
    semi_minor_m: np.ndarray
    offset_m: np.ndarray


def first_zone(
    tx_m: np.ndarray, rx_m: np.ndarray, point: SpecularPoints, wavelength_m: float
) -> FresnelZone:
    """Where the path is within half a wavelength of the shortest.

    A step x lengthens the path by k x²/2, with k = (1/r + 1/t) s² + 2 sin(e)/R: r and t are the
    ranges, R is the Earth's radius, and s is sin(e) along the ray and 1 across it. The terms in
    λ/sin²(e) matter on a mast, and make the ellipse exact there.
    """
    sine, cosine = np.sin(np.radians(point.elevation_deg)), np.cos(np.radians(point.elevation_deg))
    spreading = sum(1 / np.linalg.norm(end - point.position_m, axis=-1) for end in (tx_m, rx_m))
    bulge = 2 * sine / np.sqrt(np.multiply(*radii_of_curvature_m(point.latitude_deg)))
    reach_m = wavelength_m * (1 + wavelength_m * spreading / (4 * sine**2))
    return FresnelZone(
        semi_major_m=np.sqrt(reach_m / (spreading * sine**2 + bulge)),
        semi_minor_m=np.sqrt(reach_m / (spreading + bulge)),
        offset_m=wavelength_m / 2 * cosine / sine**2,
    )

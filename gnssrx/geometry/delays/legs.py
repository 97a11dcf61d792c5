"""The ionosphere's delay on the legs of a receiver that flies in or above it, and its uncertainty.

The legs are the direct ray alone, or incident + reflected - direct. Delays are of the L1 code.
"""

from dataclasses import dataclass, replace

import numpy as np

from gnssrx.geometry.delays.ionosphere import Ionosphere
from gnssrx.geometry.delays.layer import ElectronLayer, integrate, lowest_point
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.gpstime import GpsTime

# One sigma of what is not known of the layer. Its peak wanders over some 250 to 450 km.
_PEAK_SIGMA_M, _SCALE_SIGMA_RATIO = 50e3, 1.4
_PLASMASPHERE, _PLASMASPHERE_SHARE = ElectronLayer(3000e3, 1000e3), 0.15
_LEG_CORRELATION = 0.9  # of the errors in content, over the 1000 km between the legs

_GRAZING_DEG, _TOP_M = 5.0, 1500e3
_ROWS_AT_ONCE = 2048


@dataclass(frozen=True)
class Legs:
    """Positions are (n, 3). Without `point_m` there is only the direct ray."""

    ionosphere: Ionosphere
    origin: GpsTime
    offset_s: np.ndarray
    transmitter_m: np.ndarray
    receiver_m: np.ndarray
    point_m: np.ndarray | None = None

    def delay_m(self, layer: ElectronLayer, electrons_below: float | None = None) -> np.ndarray:
        """`electrons_below` rescales the parts below and above the receiver to that share."""
        below_m, above_m = self._each_m(layer)[:, :, 0].sum(axis=0)
        if electrons_below is None:
            return below_m + above_m
        below, above = np.maximum(layer.shares(to_geodetic(self.receiver_m)[2]), 1e-4)
        return below_m * electrons_below / below + above_m * (1 - electrons_below) / above

    def sigma_m(self, layer: ElectronLayer) -> np.ndarray:
        """From the content, the layer's height and thickness, and the plasmasphere above it."""
        each_m = self._each_m(layer).sum(axis=1)
        delay_m, content_m = each_m[:, 0].sum(axis=0), each_m[:, 1]
        variance_m2 = _LEG_CORRELATION * content_m.sum(axis=0) ** 2
        variance_m2 += (1 - _LEG_CORRELATION) * np.sum(content_m**2, axis=0)
        moved = (replace(layer, peak_m=layer.peak_m + s * _PEAK_SIGMA_M) for s in (-1, 1))
        widened = (replace(layer, scale_m=layer.scale_m * _SCALE_SIGMA_RATIO**s) for s in (-1, 1))
        for pair in (moved, widened):
            variance_m2 += np.max([(self.delay_m(other) - delay_m) ** 2 for other in pair], axis=0)
        variance_m2 += (_PLASMASPHERE_SHARE * (self.delay_m(_PLASMASPHERE) - delay_m)) ** 2
        return np.sqrt(variance_m2)

    def grazing(self) -> np.ndarray:
        """Whether the direct ray runs level among the electrons, for thousands of kilometres."""
        height_m, climb_deg = lowest_point(self.receiver_m, self.transmitter_m)
        return (climb_deg < _GRAZING_DEG) & (height_m < _TOP_M)

    def _each_m(self, layer: ElectronLayer) -> np.ndarray:
        """Signed, by leg, side of the receiver (below, above), quantity (delay, sigma) and row."""
        rays = [(1, self.receiver_m, self.transmitter_m)]
        if self.point_m is not None:
            rays = [
                (1, self.point_m, self.transmitter_m),
                (1, self.point_m, self.receiver_m),
                (-1, self.receiver_m, self.transmitter_m),
            ]
        each_m = np.empty((len(rays), 2, 2, len(self.offset_s)))
        for first in range(0, len(self.offset_s), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            radius_m = np.linalg.norm(self.receiver_m[rows], axis=-1)

            def content(ray: np.ndarray, *place: np.ndarray, rows: slice = rows) -> np.ndarray:
                return self.ionosphere.vertical_m(self.origin, self.offset_s[rows][ray], *place)

            for leg, (sign, start_m, end_m) in enumerate(rays):
                each_m[leg, ..., rows] = sign * integrate(
                    layer, start_m[rows], end_m[rows], content, radius_m
                )
        return each_m

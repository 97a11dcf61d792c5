"""The surface cut into rings of equal delay, as finely as the geometry needs.

The first rings resolve the glistening zone or the Doppler filter, whichever is smaller, and later
ones widen in proportion to their delay. So one rule serves a mast, whose zone spans centimetres
of delay, and an orbit, whose zone spans many chips.
"""

import math
from dataclasses import dataclass

import numpy as np

from gnssrx.compute.jit import fast_kernel
from gnssrx.scattering.bistatic import Geometry

_RING_GROWTH = 0.15
_FEWEST_RINGS = 12
_MOST_RAYS = 2048
_CENTRE = 1e-3  # the ring at zero delay is evaluated at this share of the next one's delay


@dataclass(frozen=True, kw_only=True, eq=False)
class SurfaceGrid:
    """Patches by ring and ray. Vectors have x, y and z on their first axis."""

    delay_m: np.ndarray  # of each ring, from 0
    # dA / (4π) · (direct range / (Rt Rr))², per metre of delay; zero beyond either horizon.
    weight_per_m: np.ndarray
    area_m2_per_m: np.ndarray  # dA alone, likewise
    doppler_hz: np.ndarray
    incident: np.ndarray  # direction of travel, in the patch's own level frame
    scattered: np.ndarray
    look: np.ndarray  # from the receiver to the patch, in the specular point's frame


def surface_grid(
    geometry: Geometry,
    wavelength_m: float,
    *,
    max_delay_m: float,
    slope_variance: float,
    doppler_resolution_hz: float,
    max_doppler_hz: float = math.inf,
    refinement: float = 1.0,
) -> SurfaceGrid:
    """A grid for slopes of `slope_variance` or more, and Dopplers of interest up to the maximum.

    `refinement` multiplies the number of rings and of rays.
    """
    near_hz_per_root_m, widest_hz = _doppler_reach(geometry, wavelength_m, max_delay_m)
    first_zone_m = (0.5 * doppler_resolution_hz / max(near_hz_per_root_m, 1e-9)) ** 2
    scale_m = min(glistening_delay_m(geometry, slope_variance), first_zone_m, max_delay_m)
    # A ring's power changes quickly only at the Dopplers of its two ends.
    filters = min(widest_hz, max_doppler_hz) / doppler_resolution_hz
    growth = _RING_GROWTH / max(1.0, min(filters / 2, 15.0))
    span = math.log1p(max_delay_m / scale_m)
    rings = math.ceil(refinement * max(_FEWEST_RINGS, span / growth))
    delay_m = scale_m * np.expm1(np.linspace(0, span, rings + 1))
    # Around a ring, the Doppler filter holds harmonics up to 2π (reach / resolution); and at low
    # elevations the glistening zone is a thin streak.
    harmonics = max(2 * math.pi * widest_hz / doppler_resolution_hz, 16 / geometry.sin_elevation)
    rays = 4 * math.ceil(refinement * min(8 + harmonics, _MOST_RAYS) / 4)
    return trace(geometry, wavelength_m, delay_m, rays)


def glistening_delay_m(geometry: Geometry, slope_variance: float) -> float:
    """Where the slopes' density has fallen to 1/e, across the plane of incidence."""
    return 4 * geometry.sin_elevation**2 * slope_variance / geometry.path_curvatures_per_m[1]


def ray_turns(rays: int) -> np.ndarray:
    """Each ray's place around a ring, from 0 to 1."""
    return (np.arange(rays) + 0.5) / rays


def _doppler_reach(
    geometry: Geometry, wavelength_m: float, max_delay_m: float
) -> tuple[float, float]:
    """How the Doppler grows with the root of the delay near the point, and a bound on it."""
    along, across = geometry.path_curvatures_per_m
    sine, cosine = geometry.sin_elevation, geometry.cos_elevation
    tx = geometry.transmitter_velocity_m_s / geometry.transmitter_range_m
    rx = geometry.receiver_velocity_m_s / geometry.receiver_range_m
    per_x = sine * (sine * (rx[0] + tx[0]) + cosine * (rx[2] - tx[2]))
    near = math.sqrt(2 * (per_x**2 / along + (rx[1] + tx[1]) ** 2 / across)) / wavelength_m
    speed_m_s = math.hypot(*geometry.receiver_velocity_m_s)
    speed_m_s += math.hypot(*tx) * math.sqrt(2 * max_delay_m / along)
    return near, min(near * math.sqrt(max_delay_m), 2 * speed_m_s / wavelength_m)


def trace(geometry: Geometry, wavelength_m: float, delay_m: np.ndarray, rays: int) -> SurfaceGrid:
    """The patches on rings at these delays, of which the first is zero."""
    along, across = geometry.path_curvatures_per_m
    angle = 2 * np.pi * ray_turns(rays)
    # Rays are scaled so that a ring near the point lies at the root of its delay on each.
    ray_x, ray_y = np.cos(angle) * math.sqrt(2 / along), np.sin(angle) * math.sqrt(2 / across)
    targets_m = delay_m.copy()
    targets_m[0] = _CENTRE * delay_m[1]
    tx_m, rx_m = geometry.transmitter_m, geometry.receiver_m
    patches = _patches(targets_m, ray_x, ray_y, tx_m, rx_m, geometry.curvature_per_m)
    area = 4 * np.pi / (rays * math.sqrt(along * across))
    tx_velocity, rx_velocity = geometry.transmitter_velocity_m_s, geometry.receiver_velocity_m_s
    closing_m_s = np.concatenate([tx_velocity, rx_velocity]) @ patches[7:13].reshape(6, -1)
    closing_m_s += tx_velocity @ tx_m / geometry.transmitter_range_m
    closing_m_s += rx_velocity @ rx_m / geometry.receiver_range_m
    return SurfaceGrid(
        delay_m=delay_m,
        weight_per_m=patches[0] * (area * geometry.direct_range_m**2 / (4 * np.pi)),
        area_m2_per_m=patches[13] * area,
        doppler_hz=closing_m_s.reshape(patches.shape[1:]) / wavelength_m,
        incident=patches[1:4],
        scattered=patches[4:7],
        look=patches[10:13],
    )


@fast_kernel
def _patches(
    delay_m: np.ndarray,
    ray_x: np.ndarray,
    ray_y: np.ndarray,
    tx_m: np.ndarray,
    rx_m: np.ndarray,
    curvature: float,
) -> np.ndarray:
    """Walk out along each ray, finding each ring by Newton's method from the one before.

    Rows: r dr/dδ / (Rt Rr)²; the incident and scattered directions in the patch's frame; the
    directions from transmitter and receiver to the patch in the specular point's frame; r dr/dδ.
    """
    out = np.empty((14, delay_m.size, ray_x.size))
    tx0, rx0 = math.hypot(tx_m[0], tx_m[2]), math.hypot(rx_m[0], rx_m[2])
    reach = np.full(ray_x.size, math.sqrt(delay_m[0]))
    for ring in range(delay_m.size):
        onward = math.sqrt(delay_m[min(ring + 1, delay_m.size - 1)] / delay_m[ring])
        for ray in range(ray_x.size):
            r = reach[ray]
            for _ in range(20):
                x, y = r * ray_x[ray], r * ray_y[ray]
                z = -0.5 * curvature * (x * x + y * y)
                # Differences of squares, since the ranges themselves would lose the millimetres.
                square = x * x + y * y + z * z
                tx_more = square - 2 * (x * tx_m[0] + z * tx_m[2])
                rx_more = square - 2 * (x * rx_m[0] + z * rx_m[2])
                tx, rx = math.sqrt(tx0 * tx0 + tx_more), math.sqrt(rx0 * rx0 + rx_more)
                miss = tx_more / (tx + tx0) + rx_more / (rx + rx0) - delay_m[ring]
                ix, iy, iz = (x - tx_m[0]) / tx, y / tx, (z - tx_m[2]) / tx
                lx, ly, lz = (x - rx_m[0]) / rx, y / rx, (z - rx_m[2]) / rx
                step = r / ((ix + lx) * x + (iy + ly) * y + (iz + lz) * 2 * z)
                if abs(miss) < 1e-4 * delay_m[ring]:
                    break
                r = max(r - miss * step, 0.1 * r)
            reach[ray] = r * onward
            # Rotate into the frame whose z is the patch's normal (nx, ny, nz).
            nz = 1 / math.sqrt(1 - 2 * curvature * z)
            nx, ny = curvature * x * nz, curvature * y * nz
            i_up, l_up = ix * nx + iy * ny + iz * nz, lx * nx + ly * ny + lz * nz
            i_turn, l_turn = (i_up + iz) / (1 + nz), (l_up + lz) / (1 + nz)
            visible = i_up < 0 and l_up < 0
            out[13, ring, ray] = r * step / nz if visible else 0.0
            out[0, ring, ray] = out[13, ring, ray] / (tx * rx) ** 2
            row = (ix - nx * i_turn, iy - ny * i_turn, i_up, nx * l_turn - lx, ny * l_turn - ly)
            for n, value in enumerate((*row, -l_up, ix, iy, iz, lx, ly, lz)):
                out[n + 1, ring, ray] = value
    return out


def rings_to_taps(
    delay_m: np.ndarray, power_per_m: np.ndarray, step_m: float, count: int
) -> np.ndarray:
    """Share densities [column, ring] among taps [column, tap] at 0, step, 2 step and so on.

    Each delay's power goes to the two taps around it in proportion, which keeps both the total
    and the mean delay.
    """
    power_per_m = np.ascontiguousarray(power_per_m, float)
    return _share(delay_m, power_per_m, float(step_m), int(count))[:, :count]


@fast_kernel
def _share(delay_m: np.ndarray, power_per_m: np.ndarray, step_m: float, count: int) -> np.ndarray:
    """Between two rings the density is their chord, less the mean sag that its neighbours show."""
    taps = np.zeros((power_per_m.shape[0], count + 1))
    spans = delay_m.size - 1
    slope = np.empty(spans)
    for column in range(power_per_m.shape[0]):
        density = power_per_m[column]
        for ring in range(spans):
            slope[ring] = (density[ring + 1] - density[ring]) / (delay_m[ring + 1] - delay_m[ring])
        tap = 0
        for ring in range(spans):
            start_m, stop_m = delay_m[ring], delay_m[ring + 1]
            inner, outer = max(ring - 1, 0), min(ring + 1, spans - 1)
            apart_m = delay_m[outer] + delay_m[outer + 1] - delay_m[inner] - delay_m[inner + 1]
            sag = (slope[outer] - slope[inner]) * (stop_m - start_m) ** 2 / (6 * apart_m)
            # A power must stay above zero; a term of a series may have either sign.
            lowest = min(density[ring], density[ring + 1])
            first = density[ring] - (min(sag, lowest) if lowest >= 0 else sag)
            while start_m < stop_m and tap < count:
                end_m = min(stop_m, (tap + 1) * step_m)
                width_m, middle_m = end_m - start_m, 0.5 * (start_m + end_m)
                power = width_m * (first + slope[ring] * (middle_m - delay_m[ring]))
                later = power * (middle_m / step_m - tap) + slope[ring] * width_m**3 / (12 * step_m)
                taps[column, tap] += power - later
                taps[column, tap + 1] += later
                if end_m < stop_m:
                    tap += 1
                start_m = end_m
    return taps

"""Compiled Newton solver for the specular point on a level surface above WGS84.

The unknown is the surface's unit normal, from which the point follows in closed form. So every
iterate lies on the surface, and the poles and the date line are ordinary places. Vectors are
tuples, which numba keeps in registers.
"""

import math

import numpy as np

from gnssrx.compute.jit import inner_kernel, kernel
from gnssrx.geometry.constants import ECCENTRICITY_SQUARED, SEMI_MAJOR_AXIS_M, SEMI_MINOR_AXIS_M

Vector = tuple[float, float, float]
Count = int | np.int64  # a literal 0 would make numba compile the callee a second time

# The rows of a solution, after x, y and z.
LATITUDE, LONGITUDE, HEIGHT, ELEVATION, AZIMUTH, EXTRA_PATH, ITERATIONS = range(3, 10)

# An observed path that puts the mirror farther than this from WGS84 is not a reflection.
HEIGHT_LIMIT_M = 50_000.0

_MAX_STEPS = 40
_NOWHERE = (math.nan, math.nan, math.nan)


@inner_kernel
def dot(u: Vector, v: Vector) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@inner_kernel
def add(u: Vector, factor: float, v: Vector) -> Vector:
    """u + factor v."""
    return u[0] + factor * v[0], u[1] + factor * v[1], u[2] + factor * v[2]


@inner_kernel
def unit(v: Vector) -> tuple[Vector, float]:
    """The direction and the length."""
    length = math.sqrt(dot(v, v))
    inverse = 1 / length
    return (v[0] * inverse, v[1] * inverse, v[2] * inverse), length


@inner_kernel
def row(vectors: np.ndarray, i: int) -> Vector:
    return vectors[i, 0], vectors[i, 1], vectors[i, 2]


@inner_kernel
def sphere_point(tx: Vector, rx: Vector) -> Vector:
    """The specular point on the unit sphere; NaN if the sphere hides one end from the other.

    An end at radius r seen at elevation e is acos(cos e / r) - e from the point, and the two
    angles sum to the angle between the ends. The sum is convex in e, so Newton's method rises
    from e = 0 to the root without overshooting.
    """
    tx_up, tx_radius = unit(tx)
    rx_up, rx_radius = unit(rx)
    if not (tx_radius > 1 and rx_radius > 1):
        return _NOWHERE
    cos_apart = dot(tx_up, rx_up)
    forward, sin_apart = unit(add(tx_up, -cos_apart, rx_up))
    if sin_apart < 1e-14 and cos_apart > 0:
        return rx_up
    apart = math.atan2(sin_apart, cos_apart)
    elevation = rx_angle = 0.0
    for _ in range(_MAX_STEPS):
        sine, cosine = math.sin(elevation), math.cos(elevation)
        rx_leg = math.sqrt(rx_radius * rx_radius - cosine * cosine)
        tx_leg = math.sqrt(tx_radius * tx_radius - cosine * cosine)
        both = math.pi - math.atan2(cosine * (rx_leg + tx_leg), rx_leg * tx_leg - cosine * cosine)
        step = (both - 2 * elevation - apart) / (2 - sine / rx_leg - sine / tx_leg)
        if not elevation + step > 0:
            return _NOWHERE
        if abs(step) < 1e-5 * elevation:
            rx_angle = math.atan2(rx_leg, cosine) - elevation + (sine / rx_leg - 1) * step
            break
        elevation += step
    return unit(add(rx_up, math.tan(rx_angle), forward))[0]


@inner_kernel
def quasi_spherical_normal(tx: Vector, rx: Vector, height_m: float) -> Vector:
    """The normal at the point found by scaling the raised ellipsoid to a unit sphere."""
    a, b = 1 / (SEMI_MAJOR_AXIS_M + height_m), 1 / (SEMI_MINOR_AXIS_M + height_m)
    point = sphere_point((tx[0] * a, tx[1] * a, tx[2] * b), (rx[0] * a, rx[1] * a, rx[2] * b))
    return unit((point[0] * a, point[1] * a, point[2] * b))[0]


@inner_kernel
def surface_point(up: Vector, height_m: float) -> Vector:
    """The point at this height whose ellipsoidal normal is `up`."""
    radius_m = SEMI_MAJOR_AXIS_M / math.sqrt(1 - ECCENTRICITY_SQUARED * up[2] * up[2])
    polar_m = radius_m * (1 - ECCENTRICITY_SQUARED) + height_m
    return (radius_m + height_m) * up[0], (radius_m + height_m) * up[1], polar_m * up[2]


@inner_kernel
def east_north(up: Vector) -> tuple[Vector, Vector]:
    from_axis = math.sqrt(up[0] * up[0] + up[1] * up[1])
    east = (-up[1] / from_axis, up[0] / from_axis, 0.0) if from_axis > 0 else (0.0, 1.0, 0.0)
    return east, (-up[2] * east[1], up[2] * east[0], from_axis)


@inner_kernel
def extra_path(tx: Vector, rx: Vector, point: Vector) -> float:
    """Reflected minus direct path, without subtracting two ranges of 20,000 km."""
    down, incident, direct = add(rx, -1.0, point), add(tx, -1.0, point), add(tx, -1.0, rx)
    ranges_m = math.sqrt(dot(incident, incident)) + math.sqrt(dot(direct, direct))
    return math.sqrt(dot(down, down)) + dot(down, add(incident, 1.0, direct)) / ranges_m


@inner_kernel
def newton_step(tx: Vector, rx: Vector, up: Vector, height_m: float) -> tuple[Vector, bool]:
    """One step toward the shortest path: the new normal, and whether the step was negligible.

    With t and r the unit vectors to the ends and d their distances, the path's gradient along
    the surface is -(t + r), and its Hessian is (I - tt')/d_t + (I - rr')/d_r plus the surface's
    curvature times (t + r)·up.
    """
    point = surface_point(up, height_m)
    east, north = east_north(up)
    t, tx_range_m = unit(add(tx, -1.0, point))
    r, rx_range_m = unit(add(rx, -1.0, point))
    t_e, t_n, r_e, r_n = dot(t, east), dot(t, north), dot(r, east), dot(r, north)
    squeeze = 1 - ECCENTRICITY_SQUARED * up[2] * up[2]
    radius_m = SEMI_MAJOR_AXIS_M / math.sqrt(squeeze)
    curve_e = 1 / (radius_m + height_m)
    curve_n = 1 / (radius_m * (1 - ECCENTRICITY_SQUARED) / squeeze + height_m)
    rise = abs(dot(t, up) + dot(r, up))
    ee = (1 - t_e * t_e) / tx_range_m + (1 - r_e * r_e) / rx_range_m + rise * curve_e
    nn = (1 - t_n * t_n) / tx_range_m + (1 - r_n * r_n) / rx_range_m + rise * curve_n
    en = -t_e * t_n / tx_range_m - r_e * r_n / rx_range_m
    determinant = ee * nn - en * en
    east_m = (nn * (t_e + r_e) - en * (t_n + r_n)) / determinant
    north_m = (ee * (t_n + r_n) - en * (t_e + r_e)) / determinant
    step_m, near_m = math.sqrt(east_m * east_m + north_m * north_m), min(tx_range_m, rx_range_m)
    trust = min(1.0, 0.5 * near_m / step_m)
    moved = add(add(up, trust * east_m * curve_e, east), trust * north_m * curve_n, north)
    # A step s leaves an error of about s² / range. 0.1 m is the limit of Song et al. (2022).
    return unit(moved)[0], step_m < min(0.1, 1e-4 * math.sqrt(near_m))


@inner_kernel
def refine(tx: Vector, rx: Vector, up: Vector, height_m: float) -> tuple[Vector, int]:
    """Newton steps from the normal `up`: the specular point's normal, and their number."""
    for steps in range(1, _MAX_STEPS):
        if math.isnan(up[0]):
            break
        up, settled = newton_step(tx, rx, up, height_m)
        if settled:
            return up, steps
    return _NOWHERE, 0


@inner_kernel
def invert(tx: Vector, rx: Vector, extra_path_m: float) -> tuple[Vector, float, int]:
    """The normal and height of the level surface that gives this path, and the steps taken.

    The path falls by 2 sin(elevation) per metre of height and is convex in it, so Newton's
    method converges from any height that has a reflection.
    """
    height_m = 0.0
    for steps in range(1, _MAX_STEPS if extra_path_m > 0 else 0):
        up, _ = refine(tx, rx, quasi_spherical_normal(tx, rx, height_m), height_m)
        if math.isnan(up[0]):
            if height_m > 0 or height_m <= -HEIGHT_LIMIT_M:
                break
            height_m = max(4 * height_m - 500, -HEIGHT_LIMIT_M)  # the antenna may be under WGS84
            continue
        point = surface_point(up, height_m)
        excess_m = extra_path(tx, rx, point) - extra_path_m
        r, rx_range_m = unit(add(rx, -1.0, point))
        if abs(excess_m) < 1e-8 + 4e-15 * rx_range_m:
            return up, height_m, steps
        wanted_m = height_m + excess_m / (2 * dot(r, up))
        allowed_m = min(max(wanted_m, -HEIGHT_LIMIT_M), HEIGHT_LIMIT_M)
        if allowed_m == height_m and wanted_m != allowed_m:
            break
        height_m = allowed_m
    return _NOWHERE, math.nan, 0


@inner_kernel
def record(
    out: np.ndarray, i: int, tx: Vector, rx: Vector, up: Vector, height_m: float, steps: Count
) -> None:
    """Describe a point in column `i` of `out`; NaN unless both ends are above its horizon."""
    point = surface_point(up, height_m)
    incident = add(tx, -1.0, point)
    if not (dot(incident, up) > 0 and dot(add(rx, -1.0, point), up) > 0):
        for k in range(ITERATIONS):
            out[k, i] = math.nan
        out[ITERATIONS, i] = 0
        return
    east, north = east_north(up)
    east_m, north_m = dot(incident, east), dot(incident, north)
    level_m = math.sqrt(east_m * east_m + north_m * north_m)
    out[0, i], out[1, i], out[2, i] = point
    out[LATITUDE, i] = math.degrees(math.atan2(up[2], north[2]))
    out[LONGITUDE, i] = math.degrees(math.atan2(-east[0], east[1]))
    out[HEIGHT, i] = height_m
    out[ELEVATION, i] = math.degrees(math.atan2(dot(incident, up), level_m))
    out[AZIMUTH, i] = math.degrees(math.atan2(-east_m, -north_m)) + 180
    out[EXTRA_PATH, i] = extra_path(tx, rx, point)
    out[ITERATIONS, i] = steps


@kernel
def solve_at_height(out: np.ndarray, tx_m: np.ndarray, rx_m: np.ndarray, h_m: np.ndarray) -> None:
    for i in range(len(h_m)):
        tx, rx = row(tx_m, i), row(rx_m, i)
        up, steps = refine(tx, rx, quasi_spherical_normal(tx, rx, h_m[i]), h_m[i])
        record(out, i, tx, rx, up, h_m[i], steps)


@kernel
def solve_inverse(out: np.ndarray, tx_m: np.ndarray, rx_m: np.ndarray, path_m: np.ndarray) -> None:
    for i in range(len(path_m)):
        tx, rx = row(tx_m, i), row(rx_m, i)
        up, height_m, steps = invert(tx, rx, path_m[i])
        record(out, i, tx, rx, up, height_m, steps)


@kernel
def describe(
    out: np.ndarray, tx_m: np.ndarray, rx_m: np.ndarray, h_m: np.ndarray, up: np.ndarray
) -> None:
    for i in range(len(h_m)):
        record(out, i, row(tx_m, i), row(rx_m, i), row(up, i), h_m[i], np.int64(0))

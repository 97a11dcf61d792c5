"""Self-simulated products of several satellites at one mast, with the faults of a rig."""

from functools import cache

import numpy as np
import xarray as xr

from gnssrx.signals import SIGNALS
from tests.retracking.products import MAST, Case

ELEVATIONS_DEG = (20, 30, 42, 55, 75)
CHIP_M = SIGNALS["L1CA"].chip_length_m


@cache
def _tracks(altitude_m, speed_m_s):
    case = Case(**MAST).but(altitude_m=altitude_m, speed_m_s=speed_m_s)
    return [
        case.but(elevation_deg=elevation_deg)
        .product(8, seed=elevation_deg, ddms=1)
        .assign(satellite=("sample", [f"G{elevation_deg % 31:02d}"] * 8))
        for elevation_deg in ELEVATIONS_DEG
    ]


def sky(altitude_m=24.5, speed_m_s=0.0, satellites=slice(None)):
    """Eight noisy epochs of five mirrors at 40 m, in order of time. It may be changed in place."""
    tracks = _tracks(altitude_m, speed_m_s)[satellites]
    return xr.concat(tracks, "sample").sortby("gps_seconds").copy(deep=True)


def delayed(product, delay_m):
    """One delay for all samples, or one for each."""
    return product.assign(extra_path_m=product["extra_path_m"] + delay_m)


def raised(product, rise_m):
    """With each satellite's surface higher by its own amount."""
    path_m = 2 * np.sin(np.radians(ELEVATIONS_DEG)) * rise_m
    return delayed(product, -np.resize(path_m, product.sizes["sample"]))


def with_second_ray(case, leak=0.0, echo=0.0):
    """Four epochs of a mirror with no noise. `leak` and `echo` are complex ratios of amplitude."""
    product, acf, apart_m = case.product(4), case.correlator.acf, float(case.scene.extra_path_m)
    for name, axis, ratio, other_m in (
        ("waveform", "lag", leak, -apart_m),
        ("direct_waveform", "direct_lag", echo, apart_m),
    ):
        lag_m = product[axis].values * CHIP_M
        product[name][:] = 1 + 25 * np.abs(acf(lag_m) + ratio * acf(lag_m - other_m)) ** 2
    return product

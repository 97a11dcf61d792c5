"""Heights with a known curve, tide and noise, holding only the columns that every file has."""

import numpy as np

from gnssrx.data.tables import write_table
from gnssrx.gpstime import parse_time

START = parse_time("2020-10-28T00:00:00")
ANTENNA_M, OFFSET_M, NOISE_M = 27.0, -1.2, 0.2


def published_curve(elevation_deg):
    """Zhang's L5 DER curve, moved so that y(75) is 1."""
    return 1 - 3.769 * (elevation_deg**-0.5631 - 75**-0.5631)


def tide_m(offset_s):
    return 2.5 + 1.5 * np.sin(2 * np.pi * offset_s / 44_714)


def write_gauge(path, header="time,level_m", scale=1.0, zero_m=0.0, hours=25):
    offset_s = np.arange(0, hours * 3600.0, 360)
    lines = [f"{(START + t).iso_utc()},{(tide_m(t) - zero_m) * scale:.4f}" for t in offset_s]
    path.write_text("\n".join([header, *lines]))
    return path


def rows_of(count=1000, elevations_deg=(25, 75), curve=published_curve, seed=1, **fixed):
    rng = np.random.default_rng(seed)
    offset_s, angles_deg = rng.uniform(0, 86_400, count), rng.uniform(*elevations_deg, count)
    retrieved_m = (ANTENNA_M - tide_m(offset_s) + OFFSET_M) * curve(angles_deg)
    retrieved_m += rng.normal(0, NOISE_M, count)
    return [
        {
            "time_utc": (START + t).iso_utc(),
            "gps_week": (START + t).week,
            "gps_seconds": (START + t).tow_s,
            "satellite": f"G{1 + n % 8:02d}",
            "signal": "L5",
            "retracker": "der",
            "latitude_deg": 38.154,
            "longitude_deg": 119.066,
            "elevation_deg": angle,
            "azimuth_deg": 45.0 * (n % 8),
            "extra_path_m": 2 * above * np.sin(np.radians(angle)),
            "height_m": ANTENNA_M - above,
            "height_sigma_m": NOISE_M,
            "reflector_height_m": above,
            "undulation_m": 1.0,
            "snr_db": 15.0,
            "flags": "",
        }
        | fixed
        for n, (t, angle, above) in enumerate(zip(offset_s, angles_deg, retrieved_m, strict=True))
    ]


def write_heights(path, rows=None):
    return write_table(path, rows or rows_of())

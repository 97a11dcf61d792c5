"""`gnssrx.power`: noise floor, SNR and reflectivity."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from gnssrx.analysis.reflectivity import COLUMNS, GainPattern, PowerSettings, powers
from gnssrx.api._instrument import parse_attitude
from gnssrx.api._rows import check_outputs, write_rows
from gnssrx.data.output import PathLike
from gnssrx.data.product.netcdf import open_product
from gnssrx.data.tables import read_table
from gnssrx.errors import InputError, warn

_ANGLES = ("off_boresight", "angle", "theta")
_GAINS = ("gain_dbi", "gain_db", "gain_dbic", "gain")
_LARGEST_GAIN_DBI = 100.0


def power(
    product: PathLike,
    *,
    direct_gain: PathLike | float | None = None,
    reflected_gain: PathLike | float | None = None,
    direct_boresight: str | Sequence[float] = "0,90",
    reflected_boresight: str | Sequence[float] = "0,-90",
    attitude: PathLike | Sequence[float] | None = None,
    polarisation: str = "LHCP",
    noise_ratio: float = 0.0,
    channel: int | None = None,
    plot: PathLike | None = None,
    output: PathLike | None = None,
) -> list[dict[str, Any]]:
    """Measure each DDM's noise floor, and each reflection's SNR and reflectivity.

    Args:
        product: A file from `process`, `compress` or `simulate`, or a mission's file.
        direct_gain: In dBi, or a CSV file with `off_boresight_deg` and `gain_db`.
        reflected_gain: The same. Without the two gains, the reflectivity is uncalibrated.
        direct_boresight: For a file of gains: degrees clockwise from the craft's nose (from
            north if at rest), and above its deck.
        reflected_boresight: The same.
        attitude: A CSV file, or roll, pitch and yaw in degrees. By default, level and on course.
        polarisation: The reflected antenna's: LHCP, RHCP, V or H.
        noise_ratio: The reflected channel's system noise temperature over the direct one's, in dB.
        channel: The reflected channel to keep; by default, all.
        plot: A .png, .pdf or .svg file for a figure.
        output: A CSV file for the rows.

    Returns:
        A dict for each sample, whose keys are the file's columns. Where no reflection is
        detected, `snr_db` and `reflectivity_db` are NaN.
    """
    files = direct_gain, reflected_gain, attitude
    inputs = [product, *(f for f in files if isinstance(f, str | os.PathLike))]
    check_outputs(output, plot, inputs)
    antennas = None
    if direct_gain is not None and reflected_gain is not None:
        antennas = (
            _antenna("direct", direct_gain, direct_boresight),
            _antenna("reflected", reflected_gain, reflected_boresight),
        )
    elif direct_gain is not None or reflected_gain is not None:
        raise InputError("--direct-gain and --reflected-gain: only their ratio counts; give both")
    settings = PowerSettings(
        antennas=antennas,
        attitude=parse_attitude(attitude),
        polarisation=polarisation.upper(),
        noise_ratio_db=noise_ratio,
        channel=channel,
    )
    with open_product(product) as opened:
        rows = powers(opened, settings)
        write_rows("power", opened, rows, COLUMNS, output, plot, inputs)
    _warn_of_limits(product, rows)
    return rows


def _antenna(role: str, gain: PathLike | float, boresight: str | Sequence[float]) -> GainPattern:
    try:
        angles = boresight.split(",") if isinstance(boresight, str) else boresight
        azimuth_deg, elevation_deg = map(float, angles)
    except (TypeError, ValueError):
        azimuth_deg = elevation_deg = np.nan
    if not (abs(azimuth_deg) <= 360 and abs(elevation_deg) <= 90):
        raise InputError(
            f"--{role}-boresight: '{boresight}' is not azimuth and elevation; write them as 90,-62"
        )
    try:
        gains_dbi, angles_deg = np.array([float(str(gain))]), np.zeros(0)
    except ValueError:
        gains_dbi, angles_deg = _read_pattern(str(gain))
    if not (np.abs(gains_dbi) <= _LARGEST_GAIN_DBI).all():
        raise InputError(f"--{role}-gain: {gain} holds a value that is no gain; give dBi, as 3.5")
    return GainPattern(
        gain_dbi=tuple(gains_dbi),
        off_boresight_deg=tuple(angles_deg),
        azimuth_deg=azimuth_deg,
        elevation_deg=elevation_deg,
    )


def _read_pattern(path: str) -> tuple[np.ndarray, np.ndarray]:
    table = read_table(path, ("off_boresight_deg", *_ANGLES, *_GAINS))
    angles_deg, gains_dbi = table.angles_deg(*_ANGLES), table.numbers(*_GAINS)
    order = np.argsort(angles_deg)
    angles_deg = angles_deg[order]
    spanned = len(order) > 1 and angles_deg[0] == 0 and angles_deg[-1] <= 180
    if not (spanned and (np.diff(angles_deg) > 0).all()):
        raise InputError(
            f"{path}: is not a round antenna's pattern; give gains at two or more different "
            "angles, from 0 up to at most 180 degrees"
        )
    return gains_dbi[order], angles_deg


def _warn_of_limits(product: PathLike, rows: list[dict[str, Any]]) -> None:
    limits = {
        "uncalibrated": "are uncalibrated; give --direct-gain and --reflected-gain",
        "no_direct": "have no direct power to compare with, so give only an SNR",
        "outside_pattern": "lie beyond a table of gains, so give only an SNR; check the boresights",
    }
    for flag, limit in limits.items():
        if count := sum(flag in row["flags"].split("|") for row in rows):
            warn(f"{product}: {count} reflections {limit}")
    if all("not_detected" in row["flags"] for row in rows):
        warn(f"{product}: holds no reflection; see its DDMs with `gnssrx plot`")

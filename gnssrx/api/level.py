"""`gnssrx level`: one water-level series from all satellites."""

from typing import Any

import numpy as np

from gnssrx.analysis.water_level import WaterLevel, combine, corrected
from gnssrx.api._gauge import open_gauge
from gnssrx.data.heights_table import CORRECTED, OUTSIDE_CORRECTION, Heights, read_heights
from gnssrx.data.output import PathLike, check_output
from gnssrx.data.tables import write_table
from gnssrx.errors import InputError, warn
from gnssrx.geometry.masks import Ranges, parse_mask
from gnssrx.retracking.altimetry.correction import read_corrections


def level(
    heights: PathLike,
    *,
    interval: float = 360.0,
    correction: PathLike | None = None,
    gauge: PathLike | None = None,
    gauge_datum: float | None = None,
    gauge_units: str | None = None,
    gauge_station: str | None = None,
    azimuth: Ranges = None,
    elevation: Ranges = None,
    output: PathLike | None = None,
    plot: PathLike | None = None,
) -> dict[str, Any]:
    """Combine a site's heights into one water level per interval, and compare it with a gauge.

    Args:
        heights: the CSV that `heights` wrote.
        interval: seconds of UTC to combine.
        correction: a file from `calibrate`, if `heights` has not applied one. Rows that a
            correction does not cover are left out.
        gauge, gauge_datum, gauge_units, gauge_station: as for `calibrate`.
        azimuth, elevation: the transmitter's directions to keep, such as "40:90" and "25:75".
        output: a CSV file for the series.
        plot: a PNG, PDF or SVG file.

    Returns:
        `levels`, the series' rows; and, with a gauge, the series minus the gauge as `bias_m`,
        `rmse_m` and `scatter_m` (about the bias).
    """
    inputs = [heights, correction, gauge]
    for path in filter(None, (output, plot)):
        check_output(path, inputs)
    if not 0 < interval < np.inf:
        raise InputError(f"--interval: {interval} is not a duration; give seconds, such as 360")
    rows = _covered(read_heights(heights, parse_mask(azimuth, elevation)), correction)
    series, opened = combine(rows, interval), None
    result: dict[str, Any] = {"levels": _rows(series)}
    if gauge is not None:
        opened, _ = open_gauge(gauge, rows, gauge_datum, gauge_units, gauge_station)
        gauge_m = opened.at(series.origin, series.offset_s) + (gauge_datum or 0.0)
        for row, value_m in zip(result["levels"], gauge_m.tolist(), strict=True):
            row["gauge_m"] = value_m
        result |= _agreement(series.level_m - gauge_m)
    if plot is not None:
        from gnssrx.plots.coast import draw_water_level
        from gnssrx.plots.style import page

        with page(plot, "Water level", (8, 4.5), inputs) as figure:
            draw_water_level(figure, rows, series, opened, gauge_datum or 0.0)
    if output is not None:
        formats = {name: ".3f" for name in result["levels"][0] if name.endswith(("_m", "seconds"))}
        write_table(output, result["levels"], formats=formats, inputs=inputs)
    return result


def _covered(rows: Heights, correction: PathLike | None) -> Heights:
    """Corrected if asked; and, once any are corrected, without those that are not."""
    kept = np.ones(len(rows), bool)
    if rows.flagged(CORRECTED).any():
        if correction is not None:
            raise InputError(f"{rows.name}: is corrected already; leave --correction out")
        kept = rows.flagged(CORRECTED) & ~rows.flagged(OUTSIDE_CORRECTION)
    elif correction is not None:
        rows, kept = corrected(rows, read_corrections(correction))
    if not kept.any():
        raise InputError(f"{rows.name}: the correction covers none of its rows; calibrate them")
    if not kept.all():
        warn(f"{rows.name}: {np.sum(~kept)} rows that the correction does not cover are left out")
    return rows.take(kept)


def _rows(series: WaterLevel) -> list[dict[str, Any]]:
    times = [series.origin + offset_s for offset_s in series.offset_s.round(3).tolist()]
    return [
        {
            "time_utc": time.iso_utc(),
            "gps_week": time.week,
            "gps_seconds": time.tow_s,
            "level_m": float(series.level_m[n]),
            "level_sigma_m": float(series.sigma_m[n]),
            "satellites": int(series.satellites[n]),
            "heights": int(series.heights[n]),
        }
        for n, time in enumerate(times)
    ]


def _agreement(error_m: np.ndarray) -> dict[str, float]:
    error_m = error_m[np.isfinite(error_m)]
    if not error_m.size:
        return {}
    return {
        "bias_m": float(error_m.mean()),
        "rmse_m": float(np.sqrt(np.mean(error_m**2))),
        "scatter_m": float(error_m.std()),
    }

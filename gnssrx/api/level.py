"""`gnssrx level`: one water-level series from all satellites."""

from typing import Any, Unpack

import numpy as np

from gnssrx.analysis.water_level import COLUMNS, WaterLevel, combine, corrected, preferring_carrier
from gnssrx.api.support.gauge import open_gauge
from gnssrx.api.support.rows import check_outputs
from gnssrx.data.heights_table import (
    CORRECTED,
    OUTSIDE_CORRECTION,
    Heights,
    HeightsLike,
    files_among,
    read_heights,
)
from gnssrx.data.output import PathLike
from gnssrx.data.tables import write_table
from gnssrx.errors import InputError, warn
from gnssrx.geometry.masks import parse_mask
from gnssrx.options.declaration import takes_options
from gnssrx.options.level import LevelOptions
from gnssrx.retracking.altimetry.correction import read_corrections


@takes_options
def level(
    heights: HeightsLike,
    *,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    **options: Unpack[LevelOptions],
) -> dict[str, Any]:
    """Combine a site's heights into one water level per interval, and compare it with a gauge.

    An interval rests on the carrier if it has fixed heights, and otherwise on the code. Suspect
    rows are left out, as are those that a correction does not cover.

    Args:
        heights: the file or the rows from `heights` or `phase`, or a list of those.
        output: a file for the series.
        plot: a PNG, PDF or SVG file.

    Returns:
        `levels`, the series' rows; and, with a gauge, the good levels minus the gauge as `bias_m`,
        `rmse_m` and `scatter_m` (about the bias).
    """
    inputs = [*files_among(heights), options.get("correction"), options.get("gauge")]
    check_outputs(output, plot, inputs)
    interval_s, datum_m = options["interval"], options.get("gauge_datum") or 0.0
    if not 0 < interval_s < np.inf:
        raise InputError(f"--interval: {interval_s} is not a duration; give seconds, such as 360")
    mask = parse_mask(options.get("azimuth"), options.get("elevation"))
    rows = preferring_carrier(read_heights(heights, mask, with_fixed=True), interval_s)
    rows = _covered(rows.good(), options.get("correction"))
    series, gauge = combine(rows, interval_s), None
    result: dict[str, Any] = {"levels": _rows(series)}
    if "gauge" in options:
        gauge, _ = open_gauge(options, rows)
        gauge_m = gauge.at(series.origin, series.offset_s) + datum_m
        for row, value_m in zip(result["levels"], gauge_m.tolist(), strict=True):
            row["gauge_m"] = value_m
        result |= _agreement((series.level_m - gauge_m)[~series.disagrees])
    if plot is not None:
        from gnssrx.plots.coast import draw_water_level
        from gnssrx.plots.style import page

        with page(plot, "Water level", (8, 4.5), inputs) as figure:
            draw_water_level(figure, rows, series, gauge, datum_m)
    if output is not None:
        write_table(output, result["levels"], formats=COLUMNS | {"gauge_m": ".3f"}, inputs=inputs)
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
    kept |= rows.is_fixed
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
            "bias_sigma_m": float(series.bias_sigma_m[n]),
            "source": "carrier" if series.is_fixed[n] else "code",
            "quality": "suspect" if series.disagrees[n] else "good",
            "flags": "satellites_disagree" if series.disagrees[n] else "",
            "latitude_deg": float(series.latitude_deg[n]),
            "longitude_deg": float(series.longitude_deg[n]),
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

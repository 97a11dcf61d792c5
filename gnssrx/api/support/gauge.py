"""A gauge opened beside a table of heights."""

import math

import numpy as np

from gnssrx.analysis.calibration import question_units
from gnssrx.data.gauges import Gauge, describe_span, read_gauge
from gnssrx.data.heights_table import Heights
from gnssrx.errors import InputError
from gnssrx.options.level import GaugeOptions


def open_gauge(options: GaugeOptions, heights: Heights) -> tuple[Gauge, np.ndarray]:
    """The gauge, and its level above WGS84 at each height; NaN where it has none."""
    path, datum_m = str(options["gauge"]), options.get("gauge_datum")
    if datum_m is not None and not math.isfinite(datum_m):
        raise InputError(f"--gauge-datum: {datum_m} is not a height; give metres above WGS84")
    gauge = read_gauge(
        path, options.get("gauge_units"), options.get("gauge_station"), heights.place
    )
    level_m = gauge.at(heights.origin, heights.offset_s) + (datum_m or 0.0)
    covered = np.isfinite(level_m)
    if not covered.any():
        raise InputError(
            f"{path}: runs from {gauge.span} and has no level at the heights' times, "
            f"{describe_span(heights.origin, heights.offset_s)}; get the gauge's record for those"
        )
    question_units(heights.take(covered), level_m[covered], gauge)
    return gauge, level_m

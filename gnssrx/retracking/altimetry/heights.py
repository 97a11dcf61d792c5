"""The rows of `heights`: one for each detected reflection and epoch."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx.gpstime import GpsTime
from gnssrx.retracking.altimetry.flags import flag_names, quality
from gnssrx.retracking.altimetry.propagation import TERMS
from gnssrx.retracking.altimetry.records import groups
from gnssrx.retracking.altimetry.retrieval import Retrieval, solve
from gnssrx.retracking.altimetry.settings import HeightSettings

if TYPE_CHECKING:
    import xarray as xr

# The columns of a row, in order, with their formats in a file.
COLUMNS = {
    "time_utc": "",
    "gps_week": "",
    "gps_seconds": ".6f",
    "satellite": "",
    "signal": "",
    "retracker": "",
    "latitude_deg": ".8f",
    "longitude_deg": ".8f",
    "elevation_deg": ".5f",
    "azimuth_deg": ".4f",
    "extra_path_m": ".4f",
    "height_m": ".4f",
    "height_sigma_m": ".4f",
    "reflector_height_m": ".4f",
    "undulation_m": ".3f",
    "snr_db": ".2f",
    "flags": "",
    "channel": "",
    "sample": "",
    "scattering": "",
    "mss": ".5f",
    "mss_sigma": ".5f",
    "roughness_doubt_m": ".3f",
    **dict.fromkeys(["lag_m", "direct_offset_m", "observed_path_m", "path_sigma_m"], ".4f"),
    **dict.fromkeys(TERMS, ".4f"),
    "bias_sigma_m": ".4f",
    "quality": "",
}
_OF_SLOPE = ("slope_percent", "aspect_deg", "terrain_residual_m")
# Present only with the option that makes them.
OPTIONAL_COLUMNS = dict.fromkeys([*_OF_SLOPE, "correction_m"], ".4f")


def retrieve(product: "xr.Dataset", settings: HeightSettings | None = None) -> list[dict[str, Any]]:
    """The rows of the heights file, in the product's order."""
    settings = settings or HeightSettings()
    if (heights := solve(product, settings)) is None:
        return []
    names = [*COLUMNS, *_OF_SLOPE * (settings.method == "m3")]
    names += ["correction_m"] * (settings.corrections is not None)
    columns = _columns(heights)
    cells = zip(*(columns[name].tolist() for name in names), strict=True)
    return [dict(zip(names, row, strict=True)) for row in cells]


def _columns(heights: Retrieval) -> dict[str, np.ndarray]:
    reflections, points, flags = heights.reflections, heights.points, flag_names(heights.flags)
    samples, delays = reflections.samples, reflections.delays
    uncorrected_m = reflections.near.height_for(reflections.vacuum_path_m)
    time_utc = np.empty(len(samples), object)
    for rows in groups(samples.gps_week, samples.gps_seconds):
        week, seconds = samples.gps_week[rows[0]], samples.gps_seconds[rows[0]]
        time_utc[rows] = GpsTime(int(week), float(seconds)).iso_utc()
    return {
        **vars(samples),
        **vars(delays),
        **vars(reflections.terms),
        **vars(points),
        "time_utc": time_utc,
        "extra_path_m": points.path_m,
        "height_sigma_m": heights.sigma_m,
        "reflector_height_m": samples.rx_height_m - points.height_m,
        "undulation_m": heights.undulation_m,
        "flags": flags,
        "roughness_doubt_m": delays.ambiguity_m / points.path_per_height,
        "observed_path_m": delays.path_m,
        "path_sigma_m": delays.sigma_m,
        "correction_m": (points.height_m - uncorrected_m) * heights.corrected.is_applied,
        "bias_sigma_m": heights.budget.total_m,
        "quality": quality(flags),
    }

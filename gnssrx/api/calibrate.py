"""`gnssrx calibrate`: the elevation correction of a coastal site."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from gnssrx.analysis.calibration import Calibration, against_gauge, question_scale, scored_on
from gnssrx.api.support.gauge import open_gauge
from gnssrx.data.heights_table import CORRECTED, Heights, HeightsLike, files_among, read_heights
from gnssrx.data.json_files import write_json
from gnssrx.data.output import PathLike, check_output
from gnssrx.errors import InputError, warn
from gnssrx.geometry.masks import parse_mask
from gnssrx.options.calibrate import CalibrateOptions, SiteOptions
from gnssrx.options.declaration import declared, takes_options
from gnssrx.retracking.altimetry.flags import quality
from gnssrx.scattering import Sea
from gnssrx.signals import parse_signals

_MODEL_ELEVATIONS_DEG = (25.0, 75.0)
_LOWEST_MODELLED_DEG = 3.0
_USUAL_WIND_M_S = 5.0
_DATUM_HINT_M = 5.0


@takes_options
def calibrate(
    heights: HeightsLike | None = None,
    *,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    **options: Unpack[CalibrateOptions],
) -> list[dict[str, Any]]:
    """Fit retrieved = (true + ΔH) (a e^b + c) to the antenna's height above the water.

    With a `gauge`, a random half of the good heights fits each curve, and the other half scores it.
    With `model`, the heights and the gauge are optional.

    Args:
        heights: the file or the rows from `heights`, without a correction.
        output: a JSON file for `heights(correction=...)`.
        plot: a PNG, PDF or SVG file of the errors before and after.

    Returns:
        An entry for each signal and retracker, and for each geostationary satellite, with `a`,
        `b`, `c`, `delta_h_m`, `rmse_before_m`, `rmse_after_m` and the elevations covered.
    """
    site = {name: value for name, value in options.items() if name in declared(SiteOptions)}
    gauge, mask = options.get("gauge"), parse_mask(options.get("azimuth"), options.get("elevation"))
    inputs = [*files_among(heights), gauge]
    for path in filter(None, (output, plot)):
        check_output(path, inputs)
    _check_options(heights, gauge, options["model"], site, options["seed"])
    rows, level_m = None if heights is None else _usable(read_heights(heights, mask)), None
    if rows is not None and rows.flagged(CORRECTED).any():
        raise InputError(f"{rows.name}: is corrected already; run `heights` without --correction")
    if rows is not None and gauge is not None:
        rows, level_m = _beside_gauge(rows, open_gauge(options, rows)[1], gauge)
    if rows is not None and level_m is not None and not options["model"]:
        results = against_gauge(rows, level_m, options["seed"])
        _question_datum(results, options.get("gauge_datum"))
    else:
        span_deg = mask.elevation_deg if "elevation" in options else None
        results = _from_model(site, rows, level_m, span_deg)
    for result in results:
        question_scale(result.curve)
    entries = [result.entry() for result in results]
    if plot is not None:
        _draw(plot, results, inputs)
    if output is not None:
        write_json(output, entries, inputs)
    return entries


def _usable(rows: Heights) -> Heights:
    """The good rows. A delay common to them all is no obstacle, since the curve takes it in."""
    if not rows.is_good.any() and rows.flagged("common_delay").all():
        warn(f"{rows.name}: all rows share a delay in the chain, which the curve will hold too")
        others = np.char.replace(rows.flags, "common_delay", "")
        rows = replace(rows, is_good=quality(others) == "good")
    return rows.good()


def _check_options(
    heights: HeightsLike | None, gauge: PathLike | None, model: bool, site: Mapping, seed: int
) -> None:
    if not model and gauge is None:
        raise InputError("there is nothing to fit to; give --gauge FILE, or --model")
    if heights is None and gauge is not None:
        raise InputError("--gauge: needs heights beside it; name the CSV from `gnssrx heights`")
    if site and not model:
        option = next(iter(site)).replace("_", "-")
        raise InputError(f"--{option}: describes a modelled site; add --model, or leave it out")
    if seed < 0:
        raise InputError(f"--seed: {seed} is negative; give 0 or more")


def _beside_gauge(
    rows: Heights, level_m: np.ndarray, gauge: PathLike
) -> tuple[Heights, np.ndarray]:
    covered = np.isfinite(level_m)
    if not covered.all():
        warn(f"{gauge}: has no level for {np.sum(~covered)} of the heights, which are left out")
    return rows.take(covered), level_m[covered]


def _question_datum(results: Sequence[Calibration], datum_m: float | None) -> None:
    least_m = min((result.curve.delta_h_m for result in results), key=abs)
    if datum_m is None and abs(least_m) > _DATUM_HINT_M:
        warn(
            f"the offset is {least_m:.1f} m; if the gauge's zero is not on WGS84, corrected "
            "heights will count from that zero, unless you give --gauge-datum"
        )


def _from_model(
    options: Mapping[str, Any],
    rows: Heights | None,
    level_m: np.ndarray | None,
    elevation_deg: tuple[float, float] | None,
) -> list[Calibration]:
    from gnssrx.analysis.site_model import Site, model_calibrations

    low_deg, high_deg = elevation_deg or _elevations(rows)
    span_deg = (min(max(low_deg, _LOWEST_MODELLED_DEG), high_deg), high_deg)
    signals = parse_signals(options.get("signal") or _listed(rows, "signal", ["L1CA"]))
    named = options.get("retracker") or _listed(rows, "retracker", ["max", "der"])
    retrackers = [name.strip() for name in (named.split(",") if isinstance(named, str) else named)]
    if "auto" in retrackers:
        raise InputError("--retracker: auto picks max or fit for each row; give max,fit")
    mast_m = options["antenna_height"] if "antenna_height" in options else _mast_m(rows, level_m)
    if "bandwidth" not in options:
        warn("the model takes each signal's main lobes as the front end's; give --bandwidth")
    site = Site(
        antenna_height_m=mast_m,
        sea=Sea(wind_m_s=options.get("wind", _USUAL_WIND_M_S), ripples="standard"),
        bandwidth_hz=options.get("bandwidth"),
        lag_step_chips=options.get("lag_step", Site.lag_step_chips),
        beamwidth_deg=options.get("beamwidth"),
        tilt_deg=options.get("tilt", Site.tilt_deg),
    )
    results = [r for one in signals for r in model_calibrations(site, one, retrackers, span_deg)]
    if rows is None or level_m is None:
        return results
    scores = [scored_on(result.curve, rows, level_m) or result for result in results]
    return [replace(s, fitted_rows=r.fitted_rows) for s, r in zip(scores, results, strict=True)]


def _elevations(rows: Heights | None) -> tuple[float, float]:
    low_deg, high_deg = _MODEL_ELEVATIONS_DEG
    if rows is None:
        return low_deg, high_deg
    return min(low_deg, rows.elevation_deg.min()), max(high_deg, rows.elevation_deg.max())


def _listed(rows: Heights | None, column: str, default: list[str]) -> list[str]:
    return default if rows is None else np.unique(getattr(rows, column)).tolist()


def _mast_m(rows: Heights | None, level_m: np.ndarray | None) -> float:
    """By the gauge, or else by the heights of the retrackers that read it within metres."""
    if rows is not None and level_m is not None:
        return float(np.median(rows.antenna_m - level_m))
    if rows is not None and (fair := ~np.isin(rows.retracker, ("der", "half"))).any():
        return float(np.median(rows.reflector_height_m[fair]))
    raise InputError("--model: needs the antenna's height above the water; give --antenna-height")


def _draw(path: PathLike, results: Sequence[Calibration], inputs: list[PathLike | None]) -> None:
    from gnssrx.plots.coast import draw_calibrations, panel_grid
    from gnssrx.plots.style import page

    rows, columns = panel_grid(len(results))
    with page(path, "Elevation correction", (1 + 4 * columns, 0.5 + 3 * rows), inputs) as figure:
        draw_calibrations(figure, results)

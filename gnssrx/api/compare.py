"""`gnssrx.compare`: predictors and on-board DEMs, side by side on the same recordings."""

import os
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from gnssrx.analysis.comparison import Steering
from gnssrx.analysis.downlink.schemes import parse_window
from gnssrx.analysis.peak_scores import Box, TrackPeaks
from gnssrx.api.chains.passes import open_passes
from gnssrx.api.reproduce import deliver, run_in
from gnssrx.data.output import PathLike
from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.errors import InputError
from gnssrx.experiments.comparison import Comparison, label, receive, recordings_label
from gnssrx.experiments.report import Report, ReportTable
from gnssrx.geometry.predictors import PredictorLike, PredictorOptions, check_predictor
from gnssrx.geometry.solvers.slope import DEFAULT_RADIUS_M
from gnssrx.receiver.settings import DdmGrid

_STAND_IN_OPTIONS = ("surface", "surface_datum", "geoid", "slope_radius")
_STAND_IN_EVERY = 2


def compare(
    recordings: PathLike | Sequence[PathLike] = (),
    *,
    output: PathLike = "compare",
    predictor: PredictorLike | Sequence[PredictorLike] = "quasi-spherical,tarpp,slope",
    cells: str | float | Sequence[float | str] = "1,5,10",
    box: str | Sequence[str] = "4x4,8x8,20x20",
    without_geoid: bool = False,
    keep_products: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """Score predictors by where they put the DDM's peak, as King et al. (2021) do.

    Args:
        recordings: Raw IF files, each tracked once. With none, simulated tracks stand in.
        output: The folder for report.md, the CSV tables and the figures.
        predictor: Those to compare, each with every size of cell: names, or your own functions.
        cells: Of the on-board DEMs, in km; "full" is the surface as it is.
        box: Windows around the prediction, in delay by Doppler pixels.
        without_geoid: Use the DEMs' heights as if above WGS84, as the paper does.
        keep_products: Leave a product for each recording and steering in `output`.
        options: Those of `process`, with {dir}, {name} and {stem} as in `batch`.

    Returns:
        As `reproduce` does. `tables` holds the rows of `scores`, `offsets`, `noise_box`,
        `tracks`, `histogram` and `peaks`.
    """
    files = [recordings] if isinstance(recordings, str | os.PathLike) else list(recordings)
    given = {name: value for name, value in options.items() if value is not None}
    steerings = _steerings(predictor, cells, add_geoid=not without_geoid)
    passes = open_passes(files, given) if files else []
    boxes = _boxes(box, [one.settings.grid for one in passes] or [DdmGrid()])
    inputs = [path for one in passes for path in one.inputs]
    inputs += [value for value in given.values() if isinstance(value, str | Path)]
    folder, details = Path(output), list[ReportTable]()

    def run() -> Report:
        if passes:
            tracks, notes = receive(passes, steerings, folder, keep_products), list[str]()
            source = recordings_label(passes)
            data = f"{source}, through the receiver."
        else:
            tracks, notes = _stand_in(steerings, given | {"keep_products": keep_products or None})
            source = "simulated, as no recording was given"
            data = "self-simulated DDMs of three tracks over Texas, as no recording was given."
        comparison = Comparison(list(steerings), tracks, boxes, source)
        details.extend(comparison.write_details(folder, inputs))
        tables = [comparison.scores(), comparison.offsets(), comparison.noise_box()]
        return Report("Predictors compared", data, tables, notes, comparison.draw(folder))

    result = deliver(run_in(folder, run), folder, inputs)
    result["tables"] |= {table.name: list(table.rows) for table in details}
    return result


def _items(option: str, value: Any) -> list[str]:
    listed = value if isinstance(value, list | tuple) else [value]
    items = [part.strip().lower() for item in listed for part in str(item).split(",")]
    if not any(items):
        raise InputError(f"{option}: is empty; give one or more, separated by commas")
    return [item for item in items if item]


def _steerings(predictors: Any, cells: Any, add_geoid: bool) -> dict[str, Steering]:
    sizes_km = [_cell_km(item) for item in _items("--cells", cells)]
    if not add_geoid and None in sizes_km:
        raise InputError("--without-geoid: is for on-board DEMs; leave `full` out of --cells")
    listed = predictors if isinstance(predictors, list | tuple) else [predictors]
    chosen = [
        each
        for item in listed or [""]
        for each in (
            [item] if callable(item) else map(check_predictor, _items("--predictor", item))
        )
    ]
    steerings: dict[str, Steering] = {}
    for each, cell_km in product(chosen, sizes_km):
        steering = Steering(each, None if each == "quasi-spherical" else cell_km, add_geoid)
        if steerings.setdefault(steering.name, steering) != steering:
            raise InputError(f"predictor: two are called {steering.name}; give each its own name")
    return steerings


def _cell_km(text: str) -> float | None:
    try:
        return None if text == "full" else float(text.removesuffix("km"))
    except ValueError:
        raise InputError(f"--cells: '{text}' is not a size; give km, as 1,5,10, or full") from None


def _boxes(value: Any, grids: Sequence[DdmGrid]) -> list[Box]:
    try:
        boxes = list(dict.fromkeys(parse_window(item) for item in _items("--box", value)))
    except InputError as error:
        raise InputError(str(error).replace("--window", "--box")) from None
    most = min(grid.delays for grid in grids), min(grid.dopplers for grid in grids)
    for box in boxes:
        if box[0] > most[0] or box[1] > most[1]:
            raise InputError(
                f"--box: {label(box)} is larger than the DDM; give up to {label(most)}"
            )
    return boxes


def _stand_in(
    steerings: dict[str, Steering], options: dict[str, Any]
) -> tuple[list[TrackPeaks], list[str]]:
    """The first data set of King et al."""
    from gnssrx.experiments.king2021.stand_in import StandIn  # the simulator is slow to import
    from gnssrx.experiments.king2021.tracks import data_set

    for name, value in options.items():
        if value is not None and name not in _STAND_IN_OPTIONS:
            flag = "--" + name.removesuffix("_hz").replace("_", "-")
            raise InputError(f"{flag}: needs a recording; name one, or leave the option out")
    geoid = options.get("geoid")
    base = open_surface(options.get("surface", "terrain"), options.get("surface_datum"), geoid)
    fit = PredictorOptions(slope_radius_m=options.get("slope_radius", DEFAULT_RADIUS_M))
    stand_in, data_sets = StandIn(base, open_geoid(geoid), steerings, fit), [data_set("TT1")]
    notes = stand_in.notes() + stand_in.check_coverage(data_sets)
    return stand_in.draw(data_sets, _STAND_IN_EVERY), notes

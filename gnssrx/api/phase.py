"""`gnssrx.phase`: coherence, and heights from the carrier's phase."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from gnssrx.analysis.phase import COLUMNS, PhaseSettings, carrier_heights
from gnssrx.api._instrument import parse_attitude, parse_baseline, parse_instrument_delay
from gnssrx.api._rows import check_outputs, write_rows
from gnssrx.data.output import PathLike
from gnssrx.data.product.netcdf import open_product
from gnssrx.retracking.altimetry.settings import DelaySettings, HeightSettings


def phase(
    product: PathLike,
    *,
    min_coherence: float = 0.5,
    atmosphere: str | None = None,
    ionosphere: PathLike | None = None,
    instrument_delay: str | float | Mapping[str, float] = 0.0,
    baseline: str | Sequence[float] | None = None,
    attitude: PathLike | Sequence[float] | None = None,
    plot: PathLike | None = None,
    output: PathLike | None = None,
) -> list[dict[str, Any]]:
    """Measure each reflection's coherence, and follow its height by the carrier's phase.

    Args:
        product: A file from `process` with `coherent_channel` or `complex_waveforms`.
        min_coherence: An epoch with less than this gives no height.
        atmosphere, ionosphere, instrument_delay, baseline, attitude: As for `heights`.
        plot: A .png, .pdf or .svg file for a figure.
        output: A CSV file for the rows.

    Returns:
        A dict for each detected reflection and epoch, whose keys are the file's columns. Where
        the phase does not hold, `height_m` is NaN and `arc` is None.
    """
    inputs = [product, *(f for f in (ionosphere, attitude) if isinstance(f, str | os.PathLike))]
    check_outputs(output, plot, inputs)
    delays = DelaySettings(
        ionosphere=ionosphere,
        instrument_m=parse_instrument_delay(instrument_delay),
        baseline_m=parse_baseline(baseline, attitude),
        attitude=parse_attitude(attitude),
    )
    code = HeightSettings(atmosphere=atmosphere and atmosphere.lower(), delays=delays)
    settings = PhaseSettings(min_coherence=min_coherence, code=code)
    with open_product(product) as opened:
        rows = carrier_heights(opened, settings)
        write_rows("phase", opened, rows, COLUMNS, output, plot, inputs)
    return rows

"""`gnssrx.phase`: coherence, and heights from the carrier's phase."""

from collections.abc import Mapping
from typing import Any, Unpack

from gnssrx.analysis.carrier.retrieval import carrier_heights
from gnssrx.analysis.carrier.rows import ABSOLUTE_COLUMNS, COLUMNS
from gnssrx.analysis.carrier.settings import AbsoluteSettings, PhaseSettings
from gnssrx.api.support.instrument import height_settings, input_files, parse_attitude
from gnssrx.api.support.rows import check_outputs, write_rows
from gnssrx.data.heights_table import HeightsLike, last_fix
from gnssrx.data.output import PathLike
from gnssrx.data.product.netcdf import ProductLike, open_product
from gnssrx.errors import InputError
from gnssrx.options.declaration import takes_options
from gnssrx.options.phase import PhaseOptions
from gnssrx.options.power import parse_boresight


@takes_options
def phase(
    product: ProductLike,
    *,
    previous: HeightsLike | None = None,
    plot: PathLike | None = None,
    output: PathLike | None = None,
    **options: Unpack[PhaseOptions],
) -> list[dict[str, Any]]:
    """Measure each reflection's coherence, and follow its height by the carrier's phase.

    Args:
        product: A file or Dataset from `process` with `coherent_channel` or `complex_waveforms`.
        previous: With `absolute`: the rows or the file of the product before, whose fix is held.
        plot: A .png, .pdf or .svg file for a figure.
        output: A file for the rows.

    Returns:
        A dict for each detected reflection and epoch, whose keys are the file's columns. Use the
        rows whose `quality` is "good". Where the phase does not hold, `height_m` is NaN.
    """
    inputs = input_files([product, previous], options)
    check_outputs(output, plot, inputs)
    settings = _settings(options, previous)
    with open_product(product) as opened:
        rows = carrier_heights(opened, settings)
        columns = ABSOLUTE_COLUMNS if settings.absolute else COLUMNS
        write_rows("phase", opened, rows, columns, output, plot, inputs)
    return rows


def _settings(options: Mapping[str, Any], previous: HeightsLike | None) -> PhaseSettings:
    absolute = None
    if options.get("absolute"):
        absolute = AbsoluteSettings(
            wrong_fix_rate=options["wrong_fix_rate"],
            salinity_psu=options["salinity"],
            attitude=parse_attitude(options.get("attitude")),
            direct_boresight=parse_boresight("direct", options["direct_boresight"]),
            reflected_boresight=parse_boresight("reflected", options["reflected_boresight"]),
            previous=None if previous is None else last_fix(previous),
        )
        if "baseline" not in options:  # the attitude then only turns the polarisation
            options = {**options, "attitude": None}
    elif previous is not None:
        raise InputError("--previous: carries a fix on; add --absolute, or leave it out")
    code = height_settings(options)
    return PhaseSettings(min_coherence=options["min_coherence"], code=code, absolute=absolute)

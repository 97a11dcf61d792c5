"""`gnssrx.heights`: surface heights from a product."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

from gnssrx.api.support.instrument import height_settings, input_files
from gnssrx.api.support.synoptic import check_synoptic_output, invert_and_report
from gnssrx.data.output import PathLike
from gnssrx.data.product.netcdf import ProductLike, open_product
from gnssrx.data.surfaces import open_geoid
from gnssrx.data.tables.writer import check_table_output, write_table
from gnssrx.options.declaration import takes_options
from gnssrx.options.heights import HeightsOptions
from gnssrx.retracking.altimetry.heights import COLUMNS, OPTIONAL_COLUMNS, retrieve


@takes_options
def heights(
    product: ProductLike,
    *,
    join: Sequence[ProductLike] | None = None,
    synoptic: PathLike | None = None,
    output: PathLike | None = None,
    **options: Unpack[HeightsOptions],
) -> list[dict[str, Any]]:
    """Detect the reflections in a product, retrack them, and solve for each point and height.

    Args:
        product: A file from `process`, `compress` or `simulate`, a mission's file, or a Dataset.
        join: More products, whose rows follow the first one's.
        synoptic: A JSON file for the statistics of the synoptic inversion, which this turns on.
        output: A file for the rows.

    Returns:
        A dict for each detected reflection and epoch, whose keys are the file's columns. Use the
        rows whose `quality` is "good".
    """
    products = [product, *(join or ())]
    inputs = input_files(products, options)
    if output is not None:
        check_table_output(output, inputs)
    if synoptic is not None:
        check_synoptic_output(synoptic, output, inputs)
    settings = replace(height_settings(options), judges_delay=synoptic is None)
    rows = []
    for each in products:
        with open_product(each) as opened:
            rows += retrieve(opened, settings)
    if synoptic is not None:
        reference = settings.surface or settings.geoid or open_geoid(None)
        rows = invert_and_report(rows, reference, synoptic, inputs)
    if output is not None:
        columns = list(rows[0] if rows else COLUMNS)
        write_table(
            output, rows, columns=columns, formats=COLUMNS | OPTIONAL_COLUMNS, inputs=inputs
        )
    return rows

"""`gnssrx.correlate`: the receiver's second pass, over the reflections."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from gnssrx.api.support.config import read_config
from gnssrx.api.support.job import input_files, settings_of, surface_of
from gnssrx.api.track import TrackedRecording
from gnssrx.data.output import PathLike, check_output
from gnssrx.data.product.netcdf import open_product
from gnssrx.errors import InputError
from gnssrx.geometry.protocols import Surface
from gnssrx.options.declaration import takes_options
from gnssrx.options.process import CorrelateOptions
from gnssrx.receiver.first_pass import Tracked
from gnssrx.receiver.pipeline import product_in_memory, write_product
from gnssrx.receiver.settings import Settings

if TYPE_CHECKING:
    import xarray as xr


@takes_options
def correlate(
    tracked: TrackedRecording,
    *,
    output: PathLike | None = None,
    **options: Unpack[CorrelateOptions],
) -> "xr.Dataset":
    """Steer and correlate the reflections of a tracked recording, and return the product.

    The Dataset is in memory, at about 13 kB a sample; with `output` it is also kept as a file. The
    options are those of `process`. `predictor` may be a function `(tx_m, rx_m, surface)` that gives
    Earth-fixed points, and `surface` an object with `height_m(latitude_deg, longitude_deg)`.
    """
    if not isinstance(tracked, TrackedRecording):
        raise InputError(
            f"tracked: a {type(tracked).__name__} is not a tracked recording; call correlate "
            "within `with gnssrx.track(...) as tracked:`"
        )
    if output is None:
        return product_in_memory(*_second_pass(tracked, options))
    with open_product(write_correlated(tracked, output, options)) as product:
        return product.load()


def write_correlated(tracked: TrackedRecording, output: PathLike, given: Mapping[str, Any]) -> Path:
    """Write the product. `given` overrides the options with which the recording was tracked."""
    first_pass, settings, surface, attributes = _second_pass(tracked, given)
    output = check_output(output, (*tracked._job.inputs, *input_files(given)))
    return write_product(first_pass, output, settings, surface, attributes)


def _second_pass(
    tracked: TrackedRecording, given: Mapping[str, Any]
) -> tuple[Tracked, Settings, Surface, dict[str, Any]]:
    job, first_pass = tracked._job, tracked._open()
    settings, surface, attributes = job.settings, job.surface, job.attributes
    if given:
        config = read_config(tracked._options.get("config"))
        options = config.overridden_by({**tracked._options, **given})
        settings, (surface, described) = settings_of(options, config), surface_of(options)
        attributes = attributes | described
    if settings.interferometry.arrays and not job.settings.interferometry.arrays:
        raise InputError(
            "array: decides which channel is tracked; name it in the `config` of gnssrx.track"
        )
    return first_pass, settings, surface, attributes

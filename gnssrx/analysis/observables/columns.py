"""Named arrays with a row for each sample, and the way from a product to them and back."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx.data.product.blocks import Block
from gnssrx.data.product.schema import VARIABLES

if TYPE_CHECKING:
    import xarray as xr

Columns = dict[str, np.ndarray]

_FLAT_DIMENSIONS = {"xyz", "direct_lag"}
# These belong to the correlations, which a derived product replaces, or are made anew.
_NOT_COPIED: tuple[str, ...] = ("time", "waveform_doppler_hz", "quantisation_step")
_NOT_COPIED += ("coherent_lag", "coherent_start_m", "coherent_stop_m", "specular_delay_chips")
_WRITERS_OWN = ("Conventions", "history", "format_version")


def joined(parts: Sequence[Mapping[str, np.ndarray]]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def taken(table: Columns, rows: np.ndarray) -> Columns:
    return {name: values[rows] for name, values in table.items()}


def decibels(ratio: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.where(ratio > 0, ratio, np.nan))


def over(dividend: Any, divisor: np.ndarray) -> np.ndarray:
    """The ratio, or NaN where the divisor is not above zero."""
    return dividend / np.where(divisor > 0, divisor, np.nan)


def flat_variables(block: Block) -> Columns:
    """The times, the geometry and the direct signal: what every derived product keeps."""
    return {
        name: block[name]
        for name, spec in VARIABLES.items()
        if name in block and name not in _NOT_COPIED and set(spec.dims) <= _FLAT_DIMENSIONS
    }


def kept_attributes(product: "xr.Dataset") -> dict[str, Any]:
    return {name: value for name, value in product.attrs.items() if name not in _WRITERS_OWN}


def as_dataset(samples: Columns, axes: Columns, attributes: Mapping[str, Any]) -> "xr.Dataset":
    import xarray as xr

    variables = {name: (("sample", *VARIABLES[name].dims), samples[name]) for name in samples}
    return xr.Dataset(variables, axes, attributes)

"""A product that also holds each pixel's bistatic cross-section and effective area."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gnssrx.analysis.observables.ambiguity import Ambiguity
from gnssrx.analysis.observables.columns import Columns, flat_variables, kept_attributes, taken
from gnssrx.analysis.observables.measurement import Measurement
from gnssrx.analysis.observables.survey import Observer
from gnssrx.data.product.blocks import name_of
from gnssrx.data.product.netcdf import ProductWriter
from gnssrx.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_KEPT = ("ddm", "mission_brcs_m2", "mission_effective_area_m2")


@contextmanager
def pixel_maps(path: Path, product: "xr.Dataset", channel: int | None) -> Iterator[Observer]:
    """Yields the function that writes each block of a survey."""
    if "ddm" not in product or "transmitter_position_m" not in product:
        raise InputError(f"{name_of(product)}: has no DDM with its geometry; omit --cross-sections")
    axes = {n: product[n].values for n in ("delay", "doppler", "direct_lag") if n in product.coords}
    calibrated: list[np.bool_] = []

    def write(measured: Measurement, table: Columns, ambiguity: Ambiguity) -> None:
        samples = _maps(measured, table, ambiguity)
        writer.append(taken(samples, (table["channel"] == channel) | (channel is None)))
        calibrated.append(np.isfinite(table["m2_per_snr"]).any())

    with ProductWriter(path, axes, kept_attributes(product)) as writer:
        yield write
        writer.set_attributes({"calibration": "calibrated" if any(calibrated) else "uncalibrated"})


def _maps(measured: Measurement, table: Columns, ambiguity: Ambiguity) -> Columns:
    block, edges = measured.block, measured.edges
    snr = block["ddm"] / measured.floor.level[:, None, None] - 1
    points = zip(table["sample"], edges.specular_chips, edges.specular_hz, strict=True)
    areas_m2 = [
        ambiguity.areas_m2(sample, block["delay"] - delay_chips, block["doppler"] - doppler_hz)
        for sample, delay_chips, doppler_hz in points
    ]
    return flat_variables(block) | {
        **{name: block[name] for name in _KEPT if name in block},
        "brcs_m2": snr * table["m2_per_snr"][:, None, None],
        "effective_area_m2": np.array(areas_m2),
        "specular_delay_chips": edges.specular_chips,
    }

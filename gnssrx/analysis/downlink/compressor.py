"""What every compressor does: makes a product of the DDMs as they are restored, and scores it."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx import progress
from gnssrx.analysis.downlink.originals import Originals
from gnssrx.analysis.downlink.schemes import FLOAT_BITS
from gnssrx.analysis.observables.columns import Columns, as_dataset, joined, kept_attributes
from gnssrx.data.product.blocks import blocks, name_of
from gnssrx.data.product.netcdf import ProductWriter
from gnssrx.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


class Compressor(ABC):
    """Made for one product. `description` opens its report, and `axes` are those that it keeps."""

    def __init__(self, product: "xr.Dataset", description: dict[str, Any]) -> None:
        if "ddm" not in product or not product.sizes["sample"]:
            raise InputError(
                f"{name_of(product)}: holds no DDM; give a product, or a mission's file with its "
                "DDMs"
            )
        self.product, self.description = product, description
        held = (name for name in ("delay", "doppler", "direct_lag") if name in product.coords)
        self.axes = {name: product[name].values for name in held}

    @abstractmethod
    def _restored(self, originals: Originals) -> tuple[Columns, Columns]:
        """The variables that change, and each sample's scores.

        Those are `peak_kept`, `power_kept`, the largest `error` of a pixel, `pixel_bits`, and
        `all_bits`, which adds what it takes to read the pixels.
        """

    def compress(self, originals: Originals) -> tuple[Columns, Columns]:
        changed, scores = self._restored(originals)
        samples = originals.kept_variables | changed
        peak = samples["ddm"].max(axis=(1, 2))
        with np.errstate(divide="ignore", invalid="ignore"):
            samples["snr_db"] = 10 * np.log10(peak / samples["noise_power"] - 1)
            error = scores["error"] / np.where(peak > 0, peak, np.nan)
        return samples, scores | {"detected": originals.found.found, "error": error}

    @property
    def _attributes(self) -> dict[str, Any]:
        record = self.description | {"input": name_of(self.product)}
        return kept_attributes(self.product) | {"compression": record}

    def write(self, path: Path) -> Columns:
        """Compress the whole product into a file, and return the scores."""
        scores = []
        with (
            ProductWriter(path, self.axes, self._attributes) as writer,
            progress.stage("Compressing", self.product.sizes["sample"]) as advance,
        ):
            for block in blocks(self.product):
                samples, score = self.compress(Originals(block))
                writer.append(samples)
                scores.append(score)
                advance(block.count)
        return joined(scores)

    def in_memory(self, originals: Originals) -> "xr.Dataset":
        return as_dataset(self.compress(originals)[0], self.axes, self._attributes)

    def report(self, scores: Columns) -> dict[str, Any]:
        detected = scores["detected"]
        epoch_s = float(self.product.attrs.get("incoherent_s", 1.0))
        epochs = np.unique(np.round(self.product["gps_seconds"].values, 3)).size
        full_bits = self.product.sizes["delay"] * self.product.sizes["doppler"] * FLOAT_BITS
        all_bits = float(scores["all_bits"].mean())
        return self.description | {
            "ddms": detected.size,
            "detected": int(detected.sum()),
            "peaks_kept": int(scores["peak_kept"][detected].sum()),
            "peak_kept_fraction": _mean(scores["peak_kept"][detected]),
            "power_kept_fraction": _mean(scores["power_kept"][detected]),
            "quantisation_error": float(np.nanmax(scores["error"], initial=0.0)),
            "size_ratio": _mean(scores["pixel_bits"]) / full_bits,
            "bits_per_ddm": int(all_bits) if all_bits.is_integer() else all_bits,
            "bits_per_second": all_bits * detected.size / (epochs * epoch_s),
        }


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else 0.0

"""Compression by the user's own function, which sees each whole DDM."""

from typing import TYPE_CHECKING

import numpy as np

from gnssrx.analysis.downlink.compressor import Compressor
from gnssrx.analysis.downlink.originals import Originals
from gnssrx.analysis.downlink.schemes import UserCompressor
from gnssrx.analysis.observables.columns import Columns
from gnssrx.errors import InputError
from gnssrx.user_function import bad_return, function_name, returned_numbers

if TYPE_CHECKING:
    import xarray as xr

_KEPT_SHARE = 0.5  # of a peak's height above the rest of its map


class FunctionCompressor(Compressor):
    def __init__(self, product: "xr.Dataset", function: UserCompressor) -> None:
        if not callable(function):
            raise InputError(
                f"compressor: {function!r} is no function; give one that takes a DDM, and returns "
                "it as restored and its size in bits"
            )
        super().__init__(product, {"compressor": function_name(function)})
        self._function = function

    def _restored(self, originals: Originals) -> tuple[Columns, Columns]:
        exact, found = originals.block["ddm"], originals.found
        restored, bits = np.full(exact.shape, np.nan), np.zeros(len(exact))
        for row in np.flatnonzero(np.isfinite(exact).all(axis=(1, 2))):
            restored[row], bits[row] = self._call(exact[row].copy())
        height = originals.at_peak(restored) - np.median(restored, axis=(1, 2))
        floor = found.floor[:, None, None]
        kept = (restored - floor) / np.where(exact > floor, exact - floor, np.inf)
        return {"ddm": restored}, {
            "peak_kept": height >= _KEPT_SHARE * (found.peak - np.median(exact, axis=(1, 2))),
            "power_kept": (originals.shares * kept.clip(0, 1)).sum(axis=(1, 2)),
            "error": np.abs(restored - exact).max(axis=(1, 2)),
            "pixel_bits": bits,
            "all_bits": bits,
        }

    def _call(self, ddm: np.ndarray) -> tuple[np.ndarray, float]:
        wanted = f"the restored DDM, of shape {ddm.shape}, and its size in bits"
        role, function = "compressor", self._function
        result = function(ddm)
        if not isinstance(result, tuple | list) or len(result) != 2:
            what = "None" if result is None else f"a {type(result).__name__} that is not a pair"
            raise bad_return(role, function, what, wanted)
        restored = returned_numbers(role, function, result[0], ddm.shape, wanted)
        bits = float(returned_numbers(role, function, result[1], (), wanted))
        if np.isnan(restored).any():
            raise bad_return(role, function, "NaN", "the noise floor where a pixel is dropped")
        if not bits >= 0:
            raise bad_return(role, function, f"a size of {bits:g} bits", wanted)
        return restored, bits

"""What compression costs the science: each observable after it, against the same before."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx.analysis.observables.ambiguity import Ambiguity
from gnssrx.analysis.observables.columns import Columns, joined
from gnssrx.analysis.observables.measurement import measure
from gnssrx.analysis.observables.spans import span_blocks, tracks_and_times
from gnssrx.data.surfaces import open_geoid
from gnssrx.errors import GnssrxWarning
from gnssrx.retracking.altimetry.heights import retrieve
from gnssrx.retracking.altimetry.settings import HeightSettings

if TYPE_CHECKING:
    import xarray as xr

Heights = dict[int, dict[str, Any]]  # rows by sample

_GEOMETRY = ("transmitter_position_m", "receiver_position_m", "extra_path_m")
_RUNS = 10


def sampled(product: "xr.Dataset", detected: np.ndarray, most: int) -> np.ndarray:
    """Up to `most` of the detected samples, in runs along tracks, which share their fits."""
    chosen = np.flatnonzero(detected)
    if chosen.size <= most:
        return chosen
    track, offset_s = tracks_and_times(product)
    runs = np.array_split(chosen[np.lexsort((offset_s[chosen], track[chosen]))], _RUNS)
    return np.sort(np.concatenate([run[: most // _RUNS] for run in runs]))


class Costs:
    """Holds the observables of some whole DDMs, to compare with those of their compressed forms."""

    def __init__(self, whole: "xr.Dataset", heights: bool) -> None:
        wanted = heights and all(name in whole for name in _GEOMETRY)
        self._ambiguity = Ambiguity(whole)
        self._before = self._powers(whole)
        self._heights = _heights(whole) if wanted else None

    def of(self, compressed: "xr.Dataset") -> dict[str, Any]:
        costs: dict[str, Any] = {
            name: _rms_share(values, self._before[name])
            for name, values in self._powers(compressed).items()
        }
        if (before := self._heights) is not None:
            costs |= _height_errors(before, _heights(compressed))
        return costs

    def _powers(self, product: "xr.Dataset") -> Columns:
        """From the DDMs alone, and uncalibrated, as the calibration would cancel."""
        product = product.drop_vars("waveform", errors="ignore")
        parts = [{"reflectivity_error": np.zeros(0), "nbrcs_error": np.zeros(0)}]
        blocks = span_blocks(product, *tracks_and_times(product)) if product.sizes["sample"] else []
        for block, spans in blocks:
            measured = measure(block, spans, self._ambiguity, all_areas=True)
            parts.append({"reflectivity_error": measured.snr, "nbrcs_error": measured.edges.nbrcs})
        return joined(parts)


def _rms_share(after: np.ndarray, before: np.ndarray) -> float | None:
    """A value that is lost, or off by more than itself, counts as wholly wrong."""
    known = before > 0
    error = np.fmin(np.abs(after[known] / before[known] - 1), 1.0)
    return float(np.sqrt(np.mean(error**2))) if known.any() else None


def _height_errors(before: Heights, after: Heights) -> dict[str, Any]:
    """Over rough land a few heights jump by far more than the rest, and rule the rms."""
    kept = [sample for sample in before if sample in after]
    error_m = np.array([after[k]["height_m"] - before[k]["height_m"] for k in kept])
    return {
        "heights_before": len(before),
        "heights_after": len(kept),
        "heights_good": sum(after[sample]["quality"] == "good" for sample in kept),
        "height_bias_m": float(error_m.mean()) if kept else None,
        "height_error_rms_m": float(np.sqrt(np.mean(error_m**2))) if kept else None,
        "height_error_68_m": float(np.percentile(np.abs(error_m), 68)) if kept else None,
    }


def _heights(product: "xr.Dataset") -> Heights:
    if not product.sizes["sample"]:
        return {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GnssrxWarning)  # lost heights are counted instead
        # The atmosphere is the same before and after, and the geoid's file may have moved.
        rows = retrieve(product, HeightSettings(atmosphere="none", geoid=open_geoid()))
    return {row["sample"]: row for row in rows}

"""What compression costs the science: each observable after it, against the same before."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx.data.surfaces import open_geoid
from gnssrx.errors import GnssrxWarning
from gnssrx.retracking.altimetry.heights import retrieve
from gnssrx.retracking.altimetry.settings import HeightSettings

if TYPE_CHECKING:
    import xarray as xr

_GEOMETRY = ("transmitter_position_m", "receiver_position_m", "extra_path_m")
_RUNS = 10


def sampled(detected: np.ndarray, most: int) -> np.ndarray:
    """Up to `most` of the detected samples, in runs, as neighbouring epochs inform one another."""
    chosen = np.flatnonzero(detected)
    if chosen.size <= most:
        return chosen
    return np.concatenate([run[: most // _RUNS] for run in np.array_split(chosen, _RUNS)])


class Costs:
    """Holds the observables of some whole DDMs, to compare with those of their compressed forms."""

    def __init__(self, whole: "xr.Dataset", heights: bool) -> None:
        wanted = heights and all(name in whole for name in _GEOMETRY)
        self._heights_m = _heights_m(whole) if wanted else None

    def of(self, compressed: "xr.Dataset") -> dict[str, Any]:
        costs: dict[str, Any] = {}
        if (before := self._heights_m) is not None:
            after = _heights_m(compressed)
            error_m = np.array([after[k] - before[k] for k in before if k in after])
            costs |= {
                "heights_before": len(before),
                "heights_after": error_m.size,
                "height_bias_m": float(error_m.mean()) if error_m.size else None,
                "height_error_rms_m": float(np.sqrt(np.mean(error_m**2))) if error_m.size else None,
            }
        return costs


def _heights_m(product: "xr.Dataset") -> dict[int, float]:
    if not product.sizes["sample"]:
        return {}
    with _quietly():
        # The atmosphere is the same before and after, and the geoid's file may have moved.
        rows = retrieve(product, HeightSettings(atmosphere="none", geoid=open_geoid()))
    return {row["sample"]: row["height_m"] for row in rows}


@contextmanager
def _quietly() -> Iterator[None]:
    """What is lost is counted instead."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GnssrxWarning)
        yield

"""`gnssrx.compress`: DDMs cut to a window, and what that costs."""

import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx.analysis.compression import Compression, Compressor, parse_window
from gnssrx.data.output import PathLike, atomic_output
from gnssrx.data.product.missions import find_mission
from gnssrx.data.product.netcdf import open_product
from gnssrx.data.surfaces import open_geoid
from gnssrx.errors import GnssrxWarning, warn
from gnssrx.retracking.altimetry.heights import retrieve
from gnssrx.retracking.altimetry.settings import HeightSettings

if TYPE_CHECKING:
    import xarray as xr

_MOST_HEIGHTS = 2000
_GEOMETRY = ("transmitter_position_m", "receiver_position_m", "extra_path_m")


def compress(
    product: PathLike,
    *,
    window: str | Sequence[int] = "8x8",
    centre: str = "prediction",
    bits: int | None = None,
    keep_waveform: bool = False,
    heights: bool = True,
    output: PathLike | None = None,
) -> dict[str, Any]:
    """Cut every DDM to a window, and report what is kept and at what data rate.

    Args:
        product: a product, a CYGNSS Level-1 file, or a TDS-1 Level-1b folder or file.
        window: delays by Dopplers, such as "17x11" or (17, 11).
        centre: "prediction", or "peak" as on CYGNSS.
        bits: 8 or 16 to quantise the pixels; otherwise they stay 32-bit floats.
        keep_waveform: keep the part of the fine waveform that lies inside the window.
        heights: retrieve heights before and after, for the error that compression adds.
        output: the compressed product. Without it there is only the report.

    Returns:
        The settings; `ddms`, `detected` and `peaks_kept`; `peak_kept_fraction` and
        `power_kept_fraction`, of the DDMs with a detected reflection; `quantisation_error`, the
        largest as a share of the peak; `size_ratio`, pixel bits after over before; `bits_per_ddm`,
        `bits_per_second`, `input_bytes` and `output_bytes`; and with `heights`, `heights_before`,
        `heights_after`, `height_bias_m` and `height_error_rms_m`.
    """
    delays, dopplers = parse_window(window)
    settings = Compression(
        delays=delays,
        dopplers=dopplers,
        centre=centre.lower(),
        bits=bits,
        keep_waveform=keep_waveform,
    )
    mission = find_mission(Path(product))
    inputs = mission.files_of(Path(product)) if mission else [Path(product)]
    with open_product(product) as full, _destination(output, inputs) as path:
        compressor = Compressor(full, settings)
        scores = compressor.write(path)
        report = compressor.summary(scores)
        report["input_bytes"] = sum(file.stat().st_size for file in inputs)
        report["output_bytes"] = path.stat().st_size
        if heights and all(name in full for name in _GEOMETRY):
            with open_product(path) as cut:
                report |= _height_error(full, cut, scores["detected"])
    if not report["detected"]:
        warn(f"{product}: no DDM holds a detected reflection, so there is no peak to keep")
    return report


@contextmanager
def _destination(output: PathLike | None, inputs: list[Path]) -> Iterator[Path]:
    if output is None:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder, "compressed.nc")
    else:
        with atomic_output(output, inputs) as scratch:
            yield scratch


def _height_error(full: "xr.Dataset", cut: "xr.Dataset", detected: np.ndarray) -> dict[str, Any]:
    """After minus before, over the samples that give a height in both. A long file is sampled."""
    chosen = np.flatnonzero(detected)
    if chosen.size > _MOST_HEIGHTS:  # in runs, as the retracker learns from neighbouring epochs
        runs = np.array_split(chosen, 10)
        chosen = np.concatenate([run[: _MOST_HEIGHTS // 10] for run in runs])
    before, after = (_heights_m(product, chosen) for product in (full, cut))
    error_m = np.array([after[sample] - before[sample] for sample in before if sample in after])
    return {
        "heights_before": len(before),
        "heights_after": error_m.size,
        "height_bias_m": float(error_m.mean()) if error_m.size else None,
        "height_error_rms_m": float(np.sqrt(np.mean(error_m**2))) if error_m.size else None,
    }


def _heights_m(product: "xr.Dataset", chosen: np.ndarray) -> dict[int, float]:
    if not chosen.size:
        return {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GnssrxWarning)  # lost heights are counted instead
        # The atmosphere is the same before and after, and the geoid's file may have moved.
        settings = HeightSettings(atmosphere="none", geoid=open_geoid())
        rows = retrieve(product.isel(sample=chosen), settings)
    return {row["sample"]: row["height_m"] for row in rows}

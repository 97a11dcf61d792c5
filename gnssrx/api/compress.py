"""`gnssrx.compress`: DDMs cut to a window, and what that costs."""

import itertools
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from gnssrx.analysis.downlink.compressor import Compressor
from gnssrx.analysis.downlink.costs import Costs, sampled
from gnssrx.analysis.downlink.schemes import (
    FLOAT_BITS,
    WINDOW,
    OnboardPredictor,
    Scheme,
    UserCompressor,
    parse_window,
)
from gnssrx.analysis.downlink.sweep import Report, sweep
from gnssrx.analysis.downlink.user import FunctionCompressor
from gnssrx.analysis.downlink.windows import WindowCompressor
from gnssrx.api.support.rows import check_outputs, files_of, write_rows
from gnssrx.data.output import PathLike, atomic_output
from gnssrx.data.product.blocks import name_of
from gnssrx.data.product.netcdf import ProductLike, open_product
from gnssrx.data.surfaces import open_surface
from gnssrx.data.tables.writer import check_table_output
from gnssrx.errors import InputError, warn
from gnssrx.geometry.predictors import check_predictor
from gnssrx.options.compress import CompressOptions
from gnssrx.options.declaration import takes_options

if TYPE_CHECKING:
    import xarray as xr

_MOST_COSTED = 2000


@takes_options
def compress(
    product: ProductLike,
    *,
    compressor: UserCompressor | None = None,
    output: PathLike | None = None,
    **options: Unpack[CompressOptions],
) -> dict[str, Any]:
    """Compress every DDM, and report what is kept and at what data rate.

    Args:
        product: A product, as a path or a Dataset, or a mission's file.
        compressor: In place of a window, a function of one whole DDM (delay, Doppler) that
            returns the DDM as it is restored, and its size in bits.
        output: The compressed product. For a sweep, or if it ends in .csv, the table of reports.

    Returns:
        The report: the settings; `ddms`, `detected` and `peaks_kept`; `peak_kept_fraction` and
        `power_kept_fraction`, of the DDMs with a detected reflection; `quantisation_error`, the
        largest as a share of the peak; `size_ratio`, pixel bits after over before; `bits_per_ddm`,
        `bits_per_second`, `input_bytes` and `output_bytes`; `reflectivity_error` and
        `nbrcs_error`, as rms shares; and with `heights`, `heights_before`, `heights_after`,
        `heights_good`, `height_bias_m`, `height_error_rms_m` and `height_error_68_m`. A sweep
        returns `{"sweep": reports}`, each with `best_for`.
    """
    schemes, plot = _schemes(options), options.get("plot")
    if compressor is not None and schemes != [Scheme()]:
        raise InputError("compressor: takes whole DDMs; leave out window, bits and their like")
    files = files_of(product)
    inputs = [*files, options.get("surface"), options.get("geoid")]
    is_table = len(schemes) > 1 or Path(output or "").suffix.lower() == ".csv"
    if output is not None:
        check_table_output(output, inputs, places=False)
    check_outputs(output, plot, inputs)
    with open_product(product) as whole:
        compressors: list[Compressor] = [
            WindowCompressor(whole, s)
            if compressor is None
            else FunctionCompressor(whole, compressor)
            for s in schemes
        ]
        if len(schemes) > 1:
            reports = sweep(whole, compressors, options["heights"])
        else:
            with _destination(None if is_table else output, inputs) as path:
                reports = [_one(whole, compressors[0], path, options["heights"])]
                reports[0]["input_bytes"] = sum(f.stat().st_size for f in files) or whole.nbytes
                reports[0]["output_bytes"] = path.stat().st_size
        formats = {name: ".6g" if "_" in name else "" for name in reports[0]}
        write_rows("sweep", whole, reports, formats, output if is_table else None, plot, inputs)
        if not reports[0]["detected"]:
            warn(
                f"{name_of(whole)}: no DDM holds a detected reflection, so there is no peak to keep"
            )
    return {"sweep": reports} if len(schemes) > 1 else reports[0]


def _one(whole: "xr.Dataset", compressor: Compressor, path: Path, heights: bool) -> Report:
    scores = compressor.write(path)
    chosen = sampled(whole, scores["detected"], _MOST_COSTED)
    with open_product(path) as compressed:
        costs = Costs(whole.isel(sample=chosen), heights).of(compressed.isel(sample=chosen))
    return compressor.report(scores) | costs


@contextmanager
def _destination(output: PathLike | None, inputs: Sequence[object]) -> Iterator[Path]:
    if output is None:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder, "compressed.nc")
    else:
        with atomic_output(output, inputs) as scratch:
            yield scratch


def _schemes(options: CompressOptions) -> list[Scheme]:
    """Every combination, less those that differ only in an option that they do not use."""
    fixed = Scheme(offset=_offset(options.get("offset")), keep_waveform=options["keep_waveform"])
    depths = [_depth(item) for item in _items(options.get("bits"))]
    scales = [str(item).lower() for item in _items(options["scale"])]
    if depths == [None] and "log" in scales:
        raise InputError("--scale: is that of the rounding; give --bits too")
    schemes = []
    for (delays, dopplers), centre, bits, scale, predictor in itertools.product(
        _windows(options["window"]), _items(options["centre"]), depths, scales, _predictors(options)
    ):
        scheme = replace(
            fixed, delays=delays, dopplers=dopplers, centre=centre.lower(), bits=bits, scale=scale
        )
        scheme = replace(
            scheme,
            scale=scale if bits else "linear",
            predictor=predictor if scheme.centre == "prediction" else None,
        )
        if scheme not in schemes:
            schemes.append(scheme)
    return schemes


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [item.strip() for item in value.split(",")]
    return (list(value) if np.iterable(value) else []) or [value]


def _windows(value: Any) -> list[tuple[int, int]]:
    items = _items(value)
    is_one = WINDOW.fullmatch(value) if isinstance(value, str) else isinstance(items[0], Real)
    return [parse_window(each) for each in ([value] if is_one else items)]


def _depth(item: Any) -> int | None:
    if item is None or str(item) == str(FLOAT_BITS):
        return None
    if not str(item).isdecimal():
        raise InputError(f"--bits: '{item}' is not a number of bits; give 1 to 16, or leave it out")
    return int(item)


def _offset(value: Any) -> tuple[int, int]:
    items = [0] if value is None else _items(value)
    try:
        delays, dopplers = (int(str(item)) for item in (items if items[1:] else [*items, 0]))
    except ValueError:
        raise InputError(
            f"--offset: '{value}' is not whole pixels of delay and Doppler; write it as 2 or 2,-1"
        ) from None
    return delays, dopplers


def _predictors(options: CompressOptions) -> list[OnboardPredictor | None]:
    if "predictor" not in options:
        if "surface" in options:
            raise InputError("--surface: is what a predictor knows; give --predictor too")
        return [None]
    predictors: list[OnboardPredictor | None] = []
    usual: Any = options.get("surface", "terrain")
    for item in _items(options["predictor"]):
        predictor, _, own = item.partition(":") if isinstance(item, str) else (item, "", "")
        surface = open_surface(own or usual, options.get("surface_datum"), options.get("geoid"))
        predictors.append(OnboardPredictor(check_predictor(predictor), surface))
    return predictors

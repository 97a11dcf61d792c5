"""`gnssrx.power`: reflectivity, coherence, cross-sections and wind."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from gnssrx.analysis.observables.calibration.files import open_antenna, open_eirp, open_wind_model
from gnssrx.analysis.observables.calibration.settings import PowerSettings
from gnssrx.analysis.observables.pixel_maps import pixel_maps
from gnssrx.analysis.observables.rows import STRETCH_COLUMNS, columns_of, powers
from gnssrx.api.support.instrument import parse_attitude
from gnssrx.api.support.rows import check_outputs, files_of, write_rows
from gnssrx.data.output import PathLike, atomic_output
from gnssrx.data.product.blocks import name_of
from gnssrx.data.product.netcdf import ProductLike, open_product
from gnssrx.data.tables import write_table
from gnssrx.errors import InputError, warn
from gnssrx.options.declaration import takes_options
from gnssrx.options.power import PowerOptions, parse_boresight
from gnssrx.scattering.antenna import GainPattern

_MAY_NAME_FILES = ("direct_gain", "reflected_gain", "attitude", "eirp", "wind_model")
_LIMITS = {
    "no_direct": "have no direct power to compare with, so give only an SNR; give --eirp, "
    "--reflected-gain and --noise-temperature",
    "outside_pattern": "lie beyond a table of gains, so give only an SNR; check the boresights",
    "off_place": "only repeat their epoch's value, as the coherent channel was kept away from "
    "the reflection; process with --complex-waveforms",
}


@takes_options
def power(
    product: ProductLike, *, output: PathLike | None = None, **options: Unpack[PowerOptions]
) -> list[dict[str, Any]]:
    """Measure the reflectivity and coherence of every sample, and its NBRCS and wind.

    Args:
        product: From `process`, `compress` or `simulate`, as a path or a Dataset; or a mission's
            file.
        output: A file for the rows: CSV, or by its suffix GeoJSON, KML or netCDF.

    Returns:
        A dict for each sample, or for each interval, whose keys are the file's columns.
        `reflectivity` and `reflectivity_sigma` are in every row. Where no reflection is detected,
        `snr_db` and `reflectivity_db` are NaN. Uncalibrated rows have no NBRCS and no wind.
    """
    inputs = [*files_of(product), *map(options.get, _MAY_NAME_FILES)]
    plot, stretches = options.get("plot"), options.get("stretches")
    maps = options.get("cross_sections")
    if maps is not None and Path(maps).suffix.lower() != ".nc":
        raise InputError(f"{maps}: --cross-sections writes netCDF; end it in .nc")
    check_outputs(output, plot, inputs, stretches, maps)
    settings = _settings(options)
    with open_product(product) as opened, ExitStack() as stack:
        observer = None
        if maps is not None:
            scratch = stack.enter_context(atomic_output(maps, inputs))
            observer = stack.enter_context(pixel_maps(scratch, opened, settings.channel))
        tables = powers(opened, settings, observer)
        write_rows("power", opened, tables.rows, columns_of(opened), output, plot, inputs)
        if stretches is not None:
            columns = list(STRETCH_COLUMNS)
            write_table(stretches, tables.stretches, columns=columns, formats=STRETCH_COLUMNS)
        _warn_of_limits(name_of(opened), tables.rows, settings)
    return tables.rows


def _settings(options: PowerOptions) -> PowerSettings:
    eirp = options.get("eirp")
    return PowerSettings(
        direct_antenna=_antenna("direct", options.get("direct_gain"), options["direct_boresight"]),
        reflected_antenna=_antenna(
            "reflected", options.get("reflected_gain"), options["reflected_boresight"]
        ),
        attitude=parse_attitude(options.get("attitude")),
        polarisation=options["polarisation"].upper(),
        noise_ratio_db=options["noise_ratio"],
        noise_temperature_k=options.get("noise_temperature"),
        eirp_dbw=None if eirp is None else open_eirp(eirp),
        wind=open_wind_model(options["wind_model"]),
        intervals_s=_intervals_s(options.get("interval", ())),
        channel=options.get("channel"),
    )


def _antenna(role: str, gain: PathLike | float | None, boresight: Any) -> GainPattern | None:
    return None if gain is None else open_antenna(role, gain, parse_boresight(role, boresight))


def _intervals_s(given: Any) -> tuple[float, ...]:
    try:
        lengths_s = np.array(given.split(",") if isinstance(given, str) else given, float).ravel()
    except (TypeError, ValueError):
        lengths_s = np.array([np.nan])
    if not ((lengths_s > 0) & np.isfinite(lengths_s)).all():
        raise InputError(f"--interval: '{given}' is not a duration; give seconds, as 0.02,1")
    return tuple(dict.fromkeys(lengths_s.tolist()))


def _warn_of_limits(name: str, rows: list[dict[str, Any]], settings: PowerSettings) -> None:
    flags = [set(row["flags"].split("|")) for row in rows]
    remedy = "--direct-gain and --reflected-gain"
    if settings.eirp_dbw is not None or settings.reflected_antenna is not None:
        remedy = "--eirp for each satellite, and --noise-temperature"
    if count := sum("uncalibrated" in own and "no_direct" not in own for own in flags):
        warn(f"{name}: {count} rows are uncalibrated, so have no NBRCS or wind; give {remedy}")
    for flag, limit in _LIMITS.items():
        if count := sum(flag in own for own in flags):
            warn(f"{name}: {count} rows {limit}")
    if all(row["place"] == "prediction" and not row["stretch"] for row in rows):
        warn(f"{name}: holds no reflection; see its DDMs with `gnssrx plot`")

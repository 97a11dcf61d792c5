"""From a product to a row for each detected reflection and epoch."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx.data.product.blocks import name_of
from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.errors import warn
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.gpstime import GpsTime
from gnssrx.retracking.altimetry import propagation
from gnssrx.retracking.altimetry.correction import Corrections
from gnssrx.retracking.altimetry.flags import RowFlag, flag_names, quality
from gnssrx.retracking.altimetry.inversion import invert
from gnssrx.retracking.altimetry.leakage import is_leak
from gnssrx.retracking.altimetry.measurement import Columns, measure, select
from gnssrx.retracking.altimetry.settings import HeightSettings

if TYPE_CHECKING:
    import xarray as xr

# The columns of a row, in order, with their formats in a file.
COLUMNS = {
    "time_utc": "",
    "gps_week": "",
    "gps_seconds": ".6f",
    "satellite": "",
    "signal": "",
    "retracker": "",
    "latitude_deg": ".8f",
    "longitude_deg": ".8f",
    "elevation_deg": ".5f",
    "azimuth_deg": ".4f",
    "extra_path_m": ".4f",
    "height_m": ".4f",
    "height_sigma_m": ".4f",
    "bias_sigma_m": ".4f",
    "quality": "",
    "reflector_height_m": ".4f",
    "undulation_m": ".3f",
    "snr_db": ".2f",
    "flags": "",
    "channel": "",
    "sample": "",
    "scattering": "",
    "mss": ".5f",
    "mss_sigma": ".5f",
    "roughness_doubt_m": ".3f",
    **dict.fromkeys(["lag_m", "direct_offset_m", "observed_path_m", "path_sigma_m"], ".4f"),
    **dict.fromkeys(propagation.TERMS, ".4f"),
}
# Present only with the option that makes them.
OPTIONAL_COLUMNS = dict.fromkeys(
    ["slope_percent", "aspect_deg", "terrain_residual_m", "correction_m"], ".4f"
)


def retrieve(product: "xr.Dataset", settings: HeightSettings | None = None) -> list[dict[str, Any]]:
    """The rows of the heights file, in the product's order."""
    settings, name, stated = settings or HeightSettings(), name_of(product), product.attrs.get
    atmosphere = settings.atmosphere or stated("atmosphere", "default")
    model = propagation.delay_model(atmosphere, settings.delays, product.attrs)
    geoid, surface = settings.geoid or open_geoid(stated("geoid")), _surface(product, settings)
    table = _reflections(product, settings, surface)
    if not table:
        return []
    if (table["flags"] & RowFlag.DELAY_UNCALIBRATED).any() and not settings.calibrates_delay:
        warn(
            f"{name}: has no direct waveform to calibrate delay, so every height may be biased by "
            "metres or more; give --instrument-delay, or tie tracks to --surface by --orbit-error"
        )
    table["undulation_m"] = geoid.height_m(table["latitude_deg"], table["longitude_deg"])
    table |= propagation.modelled_terms(table, model)
    if settings.delays.two_bands:
        table = propagation.combine_bands(table, name)
    if atmosphere != "none" and settings.delays.ionosphere != "none" and model.ionosphere is None:
        table["flags"] = propagation.flag_ionosphere(table, name)

    def solved(path_m: np.ndarray) -> Columns:
        return invert(table, path_m, settings.method, surface, settings.slope_radius_m)

    table |= solved(propagation.vacuum_path_m(table))
    if (degree := settings.delays.orbit_error_degree) is not None:
        ground_m = surface.height_m(table["latitude_deg"], table["longitude_deg"])
        table["orbit_error_m"] = propagation.orbit_error_m(
            table, table["height_m"] - ground_m, degree
        )
        table |= solved(propagation.vacuum_path_m(table))
    table["height_sigma_m"] = table["path_sigma_m"] / table["path_per_height"]
    table["roughness_doubt_m"] = table["doubt_m"] / table["path_per_height"]
    table["reflector_height_m"] = to_geodetic(table["rx_m"])[2] - table["height_m"]
    table["bias_sigma_m"] = table["position_sigma_m"]
    if settings.corrections is not None:
        corrected = _corrected(table, settings.corrections)
        path_m = table["extra_path_m"] - corrected["correction_m"] * table["path_per_height"]
        table |= solved(path_m) | corrected
    elif settings.retracker == "auto":  # it claims no bias, so owns up to the one that it knows of
        known_m = table["roughness_doubt_m"] * (table["scattering"] == "mirror")
        table["bias_sigma_m"] = np.hypot(table["bias_sigma_m"], known_m)
    table["undulation_m"] = geoid.height_m(table["latitude_deg"], table["longitude_deg"])
    return _rows(select(table, np.isfinite(table["height_m"] + table["height_sigma_m"])))


def _surface(product: "xr.Dataset", settings: HeightSettings) -> Surface:
    """By default the product's, whose file is opened only if it is to be used."""
    if settings.surface is not None:
        return settings.surface
    if settings.method != "m3" and settings.delays.orbit_error_degree is None:
        return open_surface("ellipsoid")
    stated = product.attrs.get
    return open_surface(stated("surface", "terrain"), stated("surface_datum"), stated("geoid"))


def _reflections(product: "xr.Dataset", settings: HeightSettings, surface: Surface) -> Columns:
    """The measured paths that are wanted, each with a first point. No columns if there are none."""
    name, table = name_of(product), measure(product, settings)
    if table and len(table["sample"]):
        table |= propagation.receiver_terms(table, settings.delays)
        table = select(table, ~is_leak(table, name))
    if not table or not len(table["sample"]):
        warn(f"{name}: holds no reflection that gives a height; see its DDMs with `gnssrx plot`")
        return {}
    table |= invert(table, propagation.vacuum_path_m(table), "m2", surface, settings.slope_radius_m)
    if lost := np.isnan(table["height_m"]).sum():
        warn(f"{name}: {lost} paths fit no surface within 50 km of WGS84; check the trajectory")
    wanted = settings.mask.keeps(table["azimuth_deg"], table["elevation_deg"])
    if not wanted.any() and lost < len(wanted):
        warn(f"{name}: no reflection lies within --azimuth and --elevation; widen them")
    return select(table, wanted) if wanted.any() else {}


def _corrected(table: Columns, corrections: Corrections) -> Columns:
    names = "signal", "retracker", "satellite", "elevation_deg", "reflector_height_m"
    corrected = corrections.apply(**{name: table[name] for name in names})
    rise_m = table["reflector_height_m"] - corrected.reflector_height_m
    flags = np.where(corrected.missing, RowFlag.UNCORRECTED, RowFlag.ELEVATION_CORRECTED)
    return {
        "height_m": table["height_m"] + rise_m,
        "reflector_height_m": corrected.reflector_height_m,
        "height_sigma_m": table["height_sigma_m"] * corrected.scale,
        "correction_m": rise_m,
        "flags": table["flags"] | flags | RowFlag.OUTSIDE_CORRECTION * corrected.outside_range,
    }


def _rows(table: Columns) -> list[dict[str, Any]]:
    times = zip(table["gps_week"].tolist(), table["gps_seconds"].tolist(), strict=True)
    table = table | {
        "time_utc": np.array([GpsTime(*time).iso_utc() for time in times]),
        "flags": flag_names(table["flags"] | table.get("point_flags", 0)),
    }
    table["quality"] = quality(table["flags"])
    names = [*COLUMNS, *(name for name in OPTIONAL_COLUMNS if name in table)]
    cells = zip(*(table[name].tolist() for name in names), strict=True)
    return [dict(zip(names, row, strict=True)) for row in cells]

"""From a product to a row for each detected reflection and epoch."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.errors import warn
from gnssrx.geometry.protocols import Surface
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.gpstime import GpsTime
from gnssrx.retracking.blocks import name_of
from gnssrx.retracking.correction import Corrections
from gnssrx.retracking.flags import RowFlag, flag_names
from gnssrx.retracking.inversion import invert
from gnssrx.retracking.measurement import Columns, measure, select
from gnssrx.retracking.settings import HeightSettings
from gnssrx.retracking.waveforms import track_numbers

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
    "reflector_height_m": ".4f",
    "undulation_m": ".3f",
    "snr_db": ".2f",
    "flags": "",
    "channel": "",
    "sample": "",
    "scattering": "",
    "mss": ".5f",
    "mss_sigma": ".5f",
    **dict.fromkeys(["lag_m", "direct_offset_m", "observed_path_m", "path_sigma_m"], ".4f"),
}
# Present only with the option that makes them.
OPTIONAL_COLUMNS = dict.fromkeys(
    ["slope_percent", "aspect_deg", "terrain_residual_m", "correction_m"], ".4f"
)

_LEAK_CHIPS = 0.5
_LEAK_ROWS = 60
_LEAK_SIGMAS = 4.0
_LEAK_BIAS_CHIPS = 0.003  # what cross-correlation can add to a delay without averaging out


def retrieve(product: "xr.Dataset", settings: HeightSettings | None = None) -> list[dict[str, Any]]:
    """The rows of the heights file, in the product's order."""
    settings, name = settings or HeightSettings(), name_of(product)
    geoid = settings.geoid or open_geoid(product.attrs.get("geoid"))
    table = measure(product, settings)
    if table:
        table = select(table, ~_is_leak(table, name))
    if not table or not len(table["sample"]):
        warn(f"{name}: holds no reflection that gives a height; see `gnssrx plot`")
        return []
    surface = settings.surface or _surface_of(product, settings)
    table["extra_path_m"] = table["observed_path_m"]
    table |= invert(table, table["extra_path_m"], settings.method, surface, settings.slope_radius_m)
    if lost := np.isnan(table["height_m"]).sum():
        warn(f"{name}: {lost} paths fit no surface within 50 km of WGS84; check the trajectory")
    table = select(table, settings.mask.keeps(table["azimuth_deg"], table["elevation_deg"]))
    if not len(table["sample"]):
        warn(f"{name}: no reflection lies within --azimuth and --elevation; widen them")
        return []
    table["height_sigma_m"] = table["path_sigma_m"] / table["path_per_height"]
    table["reflector_height_m"] = to_geodetic(table["rx_m"])[2] - table["height_m"]
    if settings.corrections is not None:
        table |= _corrected(table, settings.corrections)
    table["height_sigma_m"] = np.hypot(table["height_sigma_m"], table["position_sigma_m"])
    table["undulation_m"] = geoid.height_m(table["latitude_deg"], table["longitude_deg"])
    return _rows(table)


def _surface_of(product: "xr.Dataset", settings: HeightSettings) -> Surface:
    """The product's surface, whose file is opened only if it is to be used."""
    if settings.method != "m3":
        return open_surface("ellipsoid")
    given = product.attrs.get
    return open_surface(given("surface", "terrain"), given("surface_datum"), given("geoid"))


def _is_leak(table: Columns, name: str) -> np.ndarray:
    """Rows whose peak is the direct signal: their mean path, along a track, is no more than zero."""
    path_m, chip_m = table["fitted_path_m"], table["chip_length_m"]
    allowed_m = _LEAK_BIAS_CHIPS * chip_m + np.linalg.norm(table["antenna_offset_m"], axis=-1)
    near = path_m < _LEAK_CHIPS * chip_m
    tracks = track_numbers(table["satellite"], table["signal"], table["channel"])
    leak = np.zeros(len(path_m), bool)
    for track in np.unique(tracks[near]):
        members = np.flatnonzero(near & (tracks == track))
        for rows in np.array_split(members, -(-len(members) // _LEAK_ROWS)):
            error_m = np.linalg.norm(table["fitted_sigma_m"][rows]) / len(rows)
            leak[rows] = np.median(path_m[rows] - allowed_m[rows]) < _LEAK_SIGMAS * error_m
    if leak.any():
        satellites = ", ".join(np.unique(table["satellite"][leak]))
        warn(
            f"{name}: {leak.sum()} peaks of {satellites} cannot be told from the direct signal, "
            "so give no height; check which channel is the reflected one"
        )
    return leak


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
    names = [*COLUMNS, *(name for name in OPTIONAL_COLUMNS if name in table)]
    cells = zip(*(table[name].tolist() for name in names), strict=True)
    return [dict(zip(names, row, strict=True)) for row in cells]

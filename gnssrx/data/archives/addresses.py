"""Which files a time and a place need, and the addresses at which to look for them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePosixPath
from urllib.parse import urlsplit

import numpy as np

from gnssrx.data.output import PathLike
from gnssrx.data.surfaces import open_geoid, open_surface
from gnssrx.data.surfaces.grid import METRES_PER_DEG
from gnssrx.data.toml import read_toml
from gnssrx.errors import InputError
from gnssrx.gpstime import GpsTime

DAY_S = 86_400

Archives = Mapping[str, tuple[str, ...]]

_LONG = "{year}{doy}0000_01D"  # the IGS's long names, since November 2022 for its products
_BKG = "https://igs.bkg.bund.de/root_ftp/IGS/BRDC/{year}/{doy}"
_NOAA = "https://noaa-cors-pds.s3.amazonaws.com/rinex/{year}/{doy}"
_ESA = "https://navigation-office.esa.int/products/gnss-products/{week}"
_CODE = ("https://www.aiub.unibe.ch/download/CODE", "http://ftp.aiub.unibe.ch/CODE")

# For each kind of file, in the order in which they are tried. None needs a login.
ARCHIVES: Archives = {
    "orbits": (
        f"{_BKG}/BRDC00IGS_R_{_LONG}_MN.rnx.gz",
        f"{_BKG}/BRDC00WRD_R_{_LONG}_MN.rnx.gz",
        _NOAA + "/brdc{doy}0.{yy}n.gz",  # GPS alone
    ),
    "precise": (
        f"{_ESA}/ESA0MGNFIN_{_LONG}_05M_ORB.SP3.gz",
        f"{_ESA}/ESA0OPSRAP_{_LONG}_05M_ORB.SP3.gz",
        f"{_NOAA}/IGS0OPSFIN_{_LONG}_15M_ORB.SP3.gz",
        _NOAA + "/igs{week}{dow}.sp3.gz",
    ),
    "ionosphere": tuple(
        f"{root}/{name}"
        for root in _CODE
        for name in (
            f"{{year}}/COD0OPSFIN_{_LONG}_01H_GIM.INX.gz",
            "{year}/CODG{doy}0.{yy}I.Z",
            f"COD0OPSRAP_{_LONG}_01H_GIM.INX.gz",
        )
    ),
    "dem": (
        "https://step.esa.int/auxdata/dem/SRTMGL1/{tile}.SRTMGL1.hgt.zip",
        "https://s3.amazonaws.com/elevation-tiles-prod/skadi/{band}/{tile}.hgt.gz",
    ),
}
_SCHEMES = ("https", "http", "ftp")


@dataclass(frozen=True)
class Wanted:
    """One file. A day's must cover `times`; a tile has none."""

    kind: str
    label: str
    addresses: tuple[str, ...]
    times: tuple[GpsTime, ...] = ()


def file_name(address: str) -> str:
    return PurePosixPath(urlsplit(address).path).name


def read_archives(path: PathLike | None, mirror: str | None) -> Archives:
    """The built-in addresses, with the kinds that a TOML file lists in their place.

    With `mirror`, every file is looked for under that one address.
    """
    archives = dict(ARCHIVES)
    if path is not None:
        table = read_toml(path, ARCHIVES)
        for kind in table.keys():  # noqa: SIM118 (it is no dict)
            archives[kind] = table.items(kind, str)
            for address in archives[kind]:
                if cause := _fault(kind, address):
                    raise table.error(kind, f"has the address {address!r}, which {cause}")
    if mirror is None:
        return archives
    if cause := _fault("dem", f"{mirror}/{{tile}}"):
        raise InputError(f"--mirror: {mirror!r} {cause}")
    return {
        kind: tuple(dict.fromkeys(f"{mirror.rstrip('/')}/{file_name(one)}" for one in addresses))
        for kind, addresses in archives.items()
    }


def _fault(kind: str, address: str) -> str | None:
    fields = _tile_fields(0, 0) if kind == "dem" else _day_fields(GpsTime(2000, 0.0))
    try:
        parts = urlsplit(address.format(**fields))
        is_address = parts.scheme in _SCHEMES and parts.hostname and parts.port != 0
    except (KeyError, IndexError, AttributeError, ValueError):
        return f"is malformed; its fields may be {', '.join(f'{{{name}}}' for name in fields)}"
    if not is_address:
        return "is no web address; begin it with https://, http:// or ftp://"
    if "{" not in file_name(address):
        return "names the same file every time; put {doy}, {dow} or {tile} in the file's name"
    return None


def daily_files(archives: Archives, kind: str, first: GpsTime, last: GpsTime) -> list[Wanted]:
    """The file of each day from `first` to `last`. Maps count days in UTC, orbits in GPS time."""
    lag_s = first - GpsTime.from_calendar(first.to_utc()) if kind == "ionosphere" else 0.0
    # An SP3 file ends before midnight, and interpolation wants samples on both sides.
    margin_s = 1800.0 if kind == "precise" else 0.0
    begin, end = first + -(round(lag_s) + margin_s), last + (margin_s - round(lag_s))
    day = GpsTime(begin.week, begin.tow_s // DAY_S * DAY_S)
    wanted: list[Wanted] = []
    while day < end or not wanted:
        addresses = tuple(one.format(**_day_fields(day)) for one in archives[kind])
        inner = day + 1800.0, day + (DAY_S - 1800.0)
        times = tuple(min(max(time, inner[0]), inner[1]) for time in (first, last))
        wanted.append(Wanted(kind, f"{day.to_calendar():%Y-%m-%d}", addresses, times))
        day += DAY_S
    return wanted


def _day_fields(day: GpsTime) -> dict[str, str]:
    codes = {"year": "%Y", "yy": "%y", "month": "%m", "day": "%d", "doy": "%j", "dow": "%w"}
    date = day.to_calendar()
    return {name: date.strftime(code) for name, code in codes.items()} | {"week": f"{day.week:04d}"}


def tiles_around(
    latitude_deg: np.ndarray, longitude_deg: np.ndarray, reach_m: np.ndarray | float
) -> list[tuple[int, int]]:
    """The south-west corners of the one-degree tiles within reach of these places."""
    north_deg = reach_m / METRES_PER_DEG
    east_deg = np.minimum(north_deg / np.cos(np.radians(latitude_deg)), 180)
    edges = latitude_deg - north_deg, latitude_deg + north_deg
    boxes = np.floor([*edges, longitude_deg - east_deg, longitude_deg + east_deg]).T
    needed = np.zeros((180, 360), bool)
    for south, north, west, east in np.unique(boxes[np.isfinite(boxes).all(axis=1)], axis=0):
        rows = slice(max(int(south) + 90, 0), int(north) + 91)
        needed[rows, (np.arange(int(west), int(east) + 1) + 180) % 360] = True
    return [(row - 90, column - 180) for row, column in np.argwhere(needed).tolist()]


def on_land(corners: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Those in which the embedded terrain shows any land. It misses islets."""
    terrain, sea, across = open_surface("terrain"), open_geoid(), np.linspace(0, 1, 13)

    def has_land(south: int, west: int) -> bool:
        places = np.meshgrid(south + across, west + across)
        return bool(np.abs(terrain.height_m(*places) - sea.height_m(*places)).max() > 0.01)

    return [corner for corner in corners if has_land(*corner)]


def tile_file(archives: Archives, south: int, west: int) -> Wanted:
    fields = _tile_fields(south, west)
    return Wanted("dem", fields["tile"], tuple(one.format(**fields) for one in archives["dem"]))


def _tile_fields(south: int, west: int) -> dict[str, str]:
    band = f"{'NS'[south < 0]}{abs(south):02d}"
    return {"tile": f"{band}{'EW'[west < 0]}{abs(west):03d}", "band": band}

"""`gnssrx fetch`: the orbits, ionosphere maps and DEM tiles that a recording needs."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack, cast

import numpy as np

from gnssrx import progress
from gnssrx.api.support.config import read_config
from gnssrx.api.support.layout import RecordingLike, recording_of
from gnssrx.data.archives import addresses
from gnssrx.data.archives.addresses import ARCHIVES, DAY_S, Archives, Wanted
from gnssrx.data.archives.download import Cache, UnavailableError, cache_folder
from gnssrx.data.output import atomic_output
from gnssrx.data.product.missions import find_mission
from gnssrx.data.product.netcdf import ProductLike, open_product
from gnssrx.data.sniff import is_netcdf
from gnssrx.data.text import read_text
from gnssrx.data.trajectory import open_trajectory, parse_position
from gnssrx.errors import GnssrxWarning, InputError, warn
from gnssrx.frontends.layout import IncompleteLayoutError
from gnssrx.frontends.stream import Recording
from gnssrx.geometry.wgs84 import to_geodetic
from gnssrx.gpstime import WEEK_S, GpsTime, parse_time
from gnssrx.options.declaration import takes_options
from gnssrx.options.fetch import FetchOptions

MAX_DAYS, MAX_TILES = 31, 100

_LEAST_REACH_M = 10e3
_REACH_PER_HEIGHT = 6.0  # of a reflection at 10 degrees
_FEW_TILES = 4  # are fetched even where the embedded terrain shows only sea


@dataclass(frozen=True)
class _Need:
    first: GpsTime
    last: GpsTime
    tiles: list[tuple[int, int]] | None  # None where the place is not known


@takes_options
def fetch(
    source: RecordingLike | ProductLike | None = None, **options: Unpack[FetchOptions]
) -> dict[str, Any]:
    """Download the day's orbits, ionosphere map and DEM tiles into a cache.

    This is the only function that uses the network.

    Args:
        source: A recording, for its time; or a product or mission file, for its times and
            reflection points. Without one, give `start`, and `position` for a DEM.

    Returns:
        `files`, a row for each with its `kind`, `label`, `addresses`, `path` and `status`
        (`downloaded`, `cached`, `unavailable`, or in a dry run `wanted`); and `options`, the
        keyword arguments to give to `process` and to `heights`.
    """
    archives = addresses.read_archives(options.get("archives"), options.get("mirror"))
    named = _kinds(options.get("get"))
    wanted = _wanted(archives, named, _need(source, options))
    cache, rows = Cache(cache_folder(options.get("cache"))), []
    with progress.stage("Fetching", len(wanted)) as advance:
        for one in wanted:
            rows.append(_obtain(cache, one, bool(options.get("dry_run"))))
            advance(1)
    _report_missing(rows, named or ["orbits"])
    paths = {
        kind: [r["path"] for r in rows if r["kind"] == kind and r["path"]] for kind in ARCHIVES
    }
    return {"files": rows, "options": {} if options.get("dry_run") else _options(paths)}


def _kinds(get: Any) -> list[str]:
    kinds = [
        word.strip().lower() for word in (get.split(",") if isinstance(get, str) else get or ())
    ]
    if unknown := [kind for kind in kinds if kind not in ARCHIVES]:
        raise InputError(f"--get: '{unknown[0]}' is unknown; choose from {', '.join(ARCHIVES)}")
    return list(dict.fromkeys(kinds))


def _need(source: RecordingLike | ProductLike | None, given: FetchOptions) -> _Need:
    is_file = isinstance(source, str | Path) and (
        is_netcdf(Path(source)) or find_mission(Path(source))
    )
    if is_file or isinstance(source, Mapping):
        return _need_of_product(cast(ProductLike, source))
    config = read_config(given.get("config"))
    options = config.overridden_by(given)
    start = parse_time(options["start"], "--start") if "start" in options else None
    duration_s = options.get("duration")
    if source is not None:
        try:
            recording = recording_of(cast("Path | Recording", source), options, config.channels)
            start, duration_s = start or recording.start, duration_s or recording.duration_s
        except IncompleteLayoutError:
            pass  # bare samples, which hold no time either
    if duration_s is None and re.fullmatch(r"\d{4}-\d\d-\d\d", str(options.get("start"))):
        duration_s = DAY_S - 60.0  # a date alone; the rest is the next day's in GPS time
    if not 0 <= (duration_s or 0) < np.inf:
        raise InputError(f"--duration: {duration_s} is no length of time; give seconds")
    flight = None
    if "trajectory" in options:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GnssrxWarning)  # no datum is far enough off to matter
            flight = open_trajectory(options["trajectory"], datum=0.0, near=start)
    if start is None and flight is not None and flight.span:
        start, duration_s = flight.span[0], duration_s or flight.span[1] - flight.span[0]
    if start is None:
        raise InputError(
            f"{getattr(source, 'name', source) or 'fetch'}: the date is not known; give --start, "
            "such as 2022-01-31, or a --trajectory"
        )
    if "position" in options:
        flight = parse_position(_with_height(options["position"]))
    tiles = None
    if flight is not None:
        position_m = flight.state(start, np.linspace(0, duration_s or 0, 2000)).position_m
        latitude_deg, longitude_deg, height_m = to_geodetic(position_m)
        reach_m = np.maximum(_REACH_PER_HEIGHT * height_m, _LEAST_REACH_M)
        tiles = addresses.tiles_around(latitude_deg, longitude_deg, reach_m) or None
    return _Need(start, start + (duration_s or 0.0), tiles)


def _with_height(position: Any) -> Any:
    if isinstance(position, str):
        return position + ",0" * (position.count(",") == 1)
    return (*position, 0.0) if len(position) == 2 else position


def _need_of_product(source: ProductLike) -> _Need:
    with open_product(source) as product:
        if "gps_week" not in product or not product["gps_week"].size:
            raise InputError("the product has no samples with times; give --start in its place")
        time_s = WEEK_S * product["gps_week"].values.astype(float) + product["gps_seconds"].values
        names = "specular_latitude_deg", "specular_longitude_deg"
        places = [product[name].values for name in names if name in product]
    tiles = addresses.tiles_around(places[0], places[1], _LEAST_REACH_M) if places else None
    return _Need(GpsTime(0, np.nanmin(time_s)), GpsTime(0, np.nanmax(time_s)), tiles)


def _wanted(archives: Archives, named: list[str], need: _Need) -> list[Wanted]:
    if need.last - need.first > MAX_DAYS * DAY_S:
        raise InputError(f"--duration: at most {MAX_DAYS} days are fetched at once; give less")
    wanted = []
    for kind in named or ("orbits", "ionosphere", "dem"):
        if kind != "dem":
            wanted += addresses.daily_files(archives, kind, need.first, need.last)
            continue
        tiles = need.tiles or []
        tiles = addresses.on_land(tiles) if _FEW_TILES < len(tiles) <= 10 * MAX_TILES else tiles
        if 0 < len(tiles) <= MAX_TILES:
            wanted += [addresses.tile_file(archives, *corner) for corner in tiles]
        elif need.tiles is None:
            _refuse_or_warn(
                named, "no DEM is fetched, for want of a place; give --position LAT,LON"
            )
        elif tiles:
            _refuse_or_warn(
                named,
                f"no DEM is fetched, since it would take over {MAX_TILES} tiles; run `process` on "
                "the embedded terrain, over a short time, and fetch for its product",
            )
    return wanted


def _refuse_or_warn(is_refused: object, message: str) -> None:
    if is_refused:
        raise InputError(message)
    warn(message)


def _obtain(cache: Cache, wanted: Wanted, is_dry_run: bool) -> dict[str, Any]:
    row = {"kind": wanted.kind, "label": wanted.label, "addresses": list(wanted.addresses)}
    if path := cache.find(wanted):
        return row | {"status": "cached", "path": path}
    if is_dry_run:
        return row | {"status": "wanted", "path": None}
    try:
        return row | {"status": "downloaded", "path": cache.download(wanted)}
    except UnavailableError as error:
        return row | {"status": "unavailable", "path": None, "cause": str(error)}


def _report_missing(rows: list[dict[str, Any]], essential: list[str]) -> None:
    """Tiles are missing over the sea, so some will do. What did come stays in the cache."""
    missing = [row for row in rows if row["status"] == "unavailable"]
    tiles = [row for row in rows if row["kind"] == "dem" and row["path"]]
    fatal = [
        row for row in missing if row["kind"] in essential and not (row["kind"] == "dem" and tiles)
    ]
    for row in [row for row in missing if row not in fatal] + fatal[:1]:
        _refuse_or_warn(
            row in fatal,
            f"{row['kind']} {row['label']}: no archive gave it ({row['cause']}); try later, or "
            "name another archive with --archives",
        )


def _options(paths: dict[str, list[Path]]) -> dict[str, dict[str, Any]]:
    process: dict[str, Any] = {}
    heights: dict[str, Any] = {}
    if orbits := paths["precise"] + paths["orbits"]:
        process["orbits"] = orbits
    if paths["dem"]:
        process["surface"] = paths["dem"][0].parent
    if maps := paths["ionosphere"]:
        heights["ionosphere"] = maps[0] if len(maps) == 1 else _joined(maps)
    return {"process": process, "heights": heights}


def _joined(maps: list[Path]) -> Path:
    """`--ionosphere` takes one file, which may hold several days' one after another."""
    path = maps[0].with_name(f"{maps[0].stem}+{len(maps) - 1}.inx")
    with atomic_output(path) as scratch:
        scratch.write_text("\n".join(map(read_text, maps)), encoding="utf-8")
    return path

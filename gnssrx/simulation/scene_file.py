"""Scenes from TOML. The keys are the fields of the classes in `scene`, under the same names."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, fields, replace
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from gnssrx.data.array import read_arrays
from gnssrx.data.orbits import open_orbits
from gnssrx.data.output import PathLike
from gnssrx.data.surfaces import open_surface
from gnssrx.data.toml import TomlTable, read_toml
from gnssrx.data.trajectory import open_trajectory, parse_position
from gnssrx.errors import InputError
from gnssrx.geometry.protocols import Surface, Trajectory
from gnssrx.gpstime import GpsTime, parse_time
from gnssrx.scattering import Sea
from gnssrx.signals import Signal, parse_signals
from gnssrx.simulation.drawn.correlator import DrawnCorrelator
from gnssrx.simulation.drawn.products import Processing
from gnssrx.simulation.scenes.antennas import LevelAntenna
from gnssrx.simulation.scenes.arrays import Sway, array_channels
from gnssrx.simulation.scenes.interferers import Line, with_lines
from gnssrx.simulation.scenes.platforms import DEFAULT_START, CircularOrbit, LevelFlight
from gnssrx.simulation.scenes.scene import (
    Drop,
    FrontEnd,
    Land,
    Outage,
    Radio,
    Reflection,
    RfChannel,
    Scene,
    Tide,
    require,
)
from gnssrx.simulation.scenes.sky import satellites_of
from gnssrx.simulation.scenes.wide_codes import with_wide_codes

_T = TypeVar("_T")

_RECEIVER_KEYS = {
    "fixed": ("position",),
    "aircraft": ("position", "heading_deg", "speed_m_s"),
    "orbit": ("position", "heading_deg"),
    "trajectory": ("file",),
}
_GRID_KEYS = ("delays", "delay_step_chips", "dopplers", "doppler_step_hz", "lag_step_chips")
_PRODUCT_KEYS = ("surface", "surface_datum", "predictor", "noise", "coherent_s", "incoherent_s")
_INTERFEROMETRY_KEYS = ("array", "attitude", "codes")
_MOST_LAGS = 2048


@dataclass(frozen=True)
class SceneFile:
    scene: Scene
    processing: Processing | None  # given if the file asks for a product in place of samples
    inputs: tuple[Path, ...]  # every file that was read
    orbit_files: tuple[Path, ...]


def read_scene(path: PathLike) -> SceneFile:
    top = read_toml(path, [*_keys(Scene), *_INTERFEROMETRY_KEYS, "product"])
    reader = _Reader(top)
    start = parse_time(top.get("start", str), f"{path}: start") if "start" in top else DEFAULT_START
    orbit_files = tuple(_one_or_more(top, "orbits", Path))
    channels = top.tables("channels", _keys(RfChannel))
    reflections = top.tables("reflections", [*_keys(Reflection, "spread"), "surface_datum"])
    scene = _build(
        Scene,
        top,
        start=start,
        receiver=reader.receiver(start),
        orbits=open_orbits(orbit_files) if orbit_files else None,
        satellites=_satellites(top),
        signals=_signals(top),
        satellite_gain_db=_gains(top, "satellite_gain_db", str.upper),
        signal_gain_db=_gains(
            top,
            "signal_gain_db",
            lambda name: parse_signals(name, f"{path}: signal_gain_db")[0].name,
        ),
        front_end=_part(FrontEnd, top, "front_end"),
        channels=tuple(_channel(table, number) for number, table in enumerate(channels)) or None,
        reflections=tuple(map(reader.reflection, reflections)),
        interferers=None,
        outages=tuple(
            _build(Outage, table, satellite=_satellite(table))
            for table in top.tables("outages", _keys(Outage))
        ),
    )
    scene = reader.with_interferometry(scene)
    _naming(top, lambda: satellites_of(scene))
    processing = reader.processing() if "product" in top else None
    return SceneFile(scene, processing, (Path(path), *orbit_files, *reader.files), orbit_files)


class _Reader:
    """Reads the tables that may name files, and remembers those."""

    def __init__(self, top: TomlTable) -> None:
        self._top = top
        self.files: list[Path] = []

    def receiver(self, start: GpsTime) -> Trajectory:
        if "receiver" not in self._top:
            raise self._top.error("receiver", "is missing; add [receiver] with kind and position")
        every_key = {key for keys in _RECEIVER_KEYS.values() for key in keys}
        table = self._top.table("receiver", ["kind", *sorted(every_key)])
        kind = table.choice("kind", _RECEIVER_KEYS)
        for key in every_key.difference(_RECEIVER_KEYS[kind]):
            if key in table:
                raise table.error(key, f"does not go with kind '{kind}'; remove it")
        if kind == "trajectory":
            self.files.append(table.get("file", Path))
            return open_trajectory(self.files[-1], None, None, start)
        place = table.items("position", float, length=3)
        fixed = parse_position(place, f"{table.path}: receiver.position")
        if kind == "fixed":
            return fixed
        return _build(
            CircularOrbit if kind == "orbit" else LevelFlight,
            table,
            latitude_deg=fixed.latitude_deg,
            longitude_deg=fixed.longitude_deg,
            height_m=fixed.height_m,
            time=start,
        )

    def reflection(self, table: TomlTable) -> Reflection:
        sea, tide = _part(Sea, table, "sea"), _part(Tide, table, "tide")
        given = {"satellite": _satellite(table), "surface": self._surface(table)}
        return _build(
            Reflection, table, sea=sea, tide=tide, land=_part(Land, table, "land"), **given
        )

    def with_interferometry(self, scene: Scene) -> Scene:
        """Arrays and their attitude, wide codes, and interferers: all are for raw samples."""
        top = self._top
        for key in (*_INTERFEROMETRY_KEYS, "interferers"):
            if key in top and "product" in top:
                raise top.error(key, "is for raw samples; remove it, or the [product] table")
        if "array" in top and "channels" in top:
            raise top.error("array", "makes the channels; remove it, or the [[channels]]")
        if "attitude" in top and "array" not in top:
            raise top.error("attitude", 'turns an array; add array = "FILE.toml", or remove it')
        if "array" in top:
            self.files.append(top.get("array", Path))
            arrays, attitude = read_arrays(self.files[-1]), _part(Sway, top, "attitude") or Sway()
            scene = _naming(top, lambda: replace(scene, channels=array_channels(arrays, attitude)))
        lines = [_build(Line, table) for table in top.tables("interferers", _keys(Line))]
        codes = top.get("codes", str, "open")
        return _naming(top, lambda: with_lines(with_wide_codes(scene, codes), lines))

    def processing(self) -> Processing:
        table = self._top.table("product", (*_PRODUCT_KEYS, *_GRID_KEYS))
        correlator = _build(DrawnCorrelator, table, **_axes(table))
        return _build(Processing, table, correlator=correlator, surface=self._surface(table))

    def _surface(self, table: TomlTable) -> Surface | None:
        spec: Any = table.get("surface", object, None)
        if spec is None:
            return None
        if not isinstance(spec, str):
            spec = table.get("surface", float)
        elif spec.partition("@")[0] not in ("terrain", "geoid", "ellipsoid"):
            spec = table.get("surface", Path)
            self.files.append(spec)
        datum = table.get("surface_datum", str, None)
        return _naming(table, lambda: open_surface(spec, datum))


def _channel(table: TomlTable, number: int) -> RfChannel:
    antenna = table.table("antenna", _keys(LevelAntenna))
    offset_m = antenna.items("offset_enu_m", float, None, length=3)
    radio = table.table("radio", _keys(Radio))
    drops = tuple(_build(Drop, drop) for drop in radio.tables("drops", _keys(Drop)))
    return _build(
        RfChannel,
        table,
        role=table.choice("role", ("direct", "reflected"), None if number else "direct"),
        signals=_signals(table),
        antenna=_build(LevelAntenna, antenna, offset_enu_m=offset_m),
        radio=_build(Radio, radio, drops=drops),
    )


def _axes(table: TomlTable) -> dict[str, np.ndarray]:
    delays, dopplers = table.get("delays", int, 128), table.get("dopplers", int, 20)
    step_chips = table.get("delay_step_chips", float, 0.25)
    step_hz = table.get("doppler_step_hz", float, 500.0)
    lag_chips = table.get("lag_step_chips", float, min(1 / 16, step_chips))

    def check() -> None:
        require("delays", delays, 4, _MOST_LAGS)
        require("dopplers", dopplers, 1, 512)
        require("delay_step_chips", step_chips, 1e-3, 2)
        require("doppler_step_hz", step_hz, 0.1, 1e4)
        require("lag_step_chips", lag_chips, delays * step_chips / _MOST_LAGS, step_chips)

    def centred(count: int, step: float) -> np.ndarray:
        return (np.arange(count) - count // 2) * step

    _naming(table, check)
    return {
        "delay_chips": centred(delays, step_chips),
        "doppler_hz": centred(dopplers, step_hz),
        "lag_chips": centred(round(delays * step_chips / lag_chips), lag_chips),
        "direct_lag_chips": centred(min(round(4 / lag_chips), _MOST_LAGS), lag_chips),
    }


def _one_or_more(table: TomlTable, key: str, kind: type) -> list[Any]:
    value = table.get(key, object, [])
    return list(table.items(key, kind, ())) if isinstance(value, list) else [table.get(key, kind)]


def _satellite(table: TomlTable) -> str | None:
    return table.get("satellite", str, "").upper() or None


def _satellites(table: TomlTable) -> tuple[str, ...] | int | None:
    if "satellites" not in table:
        return None
    if isinstance(table.get("satellites", object), int | float):
        return table.get("satellites", int)
    return tuple(name.upper() for name in _one_or_more(table, "satellites", str))


def _signals(table: TomlTable) -> tuple[Signal, ...] | None:
    names = _one_or_more(table, "signals", str)
    return parse_signals(names, f"{table.path}: signals") if "signals" in table else None


def _gains(table: TomlTable, key: str, spelt: Callable[[str], str]) -> Mapping[str, float]:
    gains = table.table(key, [name.replace("-", "_") for name in table.get(key, dict, {})])
    names = gains.keys()
    return {spelt(name): gains.get(name, float) for name in names}


def _keys(cls: Any, *but: str) -> list[str]:
    return [field.name for field in fields(cls) if field.name not in but]


def _part(cls: type[_T], table: TomlTable, key: str) -> _T | None:
    return _build(cls, table.table(key, _keys(cls))) if key in table else None


def _build(cls: type[_T], table: TomlTable, **given: Any) -> _T:
    """Fields that are not `given` are read by their annotations; None keeps the default."""
    values, hints = {name: v for name, v in given.items() if v is not None}, get_type_hints(cls)
    for field in fields(cls):  # type: ignore[arg-type]
        required = field.default is MISSING and field.default_factory is MISSING
        if field.name not in given and (field.name in table or required):
            values[field.name] = _value(table, field.name, hints[field.name])
    return _naming(table, lambda: cls(**values))


def _value(table: TomlTable, key: str, hint: Any) -> Any:
    if get_origin(hint) in (Union, UnionType):
        (hint,) = set(get_args(hint)) - {NoneType}
    if get_origin(hint) is Literal:
        return table.choice(key, get_args(hint))
    if hint is complex:
        return complex(*table.items(key, float, length=2))
    return table.get(key, hint)


def _naming(table: TomlTable, make: Callable[[], _T]) -> _T:
    """Put the file's name before any refusal."""
    try:
        return make()
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from error

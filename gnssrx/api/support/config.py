"""The TOML file of `process --config`: any of its options, and a description of each channel."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gnssrx.data.output import PathLike
from gnssrx.data.toml import TomlTable, read_toml
from gnssrx.errors import InputError
from gnssrx.frontends import ChannelDescription
from gnssrx.geometry.masks import parse_mask
from gnssrx.options.declaration import declared
from gnssrx.options.process import ProcessOptions
from gnssrx.receiver.settings import AntennaSettings

_OPTIONS = {name: each for name, each in declared(ProcessOptions).items() if name != "config"}
# What the file may give for each. `object` takes a list or a number too.
_KINDS: dict[str, type] = {
    name: object if each.is_free_form or each.kind == list[Path] else each.kind
    for name, each in _OPTIONS.items()
}
_DESCRIPTION: dict[str, type] = {
    **dict.fromkeys(("role", "band", "name"), str),
    **dict.fromkeys(("carrier_hz", "if_hz", "bandwidth_hz"), float),
    "file": Path,
    "inverted": bool,
}
_CHANNEL_KEYS = (*_DESCRIPTION, "if", "offset_m", "azimuth", "elevation")


@dataclass(frozen=True)
class Config:
    options: dict[str, Any] = field(default_factory=dict)
    channels: tuple[ChannelDescription, ...] = ()
    antennas: dict[int, AntennaSettings] = field(default_factory=dict)

    def overridden_by(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The options, with those of `given` that are not None in place of the file's."""
        return self.options | {name: value for name, value in given.items() if value is not None}


def read_config(path: PathLike | None) -> Config:
    """Files named in it count from its own folder."""
    if path is None:
        return Config()
    table = read_toml(path, [*_KINDS, "if", "channel"])
    options = _values(table, _KINDS)
    for name, value in options.items():
        if _OPTIONS[name].kind == list[Path]:
            options[name] = (table.items if isinstance(value, list) else table.get)(name, Path)
        elif _OPTIONS[name].may_name_file and isinstance(value, str):
            beside = (table.path.parent / value.partition("@")[0]).exists()
            options[name] = str(table.path.parent / value) if beside else value
    described = [_channel(channel) for channel in table.tables("channel", _CHANNEL_KEYS)]
    antennas = {index: antenna for index, (_, antenna) in enumerate(described)}
    return Config(options, tuple(description for description, _ in described), antennas)


def _values(table: TomlTable, kinds: dict[str, type]) -> dict[str, Any]:
    values: dict[str, Any] = {k: table.get(k, kind) for k, kind in kinds.items() if k in table}
    if "if" in table:  # as on the command line; Python reserves the word
        values["if_hz"] = table.get("if", float)
    return values


def _channel(table: TomlTable) -> tuple[ChannelDescription, AntennaSettings]:
    values = _values(table, _DESCRIPTION)
    offset_m = table.items("offset_m", float, (0.0, 0.0, 0.0), length=3)
    sectors: list[Any] = [table.get(key, object, None) for key in ("azimuth", "elevation")]
    try:
        return ChannelDescription(**values), AntennaSettings(
            offset_m=offset_m, mask=parse_mask(*sectors)
        )
    except InputError as error:
        raise InputError(f"{table.path}: in a [[channel]], {str(error).lstrip('-')}") from None

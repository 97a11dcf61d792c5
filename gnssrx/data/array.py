"""The TOML file that describes a pair of antenna arrays."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gnssrx.data.output import PathLike, atomic_output
from gnssrx.data.toml import TomlTable, read_toml
from gnssrx.errors import InputError
from gnssrx.geometry.array import Array, ArrayPair

MAX_ELEMENTS = 64
_LARGEST_M = 100.0
_SIDES = ("up", "down")
_KEYS = ("channels", "positions_m", "phases_deg")


def read_arrays(path: PathLike) -> ArrayPair:
    """Tables [up] and [down], each with `positions_m` and perhaps `channels` and `phases_deg`.

    By default the recording holds the upper elements in order, and then the lower ones.
    """
    return _pair(read_toml(path, _SIDES))


def arrays_from_dict(values: Mapping[str, Any], source: PathLike) -> ArrayPair:
    """The inverse of `ArrayPair.as_dict`; `source` names the values in messages."""
    return _pair(TomlTable(values, _SIDES, Path(source)))


def _pair(top: TomlTable) -> ArrayPair:
    up = _array(top.table("up", _KEYS), first_channel=0, looks_up=True)
    down = _array(top.table("down", _KEYS), first_channel=len(up.channels), looks_up=False)
    channels = up.channels + down.channels
    if twice := [channel for channel in channels if channels.count(channel) > 1]:
        raise InputError(
            f"{top.path}: channel {twice[0]} is named twice; give each element its own"
        )
    return ArrayPair(up, down)


def _array(table: TomlTable, first_channel: int, looks_up: bool) -> Array:
    rows = table.items("positions_m", list)
    if not 1 <= len(rows) <= MAX_ELEMENTS:
        raise table.error("positions_m", f"has {len(rows)} elements; give 1 to {MAX_ELEMENTS}")
    if not all(len(row) == 3 and all(type(v) in (int, float) for v in row) for row in rows):
        raise table.error("positions_m", "needs three numbers to an element; write [[x, y, z], …]")
    positions_m = np.array(rows, float)
    if not np.all(np.abs(positions_m) <= _LARGEST_M):
        raise table.error("positions_m", f"reaches beyond {_LARGEST_M:g} m; give it in metres")
    count = len(rows)
    usual = tuple(range(first_channel, first_channel + count))
    channels = table.items("channels", int, usual, length=count)
    if min(channels) < 0:
        raise table.error("channels", "has a negative number; count them from 0")
    phases_deg = np.array(table.items("phases_deg", float, (0.0,) * count, length=count))
    return Array(
        channels=channels, positions_m=positions_m, phases_deg=phases_deg, looks_up=looks_up
    )


def write_arrays(path: PathLike, arrays: ArrayPair, inputs: Iterable[PathLike | None] = ()) -> None:
    lines = ["# Body frame: x forward, y to the right, z down."]
    for side, array in zip(_SIDES, arrays, strict=True):
        lines += [f"\n[{side}]", f"channels = {list(array.channels)}", "positions_m = ["]
        lines += [f"    {row}," for row in array.positions_m.round(6).tolist()]
        lines += ["]", f"phases_deg = {array.phases_deg.round(2).tolist()}"]
    with atomic_output(path, inputs) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")

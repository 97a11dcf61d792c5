"""The one reader of TOML files. It is strict: its errors name the key and suggest the nearest."""

import math
import os
import tomllib
from collections.abc import Collection, Iterable, Mapping
from datetime import date, time
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, overload

from gnssrx.data.output import PathLike
from gnssrx.errors import InputError

MAX_BYTES = 4 << 20

_T = TypeVar("_T")
_REQUIRED: Any = object()
_KINDS: dict[type, str] = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text in quotes",
    Path: "a file's name in quotes",
    list: "a list in [ ]",
    dict: "a table",
}


def read_toml(path: PathLike, keys: Collection[str]) -> "TomlTable":
    """The top table of a file that may hold only `keys` there."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such file; check the path")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: is over the limit of 4 MiB for TOML; check that it is the file")
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        return TomlTable(tomllib.loads(content.decode(encoding)), keys, path)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not text in UTF-8; save it as that") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}; correct that line") from error


class TomlTable:
    """A table whose keys have been checked. In a key, - and _ are the same."""

    def __init__(
        self, values: Mapping[str, Any], keys: Collection[str], path: Path, prefix: str = ""
    ) -> None:
        self.path = path
        self._prefix = prefix
        self._values = {key.replace("-", "_"): value for key, value in values.items()}
        for key in self._values:
            if key not in keys:
                raise self.error(key, f"is not a known key; {suggestion(key, keys)}")
        if len(self._values) < len(values):
            twice = next(key for key in values if "-" in key and key.replace("-", "_") in values)
            raise self.error(twice, "is given twice, with - and with _; keep one")

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def keys(self) -> list[str]:
        return list(self._values)

    def error(self, key: str, complaint: str) -> InputError:
        """An error to raise, which begins with the file and the whole name of the key."""
        return InputError(f"{self.path}: {self._prefix}{key} {complaint}")

    @overload
    def get(self, key: str, kind: type[_T]) -> _T: ...
    @overload
    def get(self, key: str, kind: type[_T], default: None) -> _T | None: ...
    @overload
    def get(self, key: str, kind: type[_T], default: _T) -> _T: ...
    def get(self, key: str, kind: type, default: Any = _REQUIRED) -> Any:
        """A float, int, bool, str, list, Path, or with `object` anything.

        A Path counts from the file's folder. An unquoted date or time is a str too.
        Without a default, the key is required.
        """
        if key in self._values:
            return self._converted(key, self._values[key], kind)
        if default is _REQUIRED:
            raise self.error(key, f"is missing; add it, as {_KINDS.get(kind, 'a value')}")
        return default

    def choice(self, key: str, choices: Collection[str], default: Any = _REQUIRED) -> Any:
        """One of some words."""
        word = self.get(key, str, default)
        if key in self._values and word not in choices:
            raise self.error(key, f"cannot be '{word}'; {suggestion(word, choices)}")
        return word

    def items(
        self, key: str, kind: type, default: Any = _REQUIRED, *, length: int | None = None
    ) -> Any:
        """A list, of a given `length` if need be, as a tuple of values of one kind."""
        if key not in self._values:
            return self.get(key, list, default)
        values = self.get(key, list)
        if length is not None and len(values) != length:
            raise self.error(key, f"has {len(values)} values; give {length}")
        return tuple(self._converted(f"{key}[{n}]", v, kind) for n, v in enumerate(values))

    def table(self, key: str, keys: Collection[str]) -> "TomlTable":
        """The table [key], which is empty if the file has none."""
        return TomlTable(self.get(key, dict, {}), keys, self.path, f"{self._prefix}{key}.")

    def tables(self, key: str, keys: Collection[str]) -> list["TomlTable"]:
        """Each table [[key]]."""
        if isinstance(self._values.get(key), dict):
            raise self.error(key, f"is a list of tables; head each one [[{key}]]")
        found = enumerate(self.items(key, dict, ()))
        return [
            TomlTable(values, keys, self.path, f"{self._prefix}{key}[{n}].") for n, values in found
        ]

    def _converted(self, key: str, value: Any, kind: type) -> Any:
        if kind is float and type(value) in (int, float) and abs(value) < 1e300:
            return float(value)
        if kind is int and type(value) is float and math.isfinite(value) and value.is_integer():
            return int(value)
        if kind is str and isinstance(value, date | time):
            return value.isoformat()
        if kind is Path and isinstance(value, str) and "\0" not in value:
            return self.path.parent / os.path.expanduser(value)  # noqa: PTH111  (never raises)
        if kind is object or (type(value) is kind and kind is not float):
            return value
        raise self.error(key, f"cannot be {repr(value)[:60]}; write {_KINDS[kind]}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The remedy for a misspelt word: the nearest of `known`, or all of them."""
    by_lower = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_lower, 1)
    nearest = nearest or [name for name in by_lower if name.startswith(word.lower())]
    if nearest:
        return f"did you mean {by_lower[nearest[0]]}?"
    return f"use one of {', '.join(by_lower.values())}"

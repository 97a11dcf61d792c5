"""What the mission readers share: netCDF-4 through h5py, which masks and scales nothing."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gnssrx.errors import InputError
from gnssrx.geometry.protocols import State
from gnssrx.gpstime import GpsTime

# From sample numbers to a variable's values, with `sample` as the first axis.
Lazy = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Geometry:
    receiver: State
    transmitter: State
    specular_m: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Samples:
    """A mission file's reflections, one row each. Variables and axes are named as in a product."""

    source: str
    origin: GpsTime
    offset_s: np.ndarray
    incoherent_s: float
    prn: np.ndarray
    geometry: Geometry | None
    variables: Mapping[str, np.ndarray]
    axes: Mapping[str, np.ndarray]
    lazy: Mapping[str, Lazy]  # too large to read before they are used


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, KeyError) as error:
        raise InputError(f"{path}: is damaged or cut short; download it again") from error


def require(group: h5py.Group, variables: Iterable[str], attributes: Iterable[str] = ()) -> None:
    """Name, all at once, what is missing."""
    missing = [name for name in variables if name not in group]
    missing += [name for name in attributes if name not in group.attrs]
    if missing:
        where = "" if group.name == "/" else f" track {group.name[1:]}"
        raise InputError(
            f"{group.file.filename}:{where} has no {', '.join(missing)}; download the whole file, "
            "not a subset"
        )


def xyz(stem: str, axes: str = "xyz") -> list[str]:
    return [stem + axis for axis in axes]


def in_orbit(position_m: np.ndarray) -> np.ndarray:
    """False for fill values, whatever they are."""
    radius_m = np.linalg.norm(position_m, axis=-1)
    return (radius_m > 6.45e6) & (radius_m < 5e7)


def on_earth(position_m: np.ndarray) -> np.ndarray:
    return np.abs(np.linalg.norm(position_m, axis=-1) - 6.37e6) < 3e4


def snr_db(peak: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """As a product has it: the peak less the floor, over the floor."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(peak / floor - 1)


def scalar(value: Any) -> Any:
    """Attributes come bare or as arrays of one."""
    return np.ravel(value)[0].item() if np.ndim(value) else value


def increasing(path: Path, offset_s: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The usable rows, in order of time and one for each time."""
    rows = np.flatnonzero(usable)
    rows = rows[np.unique(offset_s[rows], return_index=True)[1]]
    if rows.size < 2:
        raise InputError(f"{path}: holds fewer than two receiver positions; take another file")
    return rows

"""Samples that the user holds in arrays, checked once and converted as they are read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnssrx.errors import InputError

_CHECKED_AT_ONCE = 1 << 20
_LARGEST_VALUE = 1e15  # its square, summed, still fits single precision


@dataclass(frozen=True, eq=False)
class ArraySource:
    """A `SampleSource` over arrays, which are not copied: they may be mapped from a disk."""

    streams: tuple[np.ndarray, ...]

    def read(self, indices: Sequence[int], start: int, count: int) -> np.ndarray:
        parts = [self.streams[index][start : start + count] for index in indices]
        if np.iscomplexobj(parts[0]):
            return np.array(parts, np.complex64)[..., None].view(np.float32)
        return np.array(parts, np.float32)[..., None]


def checked_streams(direct: Any, reflected: Any) -> dict[str, np.ndarray]:
    """The arrays by their names, the direct one first. `reflected` may be a list of arrays."""
    given = {"direct": direct}
    if isinstance(reflected, list | tuple) and reflected and hasattr(reflected[0], "__len__"):
        given |= {f"reflected[{number}]": each for number, each in enumerate(reflected)}
    elif reflected is not None:
        given["reflected"] = reflected
    streams = {name: _checked(name, values) for name, values in given.items()}
    first = streams["direct"]
    for name, values in streams.items():
        if len(values) != len(first):
            raise InputError(
                f"{name}: has {len(values)} samples, and direct {len(first)}; cut both to the "
                "same span, beginning at the same instant"
            )
        if np.iscomplexobj(values) != np.iscomplexobj(first):
            raise InputError(
                f"{name}: is {values.dtype}, and direct {first.dtype}; give real samples for "
                "both, or complex ones for both"
            )
    return streams


def _checked(name: str, given: Any) -> np.ndarray:
    try:
        values = np.asarray(given.filled(0) if np.ma.isMaskedArray(given) else given)
    except (TypeError, ValueError):
        values = np.array(None)
    if values.dtype.kind == "u":
        raise InputError(f"{name}: is unsigned ({values.dtype}); subtract the middle of its range")
    if values.dtype.kind not in "ifc":
        raise InputError(
            f"{name}: is not an array of numbers; give real or complex samples, or read a file "
            "with gnssrx.open_recording"
        )
    if values.ndim != 1 or not values.size:
        raise InputError(
            f"{name}: has the shape {values.shape}; give one channel's samples as a 1-D array, "
            "with I and Q joined as i + 1j * q"
        )
    for start in range(0, len(values), _CHECKED_AT_ONCE) if values.dtype.kind != "i" else ():
        sound = np.abs(values[start : start + _CHECKED_AT_ONCE]) < np.float32(_LARGEST_VALUE)
        if not sound.all():
            at = start + int(sound.argmin())
            raise InputError(f"{name}: sample {at} is {values[at]}; set lost samples to 0")
    return values

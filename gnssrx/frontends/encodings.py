"""The value of each binary code, under the names of the ION GNSS SDR Metadata Standard."""

from collections.abc import Callable

import numpy as np

# From unsigned codes to int8, int16 or float32 values.
Encoding = Callable[[np.ndarray], np.ndarray]


def _offset_binary(codes: np.ndarray, bits: int) -> np.ndarray:
    return codes - (1 << (bits - 1))


def _twos_complement(codes: np.ndarray, bits: int) -> np.ndarray:
    return codes - (codes >> (bits - 1) << bits)


def _offset_gray(codes: np.ndarray, bits: int) -> np.ndarray:
    return _offset_binary(np.bitwise_xor.reduce([codes >> k for k in range(bits)]), bits)


def _sign_and_magnitude(codes: np.ndarray, bits: int) -> tuple[np.ndarray, np.ndarray]:
    return 1 - 2 * (codes >> (bits - 1)), codes & ((1 << (bits - 1)) - 1)


def _magnitude_and_sign(codes: np.ndarray, bits: int) -> tuple[np.ndarray, np.ndarray]:
    return 1 - 2 * (codes & 1), codes >> 1


_STEPPED = {"OB": _offset_binary, "TC": _twos_complement, "OG": _offset_gray}
_SIGNED = {"SM": _sign_and_magnitude, "MS": _magnitude_and_sign}
NAMES = ("SIGN", "FP", *(name + end for name in (*_STEPPED, *_SIGNED) for end in ("", "A")))


def encoding(name: str, bits: int) -> Encoding:
    """One of `NAMES`. A final A means adjusted: the odd values, symmetric about zero."""
    if name == "FP":
        return lambda codes: _finite(codes.view(f"f{bits // 8}"))
    if name == "TC" and bits in (8, 16):
        return lambda codes: codes.view(f"i{bits // 8}")
    name = "SMA" if name == "SIGN" else name
    adjusted = name.endswith("A")
    dtype = np.int8 if bits + adjusted <= 8 else np.int16 if bits + adjusted <= 16 else np.float32

    def values(codes: np.ndarray) -> np.ndarray:
        wide = codes.astype(np.int64)
        if name[:2] in _STEPPED:
            sign, size = np.ones_like(wide), _STEPPED[name[:2]](wide, bits)
        else:
            sign, size = _SIGNED[name[:2]](wide, bits)
        return (sign * (2 * size + 1 if adjusted else size)).astype(dtype)

    return values


def centred_unsigned(bits: int) -> Encoding:
    """Unsigned values less the middle of their range: 127.5 for a byte."""
    middle = ((1 << bits) - 1) / 2
    return lambda codes: (codes - middle).astype(np.float32)


def _finite(values: np.ndarray) -> np.ndarray:
    """As float32, with NaN and infinity counted as lost samples."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = values.astype(np.float32, copy=False)
    good = np.isfinite(values)
    return values if good.all() else np.where(good, values, np.float32(0))

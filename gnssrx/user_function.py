"""Checks on what a user's own predictor, retracker or compressor returns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gnssrx.errors import InputError


def function_name(function: Callable[..., Any]) -> str:
    """What rows, reports and messages call it. A partial goes by the function that it wraps."""
    function = getattr(function, "func", function)
    return getattr(function, "__name__", type(function).__name__)


def bad_return(role: str, function: Callable[..., Any], what: str, wanted: str) -> InputError:
    return InputError(f"{role} {function_name(function)}: returned {what}; return {wanted}")


def returned_numbers(
    role: str, function: Callable[..., Any], value: Any, shape: tuple[int, ...], wanted: str
) -> np.ndarray:
    """`value` as real numbers of this shape. NaN, which means no answer, is left to the caller."""
    try:
        numbers = np.asarray(value)
    except (TypeError, ValueError):
        numbers = np.array(None)
    if numbers.dtype.kind not in "iuf":
        what = "None" if value is None else f"a {type(value).__name__} that is not real numbers"
        raise bad_return(role, function, what, wanted)
    if numbers.shape != shape:
        raise bad_return(role, function, f"an array of shape {numbers.shape}", wanted)
    if np.isinf(numbers).any():
        raise bad_return(role, function, "infinity", wanted)
    return numbers.astype(float)

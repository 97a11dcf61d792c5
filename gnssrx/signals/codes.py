"""What the ranging codes are made from: shift registers, Weil sequences, and rows of digits.

Bits are logic levels, 0 or 1. Chips are signal levels: +1 for logic 0 and -1 for logic 1.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np


@cache
def register_states(feedback: tuple[int, ...]) -> np.ndarray:
    """One period of a maximal shift register's states, from all ones; stage 1 is the lowest bit.

    On each chip every stage moves up by one, and stage 1 takes the XOR of the `feedback` stages.
    """
    all_ones = (1 << max(feedback)) - 1
    taps = sum(1 << (stage - 1) for stage in feedback)
    states = [all_ones]
    for _ in range(all_ones - 1):
        state = states[-1]
        states.append((state << 1 | (state & taps).bit_count() & 1) & all_ones)
    return np.array(states, np.uint16)


def register_bits(
    feedback: tuple[int, ...],
    length: int,
    *,
    start: int | None = None,
    advance: int = 0,
    stages: tuple[int, ...] = (),
) -> np.ndarray:
    """The XOR of `stages` (by default the last), from `advance` chips after the state `start`."""
    states = register_states(feedback)
    if start is not None:
        advance += int(np.flatnonzero(states == start)[0])
    run = np.resize(np.roll(states, -advance), length)
    outputs = sum(1 << (stage - 1) for stage in stages or (max(feedback),))
    return np.bitwise_count(run & outputs) & 1


def chips(bits: np.ndarray) -> np.ndarray:
    """Signal levels, read-only because codes are cached and shared."""
    levels = 1 - 2 * np.asarray(bits, np.int8)
    levels.flags.writeable = False
    return levels


def from_binary(digits: str) -> np.ndarray:
    return chips(np.frombuffer(digits.encode(), np.uint8) - ord("0"))


def from_hex(digits: str) -> np.ndarray:
    """Four chips to a digit, the most significant bit first."""
    return from_binary(f"{int(digits, 16):0{4 * len(digits)}b}")


@cache
def _legendre_bits(prime: int) -> np.ndarray:
    bits = np.zeros(prime, np.uint8)
    bits[np.arange(1, prime) ** 2 % prime] = 1
    return bits


def weil_bits(prime: int, index: int) -> np.ndarray:
    """The Legendre sequence of length `prime`, XORed with itself `index` chips on."""
    return _legendre_bits(prime) ^ np.roll(_legendre_bits(prime), -index)


@cache
def truncated_weil_code(prime: int, length: int, index: int, first_chip: int) -> np.ndarray:
    """BeiDou's codes: `length` chips of a Weil sequence, from `first_chip`, counted from 1."""
    return chips(np.roll(weil_bits(prime, index), 1 - first_chip)[:length])


def row_of(prn: int, tabulated: Sequence[int]) -> int:
    """The index of `prn` in a table with a row for each of the `tabulated` PRNs."""
    if prn not in tabulated:
        raise ValueError(f"PRN {prn} has no code on this signal")
    return tabulated.index(prn)


NO_OVERLAY = from_binary("0")  # for a symbol of one code period
NH20 = from_binary("00000100110101001110")  # Neuman-Hofman, shared by GPS L5 and BeiDou B1I

"""Vectors of `WIDTH` complex numbers in 16 bits, twice as many as floats allow, for kernels.

In memory each number is one int32. Sums wrap around, so the difference of two running sums is
exact whenever it fits in 16 bits itself.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from gnssrx.compute.simd import (
    FLOATS,
    HAS_AVX2,
    HAS_AVX512,
    LANES,
    WIDTH,
    Vector,
    address,
    operation,
    repeated,
    shuffled,
    swapped,
)

UNIT = 32767  # the factor by which `turned` multiplies by one, nearly
PICK_OVERRUN = 128  # `pick` may read so many entries on from its position

_PAIRS = Vector(types.int16, 2 * WIDTH)
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_WORDS = ir.VectorType(_INT32, WIDTH)
_SHIFTS = [1 << k for k in range(WIDTH.bit_length() - 1)]
_RUNNING = types.UniTuple(_PAIRS, len(_SHIFTS) + 1)
_ROUNDER = 1.5 * 2**23  # added to a float, it leaves the nearest integer in the lowest bits
_HAS_INSTRUCTIONS = HAS_AVX512 if LANES == 8 else HAS_AVX2
_TABLE = 2 * WIDTH if LANES == 8 else WIDTH  # entries from which one instruction picks
_TABLES = (1, 2, 4) if _HAS_INSTRUCTIONS or LANES == 8 else ()


def _x86(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.{name}")
    return builder.call(function, values)


def _after(builder: Any, earlier: Any, later: Any, shift: int) -> Any:
    """`later` moved up by `shift` numbers, with the last of `earlier` moved in."""
    return shuffled(builder, earlier, range(2 * (WIDTH - shift), 2 * (2 * WIDTH - shift)), later)


@operation
def rounded(real: Any, imaginary: Any) -> Any:
    """From two vectors of floats. Too large a number wraps around, and infinity becomes 0."""

    def build(builder: Any, *floats: Any) -> Any:
        rounder = FLOATS.llvm([_ROUNDER] * WIDTH)
        moved = (builder.fadd(part, rounder, flags=("contract",)) for part in floats)
        first, second = (builder.bitcast(part, _PAIRS.llvm) for part in moved)
        low_halves = [k if k % 2 == 0 else k - 1 + 2 * WIDTH for k in range(2 * WIDTH)]
        return shuffled(builder, first, low_halves, second)

    return _PAIRS, build


@operation
def spread(array: Any, index: Any) -> Any:
    """`array[index]` in every place."""

    def build(builder: Any, data: Any, at: Any) -> Any:
        value = builder.load(builder.gep(data, [at]))
        return builder.bitcast(repeated(builder, value, WIDTH), _PAIRS.llvm)

    return _PAIRS, build


def _times_fraction(builder: Any, left: Any, right: Any) -> Any:
    """The product over 2¹⁵, rounded."""
    if _HAS_INSTRUCTIONS:
        name = "avx512.pmul.hr.sw.512" if LANES == 8 else "avx2.pmul.hr.sw"
        return _x86(builder, name, left, right)
    wide = ir.VectorType(_INT32, 2 * WIDTH)
    product = builder.mul(builder.sext(left, wide), builder.sext(right, wide))
    product = builder.add(product, wide([1 << 14] * 2 * WIDTH))
    return builder.trunc(builder.ashr(product, wide([15] * 2 * WIDTH)), _PAIRS.llvm)


@operation
def turned(pairs: Any, cosines: Any, sines: Any) -> Any:
    """Times c + j s, given as the pairs (c, c) and (-s, s), in units of 1 / `UNIT`."""

    def build(builder: Any, values: Any, cos: Any, sin: Any) -> Any:
        across = _times_fraction(builder, swapped(builder, values), sin)
        return builder.add(_times_fraction(builder, values, cos), across)

    return _PAIRS, build


@operation
def differences(earlier: Any, later: Any) -> Any:
    """Each number of `later` less the one before it, which for the first is `earlier`'s last."""
    return _PAIRS, lambda b, earlier, later: b.sub(later, _after(b, earlier, later, 1))


@operation
def no_sums(like: Any) -> Any:
    """The state from which `run_on` starts."""
    return _RUNNING, lambda builder, like: [_PAIRS.llvm(None)] * _RUNNING.count


@operation
def run_on(running: Any, pairs: Any) -> Any:
    """Carry running sums on through a vector. Item 0 of the result is the sum through each number.

    The other items sum the last 1, 2, 4, ... numbers, so that the totals wait on one addition.
    """

    def build(builder: Any, running: Any, values: Any) -> Any:
        total, *before = cgutils.unpack_tuple(builder, running)
        windows = [values]
        for shift, earlier in zip(_SHIFTS, before, strict=True):
            windows.append(builder.add(windows[-1], _after(builder, earlier, windows[-1], shift)))
        return [builder.add(total, windows.pop()), *windows]

    return _RUNNING, build


@operation
def pick(array: Any, position: Any, step: Any) -> Any:
    """`array[position + k * step]` for each k below `WIDTH`, with both in 32.32 fixed point."""

    def build(builder: Any, data: Any, position: Any, step: Any) -> Any:
        reach = builder.mul(step, _INT64(WIDTH - 1))
        done, ways = builder.append_basic_block(), []
        for tables in _TABLES:
            near, far = builder.append_basic_block(), builder.append_basic_block()
            fits = builder.icmp_signed("<=", reach, _INT64((tables * _TABLE - 1) << 32))
            builder.cbranch(fits, near, far)
            builder.position_at_end(near)
            ways.append((_pick_from_tables(builder, data, position, step, tables), near))
            builder.branch(done)
            builder.position_at_end(far)
        ways.append((_pick_singly(builder, data, position, step), builder.block))
        builder.branch(done)
        builder.position_at_end(done)
        picked = builder.phi(_WORDS)
        for way in ways:
            picked.add_incoming(*way)
        return builder.bitcast(picked, _PAIRS.llvm)

    return _PAIRS, build


def _pick_from_tables(builder: Any, data: Any, position: Any, step: Any, tables: int) -> Any:
    """Load all the neighbours, and choose among them in registers."""
    start, longs = builder.lshr(position, _INT64(32)), ir.VectorType(_INT64, WIDTH)
    offsets = builder.mul(repeated(builder, step, WIDTH), longs(list(range(WIDTH))))
    offsets = builder.trunc(builder.lshr(offsets, longs([8] * WIDTH)), _WORDS)  # now 8.24
    fraction = builder.lshr(builder.trunc(position, _INT32), _INT32(8))
    places = builder.add(offsets, repeated(builder, fraction, WIDTH))
    places, picked = builder.lshr(places, _WORDS([24] * WIDTH)), None
    for first in range(0, tables * _TABLE, _TABLE):
        table = [
            builder.load(address(builder, data, builder.add(start, _INT64(k)), _WORDS), align=4)
            for k in range(first, first + _TABLE, WIDTH)
        ]
        found = _permuted(builder, table, places)
        within = builder.icmp_signed(">=", places, _WORDS([first] * WIDTH))
        picked = builder.select(within, found, picked) if first else found
    return picked


def _permuted(builder: Any, table: list[Any], places: Any) -> Any:
    """The table's entries at `places`, modulo its length. LLVM has no portable instruction."""
    if _HAS_INSTRUCTIONS and LANES == 8:
        return _x86(builder, "avx512.vpermi2var.d.512", table[0], places, table[1])
    if _HAS_INSTRUCTIONS:
        return _x86(builder, "avx2.permd", table[0], places)
    whole, found = shuffled(builder, table[0], range(_TABLE), table[-1]), _WORDS(None)
    for lane in map(_INT32, range(WIDTH)):
        place = builder.and_(builder.extract_element(places, lane), _INT32(_TABLE - 1))
        found = builder.insert_element(found, builder.extract_element(whole, place), lane)
    return found


def _pick_singly(builder: Any, data: Any, position: Any, step: Any) -> Any:
    # The empty assembly hides the position. Else each lane gets a counter, and registers run out.
    hide, picked = ir.FunctionType(_INT64, [_INT64]), _WORDS(None)
    for lane in range(WIDTH):
        position = builder.asm(hide, "", "=r,0", [position], False)
        value = builder.load(builder.gep(data, [builder.lshr(position, _INT64(32))]))
        picked = builder.insert_element(picked, value, _INT32(lane))
        position = builder.add(position, step)
    return picked

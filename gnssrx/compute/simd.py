"""Vectors of `LANES` complex numbers, as `WIDTH` interleaved floats, for numba kernels.

The compiler will not keep a row of lags in registers across a loop, so the correlators say it
outright. These are LLVM's portable vectors: they become AVX-512, AVX2, SSE or NEON as the machine
allows. Nothing here checks bounds, and nothing can be called from plain Python.

Running sums are vectors of `WIDTH` integers that wrap around. In memory, each I and Q pair is
one int64.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils, codegen
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # its own type does not drop the typing context

# numba keeps a cache for each set of features, so no kernel meets another machine's constants.
_CHOSEN: str | None = config.CPU_FEATURES  # type: ignore[attr-defined]
_FEATURES = codegen.get_host_cpu_features() if _CHOSEN is None else _CHOSEN
_HAS_AVX512 = "+avx512f" in _FEATURES.split(",")
LANES = 8 if _HAS_AVX512 else 4  # vectors wider than the registers would not stay in them
WIDTH = 2 * LANES
ONE_LOAD, TWO_LOADS, HALF_SINGLY, ALL_SINGLY, BLENDING = range(1, 6)  # the ways to `pick`
ONE_SAMPLE = 1 << 32  # in the fixed point of positions
# Steps this near to one sample are best picked by BLENDING; AVX-512 has a better way.
MOST_SLIP = 0 if _HAS_AVX512 else ONE_SAMPLE // (2 * LANES)
BEST_WAY = ONE_LOAD if _HAS_AVX512 else ALL_SINGLY
_SHIFTS = [2 << k for k in range(LANES.bit_length() - 1)]
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INT32S = ir.VectorType(ir.IntType(32), WIDTH)
_INT64 = ir.IntType(64)
_INT64S = ir.VectorType(_INT64, LANES)
_FUSE = ("contract",)
_CLIP_BITS = int(np.float32(2**23).view(np.int32))  # 256 such numbers still sum within 32 bits


class _VectorType(types.Type):
    def __init__(self, element: str) -> None:
        super().__init__(name=f"{element}x{WIDTH}")
        self.is_integer = element == "int32"


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _INT32S if numba_type.is_integer else _FLOATS)


_VECTOR, _SUMS = _VectorType("float32"), _VectorType("int32")
_RUNNING = types.UniTuple(_SUMS, len(_SHIFTS) + 1)


def _pointer(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    """The address of `args[0].flat[args[1]]`, as that of a vector."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


@intrinsic
def _load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args, _FLOATS), align=4)

    return (_VECTOR(array, types.intp), generate) if array.dtype == types.float32 else None


@intrinsic
def _store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _pointer(context, builder, signature, args, args[2].type), align=4)

    fits = (array.dtype, vector) in ((types.float32, _VECTOR), (types.int64, _SUMS))
    return (types.void(array, types.intp, vector), generate) if fits else None


def _shuffled(builder: Any, first: Any, order: Sequence[int], second: Any = None) -> Any:
    mask = ir.VectorType(ir.IntType(32), len(order))(list(order))
    return builder.shuffle_vector(first, first if second is None else second, mask)


def _widening(count: int) -> Any:
    """Load `count` numbers of any type as floats, each repeated so that they fill a vector."""

    @intrinsic
    def widen(typing: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            stored = ir.VectorType(context.get_data_type(array.dtype), count)
            values = builder.load(_pointer(context, builder, signature, args, stored), align=1)
            conversions = {"i": builder.sitofp, "u": builder.uitofp, "f": builder.fptrunc}
            convert = conversions[np.dtype(array.dtype.name).kind]
            values = _shuffled(builder, values, [k * count // WIDTH for k in range(WIDTH)])
            return values if values.type == _FLOATS else convert(values, _FLOATS)

        return _VECTOR(array, types.intp), generate

    return widen


def _repeated(builder: Any, vector: Any, *values: Any) -> Any:
    """`values` over and over, to fill a vector."""
    start = vector(ir.Undefined)
    for lane, value in enumerate(values):
        start = builder.insert_element(start, value, ir.IntType(32)(lane))
    return _shuffled(builder, start, [lane % len(values) for lane in range(vector.count)])


@intrinsic
def _splat(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _repeated(builder, _FLOATS, args[0])

    return _VECTOR(types.float32), generate


@intrinsic
def _times_j(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        swapped = _shuffled(builder, args[0], [k ^ 1 for k in range(WIDTH)])
        return builder.fmul(swapped, _FLOATS([-1.0, 1.0] * LANES))

    return _VECTOR(_VECTOR), generate


@intrinsic
def _turned(typing: Any, vector: Any, cosine: Any, sine: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cos, sin = (_repeated(builder, _FLOATS, value) for value in args[1:])
        swapped = _shuffled(builder, args[0], [k ^ 1 for k in range(WIDTH)])
        parts = builder.fmul(args[0], cos, flags=_FUSE), builder.fmul(swapped, sin)
        real, imaginary = builder.fsub(*parts, flags=_FUSE), builder.fadd(*parts, flags=_FUSE)
        return _shuffled(builder, real, [k + k % 2 * WIDTH for k in range(WIDTH)], imaginary)

    return _VECTOR(_VECTOR, types.float32, types.float32), generate


@intrinsic
def _no_sums(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, _RUNNING, [_INT32S(None)] * _RUNNING.count)

    return _RUNNING(), generate


@intrinsic
def _bounded(typing: Any, vector: Any, samples: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if samples.dtype.bitwidth == 8:
            return args[0]
        size = builder.and_(builder.bitcast(args[0], _INT32S), _INT32S([2**31 - 1] * WIDTH))
        sound = builder.icmp_signed("<", size, _INT32S([_CLIP_BITS] * WIDTH))
        return builder.select(sound, args[0], _FLOATS(None))

    return _VECTOR(_VECTOR, samples), generate


@intrinsic
def _run_on(typing: Any, running: Any, vector: Any) -> Any:
    """Sum the last 1, 2, 4, ... numbers at each place. The totals then wait on one addition."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total, *before = cgutils.unpack_tuple(builder, args[0])
        windows = [builder.fptosi(args[1], _INT32S)]
        for shift, earlier in zip(_SHIFTS, before, strict=True):
            moved = _shuffled(
                builder, earlier, range(WIDTH - shift, 2 * WIDTH - shift), windows[-1]
            )
            windows.append(builder.add(windows[-1], moved))
        return context.make_tuple(builder, _RUNNING, [builder.add(total, windows.pop()), *windows])

    return _RUNNING(_RUNNING, _VECTOR), generate


@intrinsic
def _difference(typing: Any, later: Any, earlier: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sitofp(builder.sub(*args), _FLOATS)

    return _VECTOR(_SUMS, _SUMS), generate


def _pick_by_permute(builder: Any, source: Any, position: Any, step: Any, loads: int) -> Any:
    """AVX-512 picks any 8 of 16 neighbours at once. LLVM has no portable way to say so."""
    start = builder.gep(source, [builder.lshr(position, _INT64(32))])
    start = builder.bitcast(start, _INT64S.as_pointer())
    low, high = (builder.load(builder.gep(start, [_INT64(k)]), align=8) for k in (0, loads - 1))
    places = builder.mul(_repeated(builder, _INT64S, step), _INT64S(list(range(LANES))))
    fraction = _repeated(builder, _INT64S, builder.and_(position, _INT64(2**32 - 1)))
    places = builder.lshr(builder.add(places, fraction), _INT64S([32] * LANES))
    kind = ir.FunctionType(_INT64S, [_INT64S] * 3)
    permute = cgutils.get_or_insert_function(
        builder.module, kind, "llvm.x86.avx512.vpermi2var.q.512"
    )
    return builder.call(permute, [low, places, high])


def _pick_singly(builder: Any, source: Any, position: Any, step: Any, lanes: int) -> Any:
    # The empty assembly hides the position. Else each lane gets a counter, and registers run out.
    position = builder.asm(ir.FunctionType(_INT64, [_INT64]), "", "=r,0", [position], False)
    picked = _INT64S(None)
    for lane in map(_INT64, range(lanes)):
        place = builder.lshr(builder.add(position, builder.mul(step, lane)), _INT64(32))
        picked = builder.insert_element(picked, builder.load(builder.gep(source, [place])), lane)
    return picked


def _pick_by_blending(builder: Any, source: Any, position: Any, step: Any, lane: Any) -> Any:
    """A step of nearly one sample slips at most once, so two neighbouring loads hold every lane."""
    slip = builder.sub(step, _INT64(ONE_SAMPLE))
    ahead = builder.zext(builder.icmp_signed(">", slip, _INT64(0)), _INT64)
    start = builder.add(builder.lshr(position, _INT64(32)), builder.add(ahead, lane))
    places = (builder.gep(source, [builder.sub(start, _INT64(back))]) for back in (1, 0))
    early, late = (builder.load(builder.bitcast(p, _INT64S.as_pointer()), align=8) for p in places)
    lanes = builder.add(_repeated(builder, _INT64S, lane), _INT64S(list(range(LANES))))
    slips = builder.mul(lanes, _repeated(builder, _INT64S, slip))
    slips = builder.sub(slips, _repeated(builder, _INT64S, builder.shl(ahead, _INT64(32))))
    fraction = _repeated(builder, _INT64S, builder.and_(position, _INT64(ONE_SAMPLE - 1)))
    is_early = builder.icmp_signed("<", builder.add(fraction, slips), _INT64S(None))
    return builder.select(is_early, early, late)


@intrinsic
def _way_to_pick(typing: Any, step: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        step, lanes = args
        few = builder.icmp_signed("<=", lanes, _INT64(LANES // 2))
        way = builder.select(few, _INT64(HALF_SINGLY), _INT64(ALL_SINGLY))
        reach = builder.mul(step, builder.sub(lanes, _INT64(1)))
        for loads in (TWO_LOADS, ONE_LOAD) if _HAS_AVX512 else ():
            fits = builder.icmp_signed("<=", reach, _INT64((loads * LANES - 1) << 32))
            way = builder.select(fits, _INT64(loads), way)
        return way

    return types.int64(types.int64, types.int64), generate


@intrinsic(prefer_literal=True)
def _pick(typing: Any, source: Any, position: Any, step: Any, way: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(source)(context, builder, args[0]).data
        where = data, builder.add(args[1], builder.mul(args[4], args[2])), args[2]
        if way.literal_value == BLENDING:
            picked = _pick_by_blending(builder, data, args[1], args[2], args[4])
        elif way.literal_value <= TWO_LOADS and _HAS_AVX512:
            picked = _pick_by_permute(builder, *where, way.literal_value)
        else:
            lanes = LANES // 2 if way.literal_value == HALF_SINGLY else LANES
            picked = _pick_singly(builder, *where, lanes)
        return builder.bitcast(picked, _INT32S)

    fits = source.dtype == types.int64 and isinstance(way, types.IntegerLiteral)
    return (_SUMS(source, types.int64, types.int64, way, types.int64), generate) if fits else None


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=_FUSE)

        return _VECTOR(_VECTOR, _VECTOR), generate

    @overload(operation)
    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        if left == right == _VECTOR:
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")

# load(array, i) and store(array, i, vector) move `array.flat[i : i + WIDTH]`.
load: Callable[[np.ndarray, int], Any] = _load
store: Callable[[np.ndarray, int, Any], None] = _store
# splat(x) holds x in every place, so that multiplying by it scales.
splat: Callable[[Any], Any] = _splat
times_j: Callable[[Any], Any] = _times_j
# turned(vector, cos, sin) is the vector times cos + j sin.
turned: Callable[[Any, float, float], Any] = _turned
# load_complex(array, i) is `array[i : i + WIDTH]`, and load_real holds each of the next LANES
# values twice. Both take any type of number.
load_complex: Callable[[np.ndarray, int], Any] = _widening(WIDTH)
load_real: Callable[[np.ndarray, int], Any] = _widening(LANES)
# bounded(vector, samples) zeroes NaN and numbers of 2²³ or more, unless `samples` are bytes.
bounded: Callable[[Any, np.ndarray], Any] = _bounded
# run_on(running, vector) carries running sums on through a vector's numbers, which it cuts to whole
# ones. Start from no_sums(); item 0 of the result holds the sum through each number.
no_sums: Callable[[], Any] = _no_sums
run_on: Callable[[Any, Any], Any] = _run_on
# pick(sums, position, step, way, lane) holds `sums[position + (lane + k) * step]` for each k below
# `lanes`, and anything in its other lanes, if `way` is a constant that equals
# way_to_pick(step, lanes). It may be BLENDING, for a `lane` up to LANES, if the step slips under
# MOST_SLIP from a sample or not at all; a slip reads one sum back, so keep the position off zero.
# Position and step are in 32.32 fixed point.
way_to_pick: Callable[[int, int], int] = _way_to_pick
pick: Callable[[np.ndarray, int, int, int, int], Any] = _pick
# difference(later, earlier) is the vector of what was added between two running sums.
difference: Callable[[Any, Any], Any] = _difference


def whole_vectors(count: int) -> int:
    """A count of complex numbers, rounded up to fill whole vectors."""
    return -(-count // LANES) * LANES


def aligned_zeros(*shape: int, dtype: type = np.float32) -> np.ndarray:
    """An array that starts on a cache line: a load across two lines costs double."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    skip = -memory.ctypes.data % 64
    return memory[skip : skip + size].view(dtype).reshape(shape)

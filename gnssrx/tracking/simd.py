"""Vectors of 8 complex numbers, as 16 interleaved floats, for numba kernels.

The compiler will not keep a row of lags in registers across a loop, so the correlators say it
outright. These are LLVM's portable vectors: they become AVX-512, AVX2, SSE or NEON as the machine
allows. Nothing here checks bounds, and nothing can be called from plain Python.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # its own type does not drop the typing context

LANES = 8
WIDTH = 2 * LANES
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INT32S = ir.VectorType(ir.IntType(32), WIDTH)
_INT64 = ir.IntType(64)
_INT64S = ir.VectorType(_INT64, LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{WIDTH}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_VECTOR = _VectorType()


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
        builder.store(args[2], _pointer(context, builder, signature, args, _FLOATS), align=4)

    signature = types.void(array, types.intp, _VECTOR)
    return (signature, generate) if array.dtype == types.float32 else None


def _repeated(builder: Any, vector: Any, *values: Any) -> Any:
    """`values` over and over, to fill a vector."""
    start = vector(ir.Undefined)
    for lane, value in enumerate(values):
        start = builder.insert_element(start, value, ir.IntType(32)(lane))
    order = [lane % len(values) for lane in range(vector.count)]
    return builder.shuffle_vector(start, start, ir.VectorType(ir.IntType(32), vector.count)(order))


@intrinsic
def _splat(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _repeated(builder, _FLOATS, args[0])

    return _VECTOR(types.float32), generate


@intrinsic
def _times_j(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        swapped = builder.shuffle_vector(args[0], args[0], _INT32S([k ^ 1 for k in range(WIDTH)]))
        return builder.fmul(swapped, _FLOATS([-1.0, 1.0] * LANES))

    return _VECTOR(_VECTOR), generate


@intrinsic
def _packed_difference(typing: Any, array: Any, later: Any, earlier: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        ends = [_pointer(context, builder, signature, (args[0], i), _INT64S) for i in args[1:]]
        difference = builder.sub(*(builder.load(end, align=8) for end in ends))
        return builder.sitofp(builder.bitcast(difference, _INT32S), _FLOATS)

    signature = _VECTOR(array, types.intp, types.intp)
    return (signature, generate) if array.dtype == types.int64 else None


def _pick_by_permute(builder: Any, source: Any, position: Any, step: Any) -> Any:
    """AVX-512 picks any 8 of 16 neighbours at once. LLVM has no portable way to say so."""
    start = builder.gep(source, [builder.lshr(position, _INT64(32))])
    start = builder.bitcast(start, _INT64S.as_pointer())
    low, high = (builder.load(builder.gep(start, [_INT64(k)]), align=8) for k in (0, 1))
    places = builder.mul(_repeated(builder, _INT64S, step), _INT64S(list(range(LANES))))
    fraction = _repeated(builder, _INT64S, builder.and_(position, _INT64(2**32 - 1)))
    places = builder.lshr(builder.add(places, fraction), _INT64S([32] * LANES))
    kind = ir.FunctionType(_INT64S, [_INT64S] * 3)
    permute = cgutils.get_or_insert_function(
        builder.module, kind, "llvm.x86.avx512.vpermi2var.q.512"
    )
    return builder.call(permute, [low, places, high])


@intrinsic
def _resample(typing: Any, source: Any, position: Any, step: Any, target: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _, position, step, _, index = args
        source, target = (
            context.make_array(signature.args[k])(context, builder, args[k]).data for k in (0, 3)
        )
        target = builder.gep(target, [index])
        if "+avx512f" in context.codegen().magic_tuple()[2].split(","):
            picked = _pick_by_permute(builder, source, position, step)
            builder.store(picked, builder.bitcast(target, _INT64S.as_pointer()), align=8)
            return
        for lane in map(_INT64, range(LANES)):
            place = builder.lshr(builder.add(position, builder.mul(step, lane)), _INT64(32))
            builder.store(builder.load(builder.gep(source, [place])), builder.gep(target, [lane]))

    signature = types.void(source, types.int64, types.int64, target, types.intp)
    return (signature, generate) if source.dtype == target.dtype == types.int64 else None


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=("contract",))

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
# splat(x) holds x in all 16 places, so that multiplying by it scales.
splat: Callable[[Any], Any] = _splat
times_j: Callable[[Any], Any] = _times_j
# packed_difference(array, i, j) is `array[i:] - array[j:]`, the low 32 bits of each being real.
packed_difference: Callable[[np.ndarray, int, int], Any] = _packed_difference
# resample(source, position, step, target, i) sets `target[i + k] = source[position + k * step]` for
# 8 values of k. Position and step are in 32.32 fixed point, and the step must not exceed 2.
resample: Callable[[np.ndarray, int, int, np.ndarray, int], None] = _resample


def whole_vectors(count: int) -> int:
    """A count of complex numbers, rounded up to fill whole vectors."""
    return -(-count // LANES) * LANES


def aligned_zeros(*shape: int, dtype: type = np.float32) -> np.ndarray:
    """An array that starts on a cache line: a load across two lines costs double."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    skip = -memory.ctypes.data % 64
    return memory[skip : skip + size].view(dtype).reshape(shape)

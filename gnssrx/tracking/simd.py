"""Vectors of 16 floats for numba kernels.

The compiler will not keep a row of lags in registers across a loop, so the correlators say it
outright. These are LLVM's portable vectors: they become AVX-512, AVX2, SSE or NEON as the machine
allows. Nothing here checks bounds, and nothing can be called from plain Python.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INT32S = ir.VectorType(ir.IntType(32), WIDTH)
_INT64S = ir.VectorType(ir.IntType(64), WIDTH)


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


@intrinsic
def _splat(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        single = builder.insert_element(_FLOATS(ir.Undefined), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(single, single, _INT32S([0] * WIDTH))

    return _VECTOR(types.float32), generate


@intrinsic
def _packed_difference(typing: Any, array: Any, later: Any, earlier: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        ends = [_pointer(context, builder, signature, (args[0], i), _INT64S) for i in args[1:]]
        low = builder.sub(*(builder.load(end, align=8) for end in ends))
        high = builder.ashr(low, _INT64S([32] * WIDTH))
        halves = [builder.sitofp(builder.trunc(half, _INT32S), _FLOATS) for half in (low, high)]
        return context.make_tuple(builder, signature.return_type, halves)

    signature = types.UniTuple(_VECTOR, 2)(array, types.intp, types.intp)
    return (signature, generate) if array.dtype == types.int64 else None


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
# splat(x) holds x in every lane.
splat: Callable[[Any], Any] = _splat
# packed_difference(array, i, j) gives the low and high 32 bits of `array[i:] - array[j:]`.
packed_difference: Callable[[np.ndarray, int, int], tuple[Any, Any]] = _packed_difference


def whole_vectors(count: int) -> int:
    """`count` rounded up to a multiple of the vector's width."""
    return -(-count // WIDTH) * WIDTH


def aligned_zeros(*shape: int) -> np.ndarray:
    """A float32 array that starts on a cache line: a load across two lines costs double."""
    size = int(np.prod(shape))
    memory = np.zeros(size + WIDTH, np.float32)
    skip = -memory.ctypes.data % (4 * WIDTH) // 4
    return memory[skip : skip + size].reshape(shape)

"""Explicit vectors for numba kernels: `WIDTH` floats, or `LANES` complex numbers, to a register.

The compiler will not keep a row of lags in registers across a loop, so the correlators say it
outright. These are LLVM's portable vectors: they become AVX-512, AVX2, SSE or NEON as the machine
allows. Vectors add, subtract and multiply with the usual operators, and scale by a float.
Nothing here checks bounds, and nothing can be called from plain Python.

GNSSRX_LANES=8 or 4 in the environment forces that width on any processor, for tests.
"""

import math
import operator
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

intrinsic: Any = extending.intrinsic  # its own type does not drop the typing context


def _has(feature: str) -> bool:
    """Whether the processor that numba compiles for has a set of instructions."""
    chosen: str | None = config.CPU_FEATURES  # type: ignore[attr-defined]
    if chosen is not None:
        return f"+{feature}" in chosen.split(",")
    try:
        return bool(config.ENABLE_AVX and binding.get_host_cpu_features().get(feature))  # type: ignore[attr-defined]
    except RuntimeError:  # LLVM cannot tell on this system
        return False


HAS_AVX2, HAS_AVX512 = _has("avx2"), _has("avx512bw")
# Vectors wider than the registers would not stay in them.
LANES = {"4": 4, "8": 8}.get(os.environ.get("GNSSRX_LANES", ""), 8 if HAS_AVX512 else 4)
WIDTH = 2 * LANES
_FUSE = ("contract",)


class Vector(types.Type):
    """`count` numbers of a numba type. LLVM spreads a long one over several registers."""

    def __init__(self, element: Any, count: int) -> None:
        super().__init__(name=f"{element}x{count}")
        self.element, self.count, self.is_float = element, count, element == types.float32
        stored = ir.FloatType() if self.is_float else ir.IntType(element.bitwidth)
        self.llvm = ir.VectorType(stored, count)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


FLOATS = Vector(types.float32, WIDTH)


def operation(typed: Callable[..., Any]) -> Callable[..., Any]:
    """An intrinsic from `typed(*numba types)`, which returns the result's type and
    `build(builder, *values)`. An array's value is the address of its first element."""

    def define(typing: Any, *given: Any) -> Any:
        result, build = typed(*given)

        def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            values = [builder.extract_value(packed[0], k) for k in range(len(given))]
            for k, kind in enumerate(given):
                if isinstance(kind, types.Array):
                    values[k] = context.make_array(kind)(context, builder, values[k]).data
                elif isinstance(kind, types.Integer | types.Float):
                    wanted = types.int64 if isinstance(kind, types.Integer) else types.float32
                    values[k] = context.cast(builder, values[k], kind, wanted)
            made = build(builder, *values)
            is_tuple = isinstance(result, types.BaseTuple)
            return context.make_tuple(builder, result, made) if is_tuple else made

        return result(types.StarArgTuple.from_types(given)), generate

    define.__name__, define.__module__, define.__doc__ = (
        typed.__name__,
        typed.__module__,
        typed.__doc__,
    )
    return intrinsic(define)


def address(builder: Any, data: Any, index: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def shuffled(builder: Any, first: Any, order: Sequence[int], second: Any = None) -> Any:
    mask = ir.VectorType(ir.IntType(32), len(order))(list(order))
    return builder.shuffle_vector(first, first if second is None else second, mask)


def repeated(builder: Any, value: Any, count: int) -> Any:
    empty = ir.VectorType(value.type, count)(ir.Undefined)
    return shuffled(builder, builder.insert_element(empty, value, ir.IntType(32)(0)), [0] * count)


def swapped(builder: Any, vector: Any) -> Any:
    """The real and imaginary parts exchanged."""
    return shuffled(builder, vector, [k ^ 1 for k in range(vector.type.count)])


def _loading(vectors: int) -> Callable[..., Any]:
    def load(array: Any, index: Any) -> Any:
        """`array.flat[index : index + vectors * WIDTH]`. An int32 is two int16: I, then Q."""
        kind = Vector(array.dtype, vectors * WIDTH)
        if array.dtype == types.int32:
            kind = Vector(types.int16, 2 * vectors * WIDTH)
        return kind, lambda b, data, at: b.load(address(b, data, at, kind.llvm), align=1)

    return operation(load)


load, load_two, load_eight = _loading(1), _loading(2), _loading(8)


@operation
def store(array: Any, index: Any, vector: Any) -> Any:
    """The reverse of `load`."""
    if vector.element != (types.int16 if array.dtype == types.int32 else array.dtype):
        raise TypeError(f"{vector} cannot be stored in {array}")

    def build(builder: Any, data: Any, at: Any, values: Any) -> None:
        builder.store(values, address(builder, data, at, vector.llvm), align=1)

    return types.void, build


@operation
def add_to(array: Any, index: Any, vector: Any, is_fresh: Any) -> Any:
    """Add floats to those in the array or, if `is_fresh`, replace them."""

    def build(builder: Any, data: Any, at: Any, values: Any, is_fresh: Any) -> None:
        place = address(builder, data, at, vector.llvm)
        with builder.if_else(is_fresh) as (replacing, adding):
            with replacing:
                builder.store(values, place, align=4)
            with adding:
                total = builder.fadd(values, builder.load(place, align=4), flags=_FUSE)
                builder.store(total, place, align=4)

    return types.void, build


@operation
def keep_rolled(counter: Any) -> Any:
    """Empty assembly, which stops LLVM from unrolling a short loop and spilling its registers."""

    def build(builder: Any, counter: Any) -> None:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], True)

    return types.void, build


@operation
def splat(value: Any) -> Any:
    """One vector with a float in every place."""
    return FLOATS, lambda builder, value: repeated(builder, value, WIDTH)


@operation
def zeros_like(vector: Any) -> Any:
    return vector, lambda builder, values: vector.llvm(None)


@operation
def to_floats(vector: Any) -> Any:
    kind = Vector(types.float32, vector.count)
    return kind, lambda b, values: values if vector.is_float else b.sitofp(values, kind.llvm)


@operation
def parts(vector: Any) -> Any:
    """The real and the imaginary parts of complex numbers, as two vectors."""

    def build(builder: Any, values: Any) -> Any:
        return [shuffled(builder, values, range(first, vector.count, 2)) for first in (0, 1)]

    return types.UniTuple(Vector(vector.element, vector.count // 2), 2), build


@operation
def times_j(vector: Any) -> Any:
    signs = vector.llvm([-1.0, 1.0] * (vector.count // 2))
    return vector, lambda builder, values: builder.fmul(swapped(builder, values), signs)


def _define(symbols: Sequence[Any], instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        if isinstance(left, Vector):
            scales = left.is_float and isinstance(right, types.Float)
            return left if scales or left == right else None
        return None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (vector, other), (left, right) = signature.args, args
        if not vector.is_float:
            return getattr(builder, instruction)(left, right)
        if other != vector:
            right = context.cast(builder, right, other, types.float32)
            right = repeated(builder, right, vector.count)
        return getattr(builder, f"f{instruction}")(left, right, flags=_FUSE)

    for symbol in symbols:
        type_callable(symbol)(lambda context: typer)
        for other in (Vector, types.Float):
            lower_builtin(symbol, Vector, other)(lower)


_define((operator.add, operator.iadd), "add")
_define((operator.sub, operator.isub), "sub")
_define((operator.mul, operator.imul), "mul")


def whole_vectors(count: int) -> int:
    """A count rounded up to a multiple of `WIDTH`."""
    return -(-count // WIDTH) * WIDTH


def aligned_zeros(*shape: int, dtype: type = np.float32) -> np.ndarray:
    """An array that starts on a cache line: a load across two lines costs double."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    skip = -memory.ctypes.data % 64
    return memory[skip : skip + size].view(dtype).reshape(shape)

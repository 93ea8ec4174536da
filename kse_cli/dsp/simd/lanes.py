"""A Numba value of 16 float32 lanes, so that a kernel written as one filter runs 16 of them.

A recursion in time cannot be vectorised, but independent filters (frames, bands, particles)
can step together. Arithmetic on these values compiles straight to LLVM vector instructions,
which LLVM maps to whatever the machine has: one AVX-512 register, two of AVX2, four of NEON.
Scalars mix in freely. All of this works inside kernels only.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from kse_cli.arrays import Floats
from kse_cli.dsp.simd.jit import inline, kernel

LANES = 16
Lanes = Any  # for annotations: the type exists only inside Numba

VECTOR = ir.VectorType(ir.FloatType(), LANES)
INDICES = ir.VectorType(ir.IntType(32), LANES)
_FLAGS = ("contract", "nsz")


class _LanesType(types.Type):
    pass


_lanes = _LanesType("float32x16")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, VECTOR)


def _widen(context: Any, builder: Any, value: Any, value_type: Any) -> Any:
    if value_type == _lanes:
        return value
    scalar = context.cast(builder, value, value_type, types.float32)
    first = builder.insert_element(VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, INDICES(None))


def lanewise(emit: Callable[..., Any], *argument_types: Any) -> Any:
    """Signature and code of an operation whose scalar arguments stand for equal lanes."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair) for pair in pairs))

    return _lanes(*argument_types), codegen


def address_of(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(data, [index], inbounds=True)


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The 16 values from flat position `index` of a C-ordered array. Bounds are not checked."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = address_of(context, builder, array, *args)
        return builder.load(builder.bitcast(address, VECTOR.as_pointer()), align=4)

    return (_lanes(array, types.intp), codegen) if _is_flat(array) else None


@intrinsic
def broadcast(_: Any, array: Any, index: Any) -> Any:
    """The one value at flat position `index`, in every lane."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(address_of(context, builder, array, *args))
        return _widen(context, builder, value, types.float32)

    return (_lanes(array, types.intp), codegen) if _is_flat(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write 16 values from flat position `index` on."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = address_of(context, builder, array, *args[:2])
        vector = _widen(context, builder, args[2], value)
        builder.store(vector, builder.bitcast(address, VECTOR.as_pointer()), align=4)

    return (types.none(array, types.intp, value), codegen) if _is_flat(array) else None


@inline
def get(array: Any, row: int) -> Lanes:
    """Row `row` of an array whose last axis is the lanes; the other axes count as one."""
    return load(array, row * LANES)


@inline
def put(array: Any, row: int, value: Lanes) -> None:
    """Write the row that `get` reads."""
    store(array, row * LANES, value)


@inline
def copy(source: Any, target: Any, count: int) -> None:
    """Copy the first `count` rows."""
    for row in range(count):
        put(target, row, get(source, row))


@kernel
def blank(count: int, rows: int) -> Floats:
    """`count` zeroed arrays of `rows` rows, aligned: a row astride two cache lines is slow."""
    spare = np.zeros((count * rows + 1) * LANES, np.float32)
    first = -np.int64(spare.ctypes.data) % (4 * LANES) // 4
    return spare[first : first + count * rows * LANES].reshape(count, rows * LANES)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """A scalar in every lane."""
    return lanewise(lambda builder, vector: vector, value)


@intrinsic
def if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if left < right else otherwise`."""

    def emit(builder: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), yes, no)

    return lanewise(emit, left, right, then, otherwise)


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """Lane by lane, the square root."""

    def emit(builder: Any, vector: Any) -> Any:
        signature = ir.FunctionType(VECTOR, [VECTOR])
        name = f"llvm.sqrt.v{LANES}f32"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, name), [vector]
        )

    return lanewise(emit, value)


def _across_lanes(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, step = args[0], LANES // 2
        while step:
            partners = INDICES([lane ^ step for lane in range(LANES)])
            vector = combine(builder, vector, builder.shuffle_vector(vector, vector, partners))
            step //= 2
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float32(_lanes), codegen


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""
    return _across_lanes(lambda builder, a, b: builder.fadd(a, b))


@intrinsic
def least(_: Any, value: Any) -> Any:
    """The smallest lane."""
    return _across_lanes(
        lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b)
    )


def _define(instruction: str, *operators: Any) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(builder: Any, a: Any, b: Any) -> Any:
            return getattr(builder, instruction)(a, b, flags=_FLAGS)

        return lanewise(emit, left, right)

    def call(left: Any, right: Any) -> Any:
        return apply(left, right)

    def implement(left: Any, right: Any) -> Any:
        return call if _lanes in (left, right) else None

    for name in operators:
        overload(name, jit_options={"forceinline": True})(implement)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv, operator.itruediv)


@inline
def maximum(a: Lanes, b: Lanes) -> Lanes:
    """Lane by lane, the larger; `b` where `a` is NaN."""
    return if_less(b, a, a, b)


@inline
def minimum(a: Lanes, b: Lanes) -> Lanes:
    """Lane by lane, the smaller; `b` where `a` is NaN."""
    return if_less(a, b, a, b)


@inline
def exp(x: Any) -> Any:
    """e**x of lanes or a float32, for |x| up to 80: a short series for e**(x/256), squared up.

    The library's exp is a call, which would keep a loop off the vector units.
    """
    y = x * np.float32(1 / 256)
    one = np.float32(1)
    y = one + y * (one + y * (np.float32(1 / 2) + y * (np.float32(1 / 6) + y * np.float32(1 / 24))))
    for _ in range(8):
        y = y * y
    return y

"""Portable vector arithmetic for kernels.

A `Lanes` value holds four hardware registers' worth of floats. LLVM splits it into AVX-512,
AVX2 or NEON instructions, so one kernel serves every processor and both float widths.
`+`, `-`, `*`, `/` and `abs` work lane by lane. Every comparison with NaN is false.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, Self

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

from covey.engine.arrays import Floats
from covey.engine.intrinsics import Builder, Context, NumbaType, Overload, Value, Values
from covey.engine.kernel import kernel
from covey.engine.vectors import LANES_BYTES, Lanes, call_llvm, is_contiguous, shuffle, vector_address


class Vector(Protocol):
    """A `Lanes` value, as a kernel's annotations name it."""

    def __add__(self, other: Self) -> Self: ...
    def __sub__(self, other: Self) -> Self: ...
    def __mul__(self, other: Self) -> Self: ...
    def __truediv__(self, other: Self) -> Self: ...
    def __abs__(self) -> Self: ...


def lanes_of(array: Floats) -> int:
    """How many of an array's values one `Lanes` holds. In a kernel, use `lane_count`."""
    return LANES_BYTES // array.itemsize


@intrinsic
def lane_count(_: object, array: types.Array) -> Overload:
    """`lanes_of`, as a constant that the compiler can see."""
    return types.intp(array), lambda *_: cgutils.intp_t(Lanes(array.dtype).count)


def _loader(count: int) -> Callable[..., Any]:
    def read(_: object, array: types.Array, offset: NumbaType) -> Overload:
        lanes = Lanes(array.dtype, count)

        def emit(context: Context, builder: Builder, _: object, args: Values) -> Value:
            return builder.load(vector_address(context, builder, array, args[0], args[1], lanes.count), align=1)

        return (lanes(array, types.intp), emit) if is_contiguous(array) else None

    return intrinsic(read)


# The values of a contiguous array from a flat offset on: a full set of lanes, or `FEW` for work that is never wider,
# or the `HALF` of a set of float32 that has as many lanes as a full set of float64.
FEW = 8
HALF = LANES_BYTES // 8
load = _loader(0)
load_few = _loader(FEW)
load_half = _loader(HALF)


@intrinsic
def store(_: object, array: types.Array, offset: NumbaType, values: Lanes) -> Overload:
    """Write `values` to a contiguous array from the flat `offset` on."""

    def emit(context: Context, builder: Builder, _: object, args: Values) -> None:
        builder.store(args[2], vector_address(context, builder, array, args[0], args[1], values.count), 1)

    fits = is_contiguous(array) and array.mutable and isinstance(values, Lanes) and values.dtype == array.dtype
    return (types.void(array, types.intp, values), emit) if fits else None


@intrinsic
def splat(_: object, value: NumbaType, like: types.Array | Lanes) -> Overload:
    """`value` in every lane, in the precision of `like`, an array or lanes."""
    lanes = like if isinstance(like, Lanes) else Lanes(like.dtype)

    def emit(context: Context, builder: Builder, _: object, args: Values) -> Value:
        blank = ir.Constant(context.get_value_type(lanes), ir.Undefined)
        first = builder.insert_element(blank, args[0], cgutils.int32_t(0))
        return shuffle(builder, first, blank, [0] * lanes.count)

    return lanes(like.dtype, like), emit


@intrinsic
def multiply_add(_: object, a: Lanes, b: Lanes, c: Lanes) -> Overload:
    """a * b + c, fused where the processor can."""
    return a(a, a, a), lambda _, builder, __, args: call_llvm(builder, "fmuladd", a, args)


@intrinsic
def square_root(_: object, a: Lanes) -> Overload:
    return a(a), lambda _, builder, __, args: call_llvm(builder, "sqrt", a, args)


@intrinsic
def keep_rolled(_: object) -> Overload:
    """Stop the loop that this is in from being unrolled. It is no instruction.

    Two sums of lanes fill most of AVX2's registers, and an unrolled loop spills them to the stack.
    """

    def emit(_: object, builder: Builder, __: object, ___: object) -> None:
        mark = cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.VoidType(), []), "llvm.sideeffect")
        builder.call(mark, [], attrs=["convergent"])

    return types.void(), emit


def _choice(comparison: str) -> Callable[..., Any]:
    def choose(_: object, a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Overload:
        def emit(_: object, builder: Builder, __: object, args: Values) -> Value:
            return builder.select(builder.fcmp_ordered(comparison, *args[:2]), *args[2:])

        return a(a, a, a, a), emit

    return intrinsic(choose)


# if_less(a, b, then, otherwise) is `then` in the lanes where a < b, and so on.
if_less = _choice("<")
if_equal = _choice("==")
if_differs = _choice("!=")


@kernel(inline=True)
def lesser(a: Vector, b: Vector) -> Vector:
    """Where either is NaN, this and `greater` give `b`."""
    return if_less(a, b, a, b)


@kernel(inline=True)
def greater(a: Vector, b: Vector) -> Vector:
    return if_less(b, a, a, b)


def _comparison(sign: str) -> Callable[..., Any]:
    def compare(_: object, a: Lanes, b: Lanes) -> Overload:
        def emit(_: object, builder: Builder, __: object, args: Values) -> Value:
            bits = builder.bitcast(builder.fcmp_ordered(sign, *args), ir.IntType(a.count))
            return bits if a.count == 64 else builder.zext(bits, ir.IntType(64))

        return types.uint64(a, a), emit

    return intrinsic(compare)


# less_bits(a, b) has a bit for each lane, set where a < b. Lane 0 is the lowest bit.
less_bits, at_most_bits = _comparison("<"), _comparison("<=")


@intrinsic
def lowest_bit(_: object, bits: NumbaType) -> Overload:
    """The lane of the lowest bit that is set. `bits &= bits - np.uint64(1)` clears it."""
    return types.intp(types.uint64), lambda _, builder, __, args: builder.cttz(args[0], cgutils.true_bit)


@intrinsic
def bit_count(_: object, bits: NumbaType) -> Overload:
    return types.intp(types.uint64), lambda _, builder, __, args: builder.ctpop(args[0])


def _reduction(combine: Callable[[Value, Value, Value], Value]) -> Callable[..., Any]:
    def reduce(_: object, a: Lanes) -> Overload:
        def emit(_: object, builder: Builder, __: object, args: Values) -> Value:
            values = args[0]
            while half := values.type.count // 2:
                low, high = (shuffle(builder, values, values, [*range(at, at + half)]) for at in (0, half))
                values = combine(builder, low, high)
            return builder.extract_element(values, cgutils.int32_t(0))

        return a.dtype(a), emit

    return intrinsic(reduce)


# Each of these folds the lanes to one number. The last two assume that none is NaN.
sum_of = _reduction(lambda builder, a, b: builder.fadd(a, b))
least_of = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greatest_of = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def _define(symbol: Any, instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda a, b: a if isinstance(a, Lanes) and a == b else None)
    lower_builtin(symbol, Lanes, Lanes)(lambda _, builder, __, args: getattr(builder, instruction)(*args))


for _name in ("add", "sub", "mul", "truediv"):
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), "f" + _name.removeprefix("true"))
type_callable(abs)(lambda _: lambda a: a if isinstance(a, Lanes) else None)
lower_builtin(abs, Lanes)(lambda _, builder, call, args: call_llvm(builder, "fabs", call.args[0], args))

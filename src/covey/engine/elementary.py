"""Logarithms, powers and arcsines of lanes, good to a few units in the last place.

Each brings its argument into a small range and sums a series there. LLVM's own functions
would call the C library once for each lane.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from covey.engine.intrinsics import Builder, Overload, Value, Values
from covey.engine.kernel import kernel
from covey.engine.lanes import Vector, if_less, multiply_add, splat, square_root
from covey.engine.vectors import Lanes, call_llvm


def _series(coefficient: Callable[[int], float], terms: dict[int, int]) -> Callable[..., Any]:
    """A power series, with as many terms as each float width needs."""

    def total(_: object, x: Lanes) -> Overload:
        def emit(_: object, builder: Builder, __: object, args: Values) -> Value:
            constants = [args[0].type(coefficient(i)) for i in range(terms[x.dtype.bitwidth])]
            square = builder.fmul(args[0], args[0])
            halves = []
            # The odd and the even terms are two chains, which run side by side.
            for half in (constants[1::2], constants[2::2]):
                result = half.pop()
                for constant in reversed(half):
                    result = call_llvm(builder, "fmuladd", x, [result, square, constant])
                halves.append(result)
            rest = call_llvm(builder, "fmuladd", x, [halves[1], args[0], halves[0]])
            return call_llvm(builder, "fmuladd", x, [rest, args[0], constants[0]])

        return x(x), emit

    return intrinsic(total)


_exp_series = _series(lambda i: math.log(2) ** i / math.factorial(i), {32: 8, 64: 14})
_atanh_series = _series(lambda i: 2 / math.log(2) / (2 * i + 1), {32: 5, 64: 11})
_asin_series = _series(lambda i: math.comb(2 * i, i) / 4**i / (2 * i + 1), {32: 10, 64: 24})


def _layout(lanes: Lanes) -> tuple[ir.VectorType, int, int]:
    """The integer vector of the same shape, the bits of a mantissa, and the bias of an exponent.

    AVX2 cannot convert 64-bit integers in lanes. But a whole number plus 2**mantissa has that number in its low bits.
    """
    facts = np.finfo(lanes.dtype.name)
    return ir.VectorType(ir.IntType(facts.bits), lanes.count), facts.nmant, facts.maxexp - 1


@intrinsic
def _exponent(_: object, x: Lanes) -> Overload:
    """The floor of log2 of positive normal numbers."""
    whole, mantissa, bias = _layout(x)

    def emit(_: object, builder: Builder, __: object, args: Values) -> Value:
        biased = builder.lshr(builder.bitcast(args[0], whole), whole(mantissa))
        marked = builder.or_(biased, builder.bitcast(args[0].type(2.0**mantissa), whole))
        return builder.fsub(builder.bitcast(marked, args[0].type), args[0].type(2.0**mantissa + bias))

    return x(x), emit


@intrinsic
def _two_to(_: object, n: Lanes) -> Overload:
    """2 to whole powers. Below the normal range it is 0, and above it infinite."""
    whole, mantissa, bias = _layout(n)

    def emit(_: object, builder: Builder, __: object, args: Values) -> Value:
        low = args[0].type(-bias)
        high = args[0].type(bias + 1)
        held = builder.select(builder.fcmp_ordered(">", args[0], low), args[0], low)
        held = builder.select(builder.fcmp_ordered("<", held, high), held, high)
        biased = builder.bitcast(builder.fadd(held, args[0].type(2.0**mantissa + bias)), whole)
        return builder.bitcast(builder.shl(biased, whole(mantissa)), args[0].type)

    return n(n), emit


@intrinsic
def _rounded(_: object, x: Lanes) -> Overload:
    return x(x), lambda _, builder, __, args: call_llvm(builder, "rint", x, args)


@kernel(inline=True)
def mantissa_and_exponent(x: Vector) -> tuple[Vector, Vector]:
    """Of positive normal numbers. The mantissa is within a factor of √2 from 1."""
    exponent = _exponent(x * splat(math.sqrt(2), x))
    return x * _two_to(splat(0, x) - exponent), exponent


@kernel(inline=True)
def log2(x: Vector) -> Vector:
    """For positive normal numbers."""
    one = splat(1, x)
    mantissa, exponent = mantissa_and_exponent(x)
    ratio = (mantissa - one) / (mantissa + one)
    return multiply_add(ratio, _atanh_series(ratio * ratio), exponent)


@kernel(inline=True)
def exp2(x: Vector) -> Vector:
    """For finite numbers."""
    whole = _rounded(x)
    return _exp_series(x - whole) * _two_to(whole)


@kernel(inline=True)
def power(x: Vector, exponent: float) -> Vector:
    """x to a positive power, for x of at least 0."""
    zero = splat(0, x)
    return if_less(zero, x, exp2(log2(x) * splat(exponent, x)), zero)


@kernel(inline=True)
def arcsine(x: Vector) -> Vector:
    """For x from 0 to 1."""
    half = splat(0.5, x)
    small = if_less(half, x, square_root((splat(1, x) - x) * half), x)
    angle = small * _asin_series(small * small)
    return if_less(half, x, splat(math.pi / 2, x) - angle - angle, angle)

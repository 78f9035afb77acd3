"""Products of small integers, in lanes of float32 that serve only to hold their bits.

A lane holds four bytes, two 16-bit integers or a 32-bit total. The arithmetic is exact, so every processor agrees.
"""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from covey.engine.intrinsics import Builder, Overload, Value, Values
from covey.engine.vectors import CPU_FEATURES, Lanes, shuffle

# The largest size of a byte. With this added to one side, four products still fit in 16 bits.
MAX_BYTE = 63
# x86 multiplies and adds in pairs with one instruction, which LLVM does not find by itself. For each register, its
# feature, its bits, and the instruction for integers of 8 and of 16 bits.
_REGISTERS = [
    ("+avx512bw", 512, {8: "llvm.x86.avx512.pmaddubs.w.512", 16: "llvm.x86.avx512.pmaddw.d.512"}),
    ("+avx2", 256, {8: "llvm.x86.avx2.pmadd.ub.sw", 16: "llvm.x86.avx2.pmadd.wd"}),
]
MULTIPLIES_IN_PAIRS = any(feature in CPU_FEATURES.split(",") for feature, _, _ in _REGISTERS)


def _as_integers(builder: Builder, lanes: Value, bits: int) -> Value:
    return builder.bitcast(lanes, ir.VectorType(ir.IntType(bits), lanes.type.count * 32 // bits))


def _multiply_in_pairs(builder: Builder, positive: Value, signed: Value) -> Value:
    """The sums of each two products, in integers that are twice as wide."""
    count = signed.type.count
    bits = signed.type.element.width
    wide = ir.IntType(2 * bits)
    for feature, register_bits, instructions in _REGISTERS:
        size = register_bits // bits
        if feature in CPU_FEATURES.split(",") and size <= count:
            shape = ir.FunctionType(ir.VectorType(wide, size // 2), [ir.VectorType(signed.type.element, size)] * 2)
            instruction = cgutils.get_or_insert_function(builder.module, shape, instructions[bits])
            parts = []
            for first in range(0, count, size):
                registers = [shuffle(builder, side, side, [*range(first, first + size)]) for side in (positive, signed)]
                parts.append(builder.call(instruction, registers))
            return _joined(builder, parts)
    products = builder.mul(*(builder.sext(side, ir.VectorType(wide, count)) for side in (positive, signed)))
    return builder.add(*(shuffle(builder, products, products, [*range(first, count, 2)]) for first in (0, 1)))


def _joined(builder: Builder, parts: list[Value]) -> Value:
    while len(parts) > 1:
        both = [*range(2 * parts[0].type.count)]
        parts = [shuffle(builder, a, b, both) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


@intrinsic
def byte_products(_: object, a: Lanes, b: Lanes) -> Overload:
    """(a + MAX_BYTE) × b byte by byte, added in pairs to make 16-bit sums."""

    def emit(_: object, builder: Builder, __: object, args: Values) -> Value:
        first, second = (_as_integers(builder, side, 8) for side in args)
        positive = builder.add(first, first.type([MAX_BYTE] * first.type.count))
        return builder.bitcast(_multiply_in_pairs(builder, positive, second), args[0].type)

    return a(a, a), emit


@intrinsic
def add_sums(_: object, a: Lanes, b: Lanes) -> Overload:
    """Of two results of `byte_products`. A third might overflow."""

    def emit(_: object, builder: Builder, __: object, args: Values) -> Value:
        return builder.bitcast(builder.add(*(_as_integers(builder, side, 16) for side in args)), args[0].type)

    return a(a, a), emit


@intrinsic
def add_to_totals(_: object, totals: Lanes, sums: Lanes) -> Overload:
    def emit(_: object, builder: Builder, __: object, args: Values) -> Value:
        shorts = _as_integers(builder, args[1], 16)
        both = _multiply_in_pairs(builder, shorts.type([1] * shorts.type.count), shorts)
        return builder.bitcast(builder.add(_as_integers(builder, args[0], 32), both), args[0].type)

    return totals(totals, totals), emit


@intrinsic
def add_short_products(_: object, totals: Lanes, a: Lanes, b: Lanes) -> Overload:
    """Add to each total the products of the two 16-bit integers in `a` with those in `b`."""

    def emit(_: object, builder: Builder, __: object, args: Values) -> Value:
        both = _multiply_in_pairs(builder, *(_as_integers(builder, side, 16) for side in args[1:]))
        return builder.bitcast(builder.add(_as_integers(builder, args[0], 32), both), args[0].type)

    return totals(totals, totals, totals), emit


@intrinsic
def totals_as_floats(_: object, totals: Lanes) -> Overload:
    return totals(totals), lambda _, builder, __, args: builder.sitofp(_as_integers(builder, args[0], 32), args[0].type)


@intrinsic
def grand_total(_: object, totals: Lanes) -> Overload:
    def emit(_: object, builder: Builder, __: object, args: Values) -> Value:
        values = _as_integers(builder, args[0], 32)
        shape = ir.FunctionType(cgutils.int32_t, [values.type])
        name = f"llvm.vector.reduce.add.v{totals.count}i32"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), [values])

    return types.int32(totals), emit

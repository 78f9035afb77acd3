"""Wide Euclidean rows as 16-bit integers, which are half the size of float32 and multiply twice as fast.

Each row is centred, and counted in steps of its own. A squared distance is then off by about 1e-5 of the squared
lengths. Two integers share the place of one float32, so that tiles and spaces carry these rows like any others.
"""

from typing import NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from covey.distance.candidates import ROWS_AHEAD, prefetch_row
from covey.distance.compiled import CompiledMetric
from covey.distance.prefilter import MIN_COLUMNS
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import for_each, split
from covey.engine.intrinsics import Builder, Overload, Value, Values
from covey.engine.kernel import kernel
from covey.engine.lanes import FEW, Vector, keep_rolled, lane_count, load, load_few, splat, store
from covey.engine.vectors import Lanes, shuffle

# The length of every row, in its steps. No value overflows 16 bits, and no product of rows overflows 32.
LENGTH_IN_STEPS = 32_000
# After its integers, a row holds its step and its squared length.
N_EXTRAS = 2


def can_quantise(space: Space) -> bool:
    return space.norm is not None and space.norm.power == 2 and space.rows.shape[1] >= MIN_COLUMNS


class Quantiser(NamedTuple):
    centre: Floats
    scale: float  # brings squared distances within the range of float32

    @classmethod
    def of(cls, rows: Floats) -> "Quantiser":
        sample = rows[:: max(1, len(rows) // 200)].astype(float)
        centre = np.median(sample, axis=0)
        return cls(centre, 2.0 ** -max(int(np.frexp(np.abs(sample - centre).max())[1]), -400))

    def space(self, rows: Floats) -> Space:
        """Its distances are nearly in proportion to the squared Euclidean ones, and 0 between equal rows."""
        rows = frozen(rows)
        n_pairs = -(-rows.shape[1] // (2 * FEW)) * FEW
        packed = np.zeros((len(rows), n_pairs + N_EXTRAS), np.float32)
        for_each(
            lambda block: _quantise(packed[block], packed[block].view(np.int16), rows[block], self),
            split(len(rows), 16 * rows.shape[1]),
        )
        packed = frozen(packed)
        return Space(packed, packed, CompiledMetric.of(_tile_distances, packed), n_pairs + 8)


@intrinsic
def _add_products(_: object, a: Lanes, b: Lanes, totals: Lanes) -> Overload:
    """Each lane of `a` and `b` holds two 16-bit integers. Adds their two products to a 32-bit integer in `totals`."""

    def emit(_: object, builder: Builder, __: object, args: Values) -> Value:
        shorts = ir.VectorType(ir.IntType(16), 2 * a.count)
        widened = ir.VectorType(ir.IntType(32), 2 * a.count)
        products = builder.mul(*(builder.sext(builder.bitcast(side, shorts), widened) for side in args[:2]))
        # LLVM knows this pattern as one instruction, where the processor has it.
        even, odd = (shuffle(builder, products, products, [*range(first, 2 * a.count, 2)]) for first in (0, 1))
        sums = builder.add(builder.add(even, odd), builder.bitcast(args[2], even.type))
        return builder.bitcast(sums, args[2].type)

    return a(a, a, a), emit


@intrinsic
def _as_floats(_: object, totals: Lanes) -> Overload:
    def emit(_: object, builder: Builder, __: object, args: Values) -> Value:
        return builder.sitofp(builder.bitcast(args[0], ir.VectorType(ir.IntType(32), totals.count)), args[0].type)

    return totals(totals), emit


@intrinsic
def _integer_sum(_: object, totals: Lanes) -> Overload:
    def emit(_: object, builder: Builder, __: object, args: Values) -> Value:
        values = builder.bitcast(args[0], ir.VectorType(ir.IntType(32), totals.count))
        while half := values.type.count // 2:
            values = builder.add(*(shuffle(builder, values, values, [*range(at, at + half)]) for at in (0, half)))
        return builder.extract_element(values, ir.IntType(32)(0))

    return types.int32(totals), emit


@kernel(inline=True)
def _product(rows: Floats, a: int, b: int) -> float:
    """Of two rows, in their steps."""
    width = rows.shape[1]
    totals = splat(0, load_few(rows, 0))
    for pair in range(0, width - N_EXTRAS, FEW):
        totals = _add_products(load_few(rows, a * width + pair), load_few(rows, b * width + pair), totals)
    return np.float32(_integer_sum(totals))


@kernel(inline=True, sums=True)
def _squared_length(rows: Floats, row: int, quantiser: Quantiser) -> float:
    total = 0.0
    for column in range(rows.shape[1]):
        value = (rows[row, column] - quantiser.centre[column]) * quantiser.scale
        total += value * value
    return total


@kernel
def _quantise(packed: Floats, integers: Ints, rows: Floats, quantiser: Quantiser) -> None:
    n_pairs = packed.shape[1] - N_EXTRAS
    for row in range(len(rows)):
        length = np.sqrt(_squared_length(rows, row, quantiser))
        factor = quantiser.scale * LENGTH_IN_STEPS / length if length else 0.0
        for column in range(rows.shape[1]):
            integers[row, column] = np.int32(np.rint((rows[row, column] - quantiser.centre[column]) * factor))
        step = np.float32(length / LENGTH_IN_STEPS)
        packed[row, n_pairs] = step
        packed[row, n_pairs + 1] = step * step * _product(packed, row, row)


@kernel(inline=True)
def _from_products(totals: Vector, tile: Floats, others: Floats, other: int) -> Vector:
    lanes = lane_count(tile)
    n_pairs = len(tile) - N_EXTRAS
    products = load(tile, n_pairs * lanes) * splat(others[other, n_pairs], tile) * _as_floats(totals)
    squares = load(tile, (n_pairs + 1) * lanes) + splat(others[other, n_pairs + 1], tile)
    return abs(squares - (products + products))


@kernel
def _tile_distances(
    out: Floats, tile: Floats, others: Floats, picks: Ints, start: int, count: int, _: Floats, __: Floats
) -> None:
    lanes = lane_count(tile)
    for line in range(0, count, 2):
        a = unsigned(picks[unsigned(start + line)])
        b = unsigned(picks[unsigned(start + min(line + 1, count - 1))])
        to_a = to_b = splat(0, tile)
        for pair in range(len(tile) - N_EXTRAS):
            keep_rolled()
            values = load(tile, pair * lanes)
            to_a = _add_products(values, splat(others[a, pair], tile), to_a)
            to_b = _add_products(values, splat(others[b, pair], tile), to_b)
        store(out, line * lanes, _from_products(to_a, tile, others, a))
        store(out, (line + 1) * lanes, _from_products(to_b, tile, others, b))


@kernel
def quantised_distances(out: Floats, rows: Floats, row: int, picks: Ints, count: int, _: CompiledMetric) -> None:
    """From one row to some others, with the bits that a tile would give."""
    n_pairs = rows.shape[1] - N_EXTRAS
    for slot in range(count):
        prefetch_row(rows, picks[min(slot + ROWS_AHEAD, count - 1)])
        other = picks[slot]
        product = rows[row, n_pairs] * rows[unsigned(other), n_pairs] * _product(rows, row, other)
        out[slot] = abs(rows[row, n_pairs + 1] + rows[unsigned(other), n_pairs + 1] - (product + product))

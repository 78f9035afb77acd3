"""Tiles: a few rows turned on their side, so that each row has a lane.

`load(tile, column * lanes)` then gives one column of all those rows, and the arithmetic
needs no sums across lanes, however few the columns are.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.intrinsics import Builder, Context, NumbaType, Overload, Value, Values
from covey.engine.kernel import kernel
from covey.engine.lanes import Vector, at_most_bits, lane_count, least_of, lesser, load, lowest_bit, splat, store
from covey.engine.vectors import REGISTER_BYTES, is_contiguous, shuffle, vector_address

CACHE_LINE = 64


@kernel
def new_tile(like: Floats, height: int) -> Floats:
    """`height` lines of lanes, all zero, that start on a cache line: a load across two costs double."""
    lanes = lane_count(like)
    spare = np.zeros(height * lanes + CACHE_LINE, like.dtype)
    skip = (CACHE_LINE - np.intp(spare.ctypes.data) % CACHE_LINE) // like.itemsize
    return spare[skip : skip + height * lanes].reshape(height, lanes)


@kernel
def all_rows(rows: Floats) -> Ints:
    """Picks of every row in order, padded. A kernel may overwrite them with picks of its own."""
    picks = np.empty(len(rows) + 2 * lane_count(rows), np.int32)
    for at in range(len(picks)):
        picks[at] = min(at, len(rows) - 1)
    return picks


@kernel(inline=True)
def pad(picks: Ints, count: int, rows: Floats) -> None:
    """Repeat the last of `count` picks, so that the last tile, and the one after it, hold real rows."""
    if count:
        for at in range(count, count + 2 * lane_count(rows)):
            picks[unsigned(at)] = picks[count - 1]


@kernel
def fill_tile(tile: Floats, rows: Floats, picks: Ints, start: int) -> None:
    """Put in each lane one of the rows that `picks` names from `start` on, and prefetch the next tile's."""
    lanes = lane_count(rows)
    width = rows.shape[1]
    side = lanes // 4
    span = min(side, 2 if width <= 2 else 4 if width <= 4 else side)
    highest = 0
    for lane in range(lanes if width < span else 0):
        highest = max(highest, picks[unsigned(start + lane)])
    if highest * width + span > len(rows) * width:
        # A span is read whole, which for a narrow row at the very end would overrun the array.
        for column in range(width):
            for lane in range(lanes):
                tile[column, lane] = rows[unsigned(picks[unsigned(start + lane)]), column]
        return
    for lane in range(0, lanes, side):
        if width <= 2:
            _turn_two(tile, lane, rows, picks, start + lane, 0)
        elif span == 4 and width <= 4:
            _turn_four(tile, lane, rows, picks, start + lane, 0)
        else:
            for column in range(0, width, side):
                _turn_square(tile, lane, rows, picks, start + lane, max(0, min(column, width - side)))


@kernel
def as_tiles(rows: Floats, picks: Ints) -> Floats:
    """Some rows as a run of tiles, for work that passes over them many times. Pick i is in slot i."""
    lanes = lane_count(rows)
    width = rows.shape[1]
    n_tiles = (len(picks) + lanes - 1) // lanes
    tiles = new_tile(rows, n_tiles * width).reshape(n_tiles, width, lanes)
    for slot in range(len(picks)):
        for column in range(width):
            tiles[slot // lanes, column, slot % lanes] = rows[picks[slot], column]
    for slot in range(len(picks), n_tiles * lanes):
        copy_lane(tiles, len(picks) - 1, slot)
    return tiles


@kernel(inline=True)
def copy_lane(tiles: Floats, source: int, target: int) -> None:
    """Copy a row from one slot of a run of tiles to another."""
    lanes = lane_count(tiles)
    for column in range(tiles.shape[1]):
        tiles[target // lanes, column, target % lanes] = tiles[source // lanes, column, source % lanes]


@kernel
def argmin_slot(values: Floats, count: int, names: Ints) -> int:
    """The slot of the least of `count` values, which are padded with infinity. A tie goes to the lowest name."""
    lanes = lane_count(values)
    least = splat(np.inf, values)
    best = -1
    for first in range(0, count, lanes):
        least = lesser(load(values, first), least)
    least = splat(least_of(least), values)
    for first in range(0, count, lanes):
        ties = at_most_bits(load(values, first), least)
        while ties:
            slot = min(first + lowest_bit(ties), count - 1)
            ties &= ties - np.uint64(1)
            best = slot if best < 0 or names[slot] < names[best] else best
    return max(best, 0)


@kernel(inline=True)
def add_lanes(totals: Floats, line: int, values: Vector, scratch: Floats) -> None:
    """Add lanes to a line of float64 totals, by way of a tile's first line."""
    store(scratch, 0, values)
    for lane in range(lane_count(scratch)):
        totals[unsigned(line), lane] += scratch[0, lane]


def _turner(most_columns: int) -> Callable[..., Any]:
    """Transposes, in registers, a span of columns from `column` on, of as many rows as one register holds."""

    def turn(
        _: object,
        tile: types.Array,
        lane: NumbaType,
        rows: types.Array,
        picks: types.Array,
        start: NumbaType,
        column: NumbaType,
    ) -> Overload:
        side = 8 * REGISTER_BYTES // rows.dtype.bitwidth
        span = min(side, most_columns)
        number = cgutils.intp_t

        def emit(context: Context, builder: Builder, _: object, args: Values) -> None:
            width = builder.extract_value(context.make_array(rows)(context, builder, args[2]).shape, 1)

            def address(at: int, count: int) -> Value:
                pick = vector_address(context, builder, picks, args[3], builder.add(args[4], number(at)), 1)
                row = builder.extract_element(builder.load(pick, align=1), cgutils.int32_t(0))
                offset = builder.mul(context.cast(builder, row, picks.dtype, types.intp), width)
                return vector_address(context, builder, rows, args[2], builder.add(offset, args[5]), count)

            parts = [builder.load(address(i, span), align=1) for i in range(side)]
            # Rows seldom start on a cache line, so a span has one at each end.
            for i in range(side if span == side else 0):
                ahead = builder.bitcast(address(4 * side + i, 1), parts[0].type.element.as_pointer())
                _prefetch(builder, ahead)
                _prefetch(builder, builder.gep(ahead, [number(span - 1)]))
            for i, register in enumerate(_transposed(builder, parts)):
                target = builder.add(args[5], number(i))
                with builder.if_then(builder.icmp_signed("<", target, width)):
                    offset = builder.add(builder.mul(target, number(4 * side)), args[1])
                    builder.store(register, vector_address(context, builder, tile, args[0], offset, side), 1)

        fits = is_contiguous(tile) and is_contiguous(rows) and tile.dtype == rows.dtype
        return (types.void(tile, types.intp, rows, picks, types.intp, types.intp), emit) if fits else None

    return intrinsic(turn)


_turn_two = _turner(2)
_turn_four = _turner(4)
_turn_square = _turner(REGISTER_BYTES)


def _transposed(builder: Builder, rows: list[Value]) -> list[Value]:
    """Join the rows into full registers. Dealing out odd and even values, log2(span) times, gives the columns."""
    side = len(rows)
    span = rows[0].type.count
    while len(rows) > span:
        both = [*range(2 * rows[0].type.count)]
        rows = [shuffle(builder, a, b, both) for a, b in zip(rows[::2], rows[1::2], strict=True)]
    for _ in range(span.bit_length() - 1):
        pairs = list(zip(rows[::2], rows[1::2], strict=True))
        rows = [shuffle(builder, a, b, [*range(odd, 2 * side, 2)]) for odd in (0, 1) for a, b in pairs]
    return rows


@intrinsic
def prefetch(_: object, array: types.Array, offset: NumbaType) -> Overload:
    """Start to bring the value at a flat offset into the cache. An offset beyond the array does no harm."""

    def emit(context: Context, builder: Builder, _: object, args: Values) -> None:
        _prefetch(builder, builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]]))

    return types.void(array, types.intp), emit


def _prefetch(builder: Builder, address: Value) -> None:
    shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
    read, second_level, data = (cgutils.int32_t(flag) for flag in (0, 2, 1))
    builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), read, second_level, data])

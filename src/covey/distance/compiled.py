"""How a kernel measures distances without knowing the metric.

A kernel puts some of its own rows in a tile, and `measure` gives their distances to a batch
of other rows, one line of lanes for each.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.indirect import address_of, call_kernel
from covey.engine.kernel import kernel
from covey.engine.lanes import Vector, if_equal, keep_rolled, lane_count, load, splat, store

# How many other rows to measure at once: enough to hide the call, and few enough to stay in the cache.
BATCH = 32

# A kernel with the arguments that `measure` passes.
TileFunction: TypeAlias = Callable[..., None]
Sums: TypeAlias = tuple[Vector, Vector, Vector, Vector]


class CompiledMetric(NamedTuple):
    address: int  # of a tile function
    settings: Floats  # in float64; each tile function has its own layout
    matrix: Floats  # precomputed distances, flat, in the precision of the rows

    @classmethod
    def of(
        cls, function: TileFunction, rows: Floats, settings: ArrayLike = (), matrix: ArrayLike = ()
    ) -> "CompiledMetric":
        settings = frozen(settings, float)
        matrix = frozen(matrix, rows.dtype).reshape(-1)
        tile = np.empty((0, 0), rows.dtype)
        picks = np.empty(0, np.int32)
        return cls(address_of(function, tile, tile, frozen(rows), picks, 0, 0, settings, matrix), settings, matrix)


@kernel(inline=True)
def measure(
    metric: CompiledMetric, out: Floats, tile: Floats, others: Floats, picks: Ints, start: int, count: int
) -> None:
    """Fill a line of `out` for each of `others[picks[start:start + count]]`. An odd count fills one more."""
    call_kernel(
        metric.address, (out, tile, others, picks, np.intp(start), np.intp(count), metric.settings, metric.matrix)
    )


def tile_function(
    name: str, add: Callable[..., Sums], finish: Callable[..., Vector], *, numbered: bool = False
) -> TileFunction:
    """The tile function of a metric that keeps up to four running sums over the columns.

    `add(sums, x, y, column, settings)` takes in one column, and `finish(sums, settings)` gives
    the distance. The compiler drops the sums that are not used. With `numbered`, the last column
    numbers each row, so that a row is at distance 0 from itself even if it is all gaps.
    """

    def fill(
        out: Floats, tile: Floats, others: Floats, picks: Ints, start: int, count: int, settings: Floats, _: Floats
    ) -> None:
        lanes = lane_count(tile)
        width = len(tile) - numbered
        zero = splat(0, tile)
        for line in range(0, count, 2):
            a = unsigned(picks[unsigned(start + line)])
            b = unsigned(picks[unsigned(start + min(line + 1, count - 1))])
            sums_a = sums_b = (zero, zero, zero, zero)
            for column in range(width):
                keep_rolled()
                values = load(tile, column * lanes)
                sums_a = add(sums_a, values, splat(others[a, column], tile), column, settings)
                sums_b = add(sums_b, values, splat(others[b, column], tile), column, settings)
            to_a = finish(sums_a, settings)
            to_b = finish(sums_b, settings)
            if numbered:
                numbers = load(tile, width * lanes)
                to_a = if_equal(numbers, splat(others[a, width], tile), zero, to_a)
                to_b = if_equal(numbers, splat(others[b, width], tile), zero, to_b)
            store(out, line * lanes, to_a)
            store(out, (line + 1) * lanes, to_b)

    fill.__module__ = add.__module__
    fill.__qualname__ = name
    return kernel(fill)


def with_row_numbers(rows: Floats, first: int) -> Floats:
    """The rows and a last column that counts from `first`, for a `numbered` tile function."""
    numbers: Floats = np.arange(first, first + len(rows))
    # Whole numbers past 2**24 collide in float32, but the bit patterns of successive floats do not.
    if rows.dtype == np.float32:
        numbers = (numbers + 2**23).astype(np.int32).view(np.float32)
    return frozen(np.column_stack([rows, numbers]), rows.dtype)

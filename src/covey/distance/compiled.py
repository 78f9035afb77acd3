"""How a kernel measures distances without knowing the metric.

A kernel puts some of its own rows in a tile, and `measure` gives their distances to a batch
of other rows, one line of lanes for each.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.indirect import address_of, call_kernel
from covey.engine.kernel import kernel
from covey.engine.lanes import if_equal, keep_rolled, lane_count, load, splat, store

# How many other rows to measure at once: enough to hide the call, and few enough to stay in the cache.
BATCH = 32


class CompiledMetric(NamedTuple):
    address: int  # of a tile function
    settings: Floats  # in float64; each tile function has its own layout
    given: Floats  # precomputed distances, flat, in the precision of the rows

    @classmethod
    def of(cls, function: Any, rows: Floats, settings: Any = (), given: Any = ()) -> "CompiledMetric":
        settings = frozen(settings, float)
        given = frozen(given, rows.dtype).reshape(-1)
        tile = np.empty((0, 0), rows.dtype)
        picks = np.empty(0, np.int32)
        return cls(address_of(function, tile, tile, frozen(rows), picks, 0, 0, settings, given), settings, given)


@kernel(inline=True)
def measure(
    compiled_metric: CompiledMetric, out: Floats, tile: Floats, others: Floats, picks: Ints, start: int, count: int
) -> None:
    """Fill a line of `out` for each of `others[picks[start:start + count]]`. An odd count fills one more."""
    call_kernel(
        compiled_metric.address,
        (out, tile, others, picks, np.intp(start), np.intp(count), compiled_metric.settings, compiled_metric.given),
    )


def tile_function(name: str, add: Callable[..., Any], finish: Callable[..., Any], *, named: bool = False) -> Any:
    """The tile function of a metric that keeps up to four running sums over the columns.

    `add(sums, x, y, column, settings)` takes in one column, and `finish(sums, settings)` gives
    the distance. The compiler drops the sums that are not used. With `named`, the last column
    names each row, so that a row is at distance 0 from itself even if it is all gaps.
    """

    def fill(
        out: Floats, tile: Floats, others: Floats, picks: Ints, start: int, count: int, settings: Floats, _: Floats
    ) -> None:
        lanes = lane_count(tile)
        width = len(tile) - named
        zero = splat(0, tile)
        for at in range(0, count, 2):
            a = unsigned(picks[unsigned(start + at)])
            b = unsigned(picks[unsigned(start + min(at + 1, count - 1))])
            sums_a = sums_b = (zero, zero, zero, zero)
            for column in range(width):
                keep_rolled()
                values = load(tile, column * lanes)
                sums_a = add(sums_a, values, splat(others[a, column], tile), column, settings)
                sums_b = add(sums_b, values, splat(others[b, column], tile), column, settings)
            to_a, to_b = finish(sums_a, settings), finish(sums_b, settings)
            if named:
                names = load(tile, width * lanes)
                to_a = if_equal(names, splat(others[a, width], tile), zero, to_a)
                to_b = if_equal(names, splat(others[b, width], tile), zero, to_b)
            store(out, at * lanes, to_a)
            store(out, (at + 1) * lanes, to_b)

    fill.__module__ = add.__module__
    fill.__qualname__ = name
    return kernel(fill)


def with_names(rows: Floats, first: int) -> Floats:
    """The rows and a last column that counts from `first`, for a `named` tile function."""
    names = np.arange(first, first + len(rows))
    # Whole numbers past 2**24 collide in float32, but the bit patterns of successive floats do not.
    names = (names + 2**23).astype(np.int32).view(np.float32) if rows.dtype == np.float32 else names
    return frozen(np.column_stack([rows, names]), rows.dtype)

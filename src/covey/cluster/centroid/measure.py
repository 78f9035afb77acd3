"""The cost of a row at a centre, for a tile of rows and for one row.

The cost is the sum of squared (or absolute) differences over the numbers, plus `gamma` for
each category that differs. Differences are squared directly, because |x|² - 2x·c + |c|²
cancels far from the origin. A gap in a row adds nothing, and centres have no gaps.
"""

from typing import Any, NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.kernel import kernel
from covey.engine.lanes import (
    greater,
    if_differs,
    if_less,
    keep_rolled,
    lane_count,
    lesser,
    load,
    multiply_add,
    splat,
    square_root,
    store,
)

# The lines of the tile that `find_nearest` fills. It works on a run of centres at a time.
INDEX = 0
BEST = 1
SECOND = 2
COSTS = 3
RUN = 32
FOUND_LINES = COSTS + RUN
# Narrow tables of decimals have exact ties, which rounding decides. Unfused arithmetic rounds as R's does.
MOST_UNFUSED_COLUMNS = 8


class Measure(NamedTuple):
    n_numbers: int  # the columns after these hold the positions of levels
    gamma: float = 1.0
    manhattan: bool = False
    gaps: bool = False


@kernel(inline=True)
def rounding(rows: Floats) -> float:
    """More than the relative error of any cost."""
    return (rows.shape[1] + 8) * (2.0**-23 if rows.itemsize == 4 else 2.0**-52)


@kernel(inline=True)
def reach_of(costs: Any, measure: Measure) -> Any:
    """Lanes of costs as distances that obey the triangle inequality."""
    return costs if measure.manhattan else square_root(costs)


def reaches(costs: Floats, measure: Measure) -> Floats:
    """`reach_of` for an array."""
    return costs if measure.manhattan else np.sqrt(costs)


@kernel(inline=True)
def tile_costs(tile: Floats, centres: Floats, first: int, second: int, measure: Measure) -> tuple[Any, Any]:
    """The costs of a tile's rows at two centres, which share each load of the tile."""
    lanes = lane_count(tile)
    a = unsigned(first)
    b = unsigned(second)
    to_a = to_b = zero = splat(0, tile)
    if measure.manhattan or measure.gaps:
        for column in range(measure.n_numbers):
            keep_rolled()
            values = load(tile, column * lanes)
            off_a = abs(values - splat(centres[a, column], tile))
            off_b = abs(values - splat(centres[b, column], tile))
            off_a = if_less(zero, off_a, off_a, zero)
            off_b = if_less(zero, off_b, off_b, zero)
            if measure.manhattan:
                to_a = to_a + off_a
                to_b = to_b + off_b
            else:
                to_a = multiply_add(off_a, off_a, to_a)
                to_b = multiply_add(off_b, off_b, to_b)
    else:
        for column in range(measure.n_numbers):
            keep_rolled()
            values = load(tile, column * lanes)
            off_a, off_b = values - splat(centres[a, column], tile), values - splat(centres[b, column], tile)
            if measure.n_numbers > MOST_UNFUSED_COLUMNS:
                to_a = multiply_add(off_a, off_a, to_a)
                to_b = multiply_add(off_b, off_b, to_b)
            else:
                to_a = to_a + off_a * off_a
                to_b = to_b + off_b * off_b
    gamma = splat(measure.gamma, tile)
    for column in range(measure.n_numbers, len(tile)):
        keep_rolled()
        values = load(tile, column * lanes)
        at = unsigned(column)
        to_a = if_differs(values, splat(centres[a, at], tile), to_a + gamma, to_a)
        to_b = if_differs(values, splat(centres[b, at], tile), to_b + gamma, to_b)
    return to_a, to_b


@kernel
def find_nearest(found: Floats, tile: Floats, centres: Floats, candidates: Ints, count: int, measure: Measure) -> None:
    """Each lane's nearest of the first `count` candidates, its cost, and the next cost. Ties go to the first."""
    lanes = lane_count(tile)
    store(found, INDEX * lanes, splat(candidates[0], tile))
    store(found, BEST * lanes, splat(np.inf, tile))
    store(found, SECOND * lanes, splat(np.inf, tile))
    # Measuring and ranking at once would need more registers than AVX2 has.
    for start in range(0, count, RUN):
        size = min(RUN, count - start)
        for at in range(0, size, 2):
            a = candidates[unsigned(start + at)]
            b = candidates[unsigned(start + min(at + 1, size - 1))]
            to_a, to_b = tile_costs(tile, centres, a, b, measure)
            store(found, (COSTS + at) * lanes, to_a)
            store(found, (COSTS + at + 1) * lanes, to_b)
        # Manhattan distances between decimals often tie exactly, and rounding must not break the tie.
        _rank(found, candidates, start, size, 1 - rounding(centres) if measure.manhattan else 1.0)


@kernel(inline=True)
def _rank(found: Floats, candidates: Ints, start: int, size: int, needed_share: float) -> None:
    lanes = lane_count(found)
    best, second = load(found, BEST * lanes), load(found, SECOND * lanes)
    for at in range(size):
        keep_rolled()
        cost = load(found, (COSTS + at) * lanes)
        best, second = lesser(cost, best), lesser(greater(best, cost), second)
    store(found, SECOND * lanes, second)
    index = load(found, INDEX * lanes)
    bar = best if needed_share == 1 else best / splat(needed_share, found)
    for at in range(size - 1, -1, -1):
        keep_rolled()
        index = if_less(bar, load(found, (COSTS + at) * lanes), index, splat(candidates[unsigned(start + at)], found))
    store(found, INDEX * lanes, if_less(bar, load(found, BEST * lanes), index, load(found, INDEX * lanes)))
    store(found, BEST * lanes, best)


@kernel(inline=True, sums=True)
def row_cost(rows: Floats, row: int, centres: Floats, centre: int, measure: Measure) -> float:
    """The cost of one row, in float64."""
    i = unsigned(row)
    j = unsigned(centre)
    cost = 0.0
    if measure.manhattan or measure.gaps:
        for column in range(measure.n_numbers):
            off = abs(np.float64(rows[i, column]) - centres[j, column])
            cost += (off if measure.manhattan else off * off) if off > 0 else 0.0
    else:
        for column in range(measure.n_numbers):
            off = np.float64(rows[i, column]) - centres[j, column]
            cost += off * off
    for column in range(measure.n_numbers, rows.shape[1]):
        if abs(rows[i, unsigned(column)] - centres[j, unsigned(column)]) > 0:
            cost += measure.gamma
    return cost

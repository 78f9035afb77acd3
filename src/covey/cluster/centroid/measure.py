"""The cost of a row at a centre, for a tile of rows and for one row.

The cost is the sum of squared (or absolute) differences over the numbers, plus `gamma` for
each category that differs. Differences are squared directly, because |x|² - 2x·c + |c|²
cancels far from the origin. A gap in a row adds nothing, and centres have no gaps.
"""

from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.kernel import kernel
from covey.engine.lanes import (
    Vector,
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

# The lines of the tile that `find_nearest` fills. It works on a batch of centres at a time.
INDEX = 0
BEST = 1
SECOND = 2
COSTS = 3
BATCH = 32
NEAREST_LINES = COSTS + BATCH
# Narrow tables of decimals have exact ties, which rounding decides. Unfused arithmetic rounds as R's does.
MAX_UNFUSED_COLUMNS = 8


class Measure(NamedTuple):
    n_numbers: int  # the columns after these hold the positions of levels
    gamma: float = 1.0
    manhattan: bool = False
    gaps: bool = False


@kernel(inline=True)
def relative_error(rows: Floats) -> float:
    """More than the relative error of any cost."""
    return (rows.shape[1] + 8) * (2.0**-23 if rows.itemsize == 4 else 2.0**-52)


@kernel(inline=True)
def to_distance(costs: Vector, measure: Measure) -> Vector:
    """Lanes of costs as distances that obey the triangle inequality."""
    return costs if measure.manhattan else square_root(costs)


def to_distances(costs: Floats, measure: Measure) -> Floats:
    """`to_distance` for an array."""
    return costs if measure.manhattan else np.sqrt(costs)


@kernel(inline=True)
def tile_costs(tile: Floats, centres: Floats, first: int, second: int, measure: Measure) -> tuple[Vector, Vector]:
    """The costs of a tile's rows at two centres, which share each load of the tile."""
    lanes = lane_count(tile)
    a = unsigned(first)
    b = unsigned(second)
    to_a = to_b = zero = splat(0, tile)
    if measure.manhattan or measure.gaps:
        for column in range(measure.n_numbers):
            keep_rolled()
            values = load(tile, column * lanes)
            diff_a = abs(values - splat(centres[a, column], tile))
            diff_b = abs(values - splat(centres[b, column], tile))
            diff_a = if_less(zero, diff_a, diff_a, zero)
            diff_b = if_less(zero, diff_b, diff_b, zero)
            if measure.manhattan:
                to_a = to_a + diff_a
                to_b = to_b + diff_b
            else:
                to_a = multiply_add(diff_a, diff_a, to_a)
                to_b = multiply_add(diff_b, diff_b, to_b)
    else:
        for column in range(measure.n_numbers):
            keep_rolled()
            values = load(tile, column * lanes)
            diff_a, diff_b = values - splat(centres[a, column], tile), values - splat(centres[b, column], tile)
            if measure.n_numbers > MAX_UNFUSED_COLUMNS:
                to_a = multiply_add(diff_a, diff_a, to_a)
                to_b = multiply_add(diff_b, diff_b, to_b)
            else:
                to_a = to_a + diff_a * diff_a
                to_b = to_b + diff_b * diff_b
    gamma = splat(measure.gamma, tile)
    for column in range(measure.n_numbers, len(tile)):
        keep_rolled()
        values = load(tile, column * lanes)
        j = unsigned(column)
        to_a = if_differs(values, splat(centres[a, j], tile), to_a + gamma, to_a)
        to_b = if_differs(values, splat(centres[b, j], tile), to_b + gamma, to_b)
    return to_a, to_b


@kernel
def find_nearest(
    nearest: Floats, tile: Floats, centres: Floats, candidates: Ints, count: int, measure: Measure
) -> None:
    """Each lane's nearest of the first `count` candidates, its cost, and the next cost. Ties go to the first."""
    lanes = lane_count(tile)
    start_ranking(nearest, candidates)
    # Measuring and ranking at once would need more registers than AVX2 has.
    for start in range(0, count, BATCH):
        size = min(BATCH, count - start)
        for i in range(0, size, 2):
            a = candidates[unsigned(start + i)]
            b = candidates[unsigned(start + min(i + 1, size - 1))]
            to_a, to_b = tile_costs(tile, centres, a, b, measure)
            store(nearest, (COSTS + i) * lanes, to_a)
            store(nearest, (COSTS + i + 1) * lanes, to_b)
        # Manhattan distances between decimals often tie exactly, and rounding must not break the tie.
        rank_batch(nearest, candidates, start, size, 1 - relative_error(centres) if measure.manhattan else 1.0)


@kernel(inline=True)
def start_ranking(nearest: Floats, candidates: Ints) -> None:
    lanes = lane_count(nearest)
    store(nearest, INDEX * lanes, splat(candidates[0], nearest))
    store(nearest, BEST * lanes, splat(np.inf, nearest))
    store(nearest, SECOND * lanes, splat(np.inf, nearest))


@kernel(inline=True)
def rank_batch(nearest: Floats, candidates: Ints, start: int, size: int, needed_share: float) -> None:
    """Take in the lines of costs, which are those of `size` candidates from `start` on."""
    lanes = lane_count(nearest)
    best, second = load(nearest, BEST * lanes), load(nearest, SECOND * lanes)
    for i in range(size):
        keep_rolled()
        cost = load(nearest, (COSTS + i) * lanes)
        best, second = lesser(cost, best), lesser(greater(best, cost), second)
    store(nearest, SECOND * lanes, second)
    index = load(nearest, INDEX * lanes)
    threshold = best if needed_share == 1 else best / splat(needed_share, nearest)
    for i in range(size - 1, -1, -1):
        keep_rolled()
        index = if_less(
            threshold, load(nearest, (COSTS + i) * lanes), index, splat(candidates[unsigned(start + i)], nearest)
        )
    store(nearest, INDEX * lanes, if_less(threshold, load(nearest, BEST * lanes), index, load(nearest, INDEX * lanes)))
    store(nearest, BEST * lanes, best)


@kernel(inline=True, sums=True)
def row_cost(rows: Floats, row: int, centres: Floats, centre: int, measure: Measure) -> float:
    """The cost of one row, in float64."""
    i = unsigned(row)
    j = unsigned(centre)
    cost = 0.0
    if measure.manhattan or measure.gaps:
        for column in range(measure.n_numbers):
            difference = abs(np.float64(rows[i, column]) - centres[j, column])
            cost += (difference if measure.manhattan else difference * difference) if difference > 0 else 0.0
    else:
        for column in range(measure.n_numbers):
            difference = np.float64(rows[i, column]) - centres[j, column]
            cost += difference * difference
    for column in range(measure.n_numbers, rows.shape[1]):
        if abs(rows[i, unsigned(column)] - centres[j, unsigned(column)]) > 0:
            cost += measure.gamma
    return cost

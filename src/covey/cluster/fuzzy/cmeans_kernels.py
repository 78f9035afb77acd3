"""A pass of fuzzy c-means. Memberships live in a tile, and only their sums leave it."""

import numpy as np

from covey.cluster.centroid.measure import Measure, tile_costs
from covey.cluster.centroid.problem import CentroidProblem
from covey.engine.arrays import Floats, frozen, unsigned
from covey.engine.blocks import for_each, split, summarise
from covey.engine.elementary import power
from covey.engine.kernel import kernel
from covey.engine.lanes import (
    Vector,
    if_equal,
    if_less,
    lane_count,
    lanes_of,
    lesser,
    load,
    multiply_add,
    splat,
    store,
    sum_of,
)
from covey.engine.tiles import all_rows, fill_tile, new_tile

# Sums in the rows' precision are moved to float64 after this many tiles.
TILES_PER_FLUSH = 128


def fuzzy_totals(centres: Floats, m: float, problem: CentroidProblem) -> Floats:
    """For each centre, the sums of u^m times: each offset from it, each column's presence, and the cost."""
    return summarise(
        lambda block: _totals(problem.rows[block], problem.weights[block], centres, problem.measure, m),
        split(len(problem.rows), 3 * centres.size, lanes_of(problem.rows)),
    )


def memberships_of(rows: Floats, centres: Floats, measure: Measure, m: float) -> Floats:
    rows = frozen(rows)
    table = np.empty((len(rows), len(centres)), rows.dtype)
    for_each(
        lambda block: _tabulate(table[block], rows[block], centres, measure, m), split(len(rows), 2 * centres.size)
    )
    return table


@kernel
def _fill_shares(shares: Floats, costs: Floats, tile: Floats, centres: Floats, measure: Measure, m: float) -> None:
    """Fill a line of `shares` for each centre with (least cost / cost)^(1 / (m − 1)), and the next with their sum.

    None of these is above 1, so no fuzzifier overflows. `costs` is left with the costs, and then the least.
    """
    lanes = lane_count(tile)
    k = len(centres)
    min_cost = splat(np.inf, tile)
    one = splat(1, tile)
    total = splat(0, tile)
    for a in range(0, k, 2):
        to_a, to_b = tile_costs(tile, centres, a, min(a + 1, k - 1), measure)
        store(costs, a * lanes, to_a)
        store(costs, (a + 1) * lanes, to_b)
        min_cost = lesser(lesser(to_a, to_b), min_cost)
    for centre in range(k):
        cost = load(costs, centre * lanes)
        share = if_equal(cost, min_cost, one, min_cost / cost)
        share = share if m == 2 else power(share, 1 / (m - 1))
        store(shares, centre * lanes, share)
        total += share
    store(shares, k * lanes, total)
    store(costs, k * lanes, min_cost)


@kernel
def _tabulate(table: Floats, rows: Floats, centres: Floats, measure: Measure, m: float) -> None:
    lanes = lane_count(rows)
    picks = all_rows(rows)
    k = len(centres)
    tile = new_tile(rows, rows.shape[1])
    shares = new_tile(rows, k + 1)
    costs = new_tile(rows, k + 1)
    for first in range(0, len(rows), lanes):
        fill_tile(tile, rows, picks, first)
        _fill_shares(shares, costs, tile, centres, measure, m)
        for lane in range(min(lanes, len(rows) - first)):
            for centre in range(k):
                table[unsigned(first + lane), centre] = shares[centre, lane] / shares[k, lane]


@kernel
def _totals(rows: Floats, weights: Floats, centres: Floats, measure: Measure, m: float) -> Floats:
    lanes = lane_count(rows)
    picks = all_rows(rows)
    k, width = centres.shape
    tile = new_tile(rows, width)
    shares = new_tile(rows, k + 1)
    costs = new_tile(rows, k + 1)
    # Without gaps every column has the same weight, so one sum does for all.
    height = width + (width if measure.gaps else 1) + 1
    row_weights = new_tile(rows, 1)
    sums = new_tile(rows, k * height)
    totals = np.zeros((k, height))
    for first in range(0, len(rows), lanes):
        fill_tile(tile, rows, picks, first)
        _fill_shares(shares, costs, tile, centres, measure, m)
        for lane in range(lanes):
            if first + lane < len(rows):
                row_weights[0, lane] = weights[first + lane] if len(weights) else 1
            else:
                row_weights[0, lane] = 0
        inverse = splat(1, tile) / load(shares, k * lanes)
        min_cost = load(costs, k * lanes)
        common = load(row_weights, 0) * (inverse * inverse if m == 2 else power(inverse, m))
        gap_factor = _gap_factor(tile) if measure.gaps else splat(1, tile)
        for centre in range(k):
            share = load(shares, centre * lanes)
            cost = load(costs, centre * lanes)
            # share^m is share times share^(m − 1), and that is the ratio of the costs.
            ratio = share if m == 2 else if_equal(cost, min_cost, splat(1, tile), min_cost / cost)
            weight = common * share * ratio
            _add_offsets(sums, centre * height, tile, centres, centre, weight, measure.gaps)
            last = (centre * height + height - 1) * lanes
            store(sums, last, multiply_add(weight * gap_factor, cost, load(sums, last)))
        if first + lanes >= len(rows) or first // lanes % TILES_PER_FLUSH == TILES_PER_FLUSH - 1:
            for line in range(k * height):
                totals[line // height, line % height] += sum_of(load(sums, line * lanes))
                store(sums, line * lanes, splat(0, tile))
    return totals


@kernel(inline=True)
def _add_offsets(
    sums: Floats, line: int, tile: Floats, centres: Floats, centre: int, weight: Vector, gaps: bool
) -> None:
    lanes = lane_count(tile)
    width = len(tile)
    zero = splat(0, tile)
    for column in range(width):
        offset = load(tile, column * lanes) - splat(centres[unsigned(centre), column], tile)
        position = (line + column) * lanes
        if gaps:
            store(
                sums,
                position + width * lanes,
                load(sums, position + width * lanes) + if_equal(offset, offset, weight, zero),
            )
            offset = if_equal(offset, offset, offset, zero)
        store(sums, position, multiply_add(weight, offset, load(sums, position)))
    if not gaps:
        store(sums, (line + width) * lanes, load(sums, (line + width) * lanes) + weight)


@kernel(inline=True)
def _gap_factor(tile: Floats) -> Vector:
    """What a row's cost is multiplied by, so that the columns that it has stand for all."""
    present = splat(0, tile)
    one = splat(1, tile)
    for column in range(len(tile)):
        values = load(tile, column * lane_count(tile))
        present = if_equal(values, values, present + one, present)
    return splat(len(tile), tile) / if_less(present, one, one, present)

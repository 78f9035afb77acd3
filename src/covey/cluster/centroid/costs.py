"""Costs of whole tables at given centres: the nearest centre, every cost, and each cluster's total."""

import numpy as np

from covey.cluster.centroid.group_search import nearest_by_rounding, suits_group_search
from covey.cluster.centroid.measure import INDEX, NEAREST_LINES, Measure, find_nearest, row_cost, tile_costs
from covey.cluster.centroid.sparse_costs import sparse_cluster_costs, sparse_cost_table, sparse_nearest_centres
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import for_each, split, summarise
from covey.engine.kernel import kernel
from covey.engine.lanes import lane_count, store
from covey.engine.sparse import SparseTable, kernel_rows
from covey.engine.tiles import all_rows, fill_tile, new_tile

# Labels that put every row in cluster 0.
ONE_CLUSTER = np.empty(0, np.int32)
_NO_ROW_COSTS = np.empty(0)
# With fewer, one search does not repay rounding the rows.
MIN_CENTRES_FOR_ROUNDING = 16


def nearest_centres(rows: Floats, centres: Floats, measure: Measure) -> Ints:
    if isinstance(rows, SparseTable):
        return sparse_nearest_centres(rows, centres)
    if len(centres) >= MIN_CENTRES_FOR_ROUNDING and suits_group_search(rows, len(centres), measure):
        return nearest_by_rounding(rows, centres, measure)
    labels = np.empty(len(rows), np.int32)
    for_each(lambda block: _label(labels[block], rows[block], centres, measure), split(len(rows), centres.size))
    return labels


def cost_table(rows: Floats, centres: Floats, measure: Measure) -> Floats:
    """The cost of every row at every centre."""
    if isinstance(rows, SparseTable):
        return sparse_cost_table(rows, centres)
    rows = frozen(rows)
    table = np.empty((len(rows), len(centres)), rows.dtype)
    for_each(lambda block: _tabulate(table[block], rows[block], centres, measure), split(len(rows), centres.size))
    return table


def cluster_costs(
    rows: Floats, weights: Floats, labels: Ints, centres: Floats, measure: Measure, row_costs: Floats = _NO_ROW_COSTS
) -> Floats:
    """The weighted cost of each cluster, with rows reweighted for their gaps. Also fills `row_costs`, if given."""
    if isinstance(rows, SparseTable):
        return sparse_cluster_costs(rows, weights, labels, centres, row_costs)
    return summarise(
        lambda block: add_costs(row_costs[block], rows[block], weights[block], labels[block], centres, measure),
        split(len(rows), 16 * rows.shape[1]),
    )


def assigned_costs(rows: Floats, labels: Ints, centres: Floats, measure: Measure) -> Floats:
    """The cost of each row at the centre that its label names."""
    row_costs = np.empty(len(rows))
    cluster_costs(kernel_rows(rows), frozen(_NO_ROW_COSTS), labels, centres, measure, row_costs)
    return row_costs


@kernel
def _label(labels: Ints, rows: Floats, centres: Floats, measure: Measure) -> None:
    lanes = lane_count(rows)
    picks = all_rows(rows)
    tile = new_tile(centres, rows.shape[1])
    nearest = new_tile(centres, NEAREST_LINES)
    all_centres = all_rows(centres)
    for start in range(0, len(rows), lanes):
        fill_tile(tile, rows, picks, start)
        find_nearest(nearest, tile, centres, all_centres, len(centres), measure)
        for lane in range(min(lanes, len(rows) - start)):
            labels[unsigned(start + lane)] = nearest[INDEX, lane]


@kernel
def _tabulate(table: Floats, rows: Floats, centres: Floats, measure: Measure) -> None:
    lanes = lane_count(rows)
    picks = all_rows(rows)
    tile = new_tile(centres, rows.shape[1])
    costs = new_tile(centres, len(centres) + 1)
    for start in range(0, len(rows), lanes):
        fill_tile(tile, rows, picks, start)
        for a in range(0, len(centres), 2):
            to_a, to_b = tile_costs(tile, centres, a, min(a + 1, len(centres) - 1), measure)
            store(costs, a * lanes, to_a)
            store(costs, (a + 1) * lanes, to_b)
        for lane in range(min(lanes, len(rows) - start)):
            for centre in range(len(centres)):
                table[unsigned(start + lane), centre] = costs[centre, lane]


@kernel
def add_costs(
    row_costs: Floats, rows: Floats, weights: Floats, labels: Ints, centres: Floats, measure: Measure
) -> Floats:
    totals = np.zeros(len(centres))
    for row in range(len(rows)):
        label = labels[row] if len(labels) else 0
        cost = row_cost(rows, row, centres, label, measure)
        if measure.gaps:
            present = 0
            for column in range(rows.shape[1]):
                present += rows[row, column] == rows[row, column]
            cost *= rows.shape[1] / max(present, 1)
        if len(row_costs):
            row_costs[row] = cost
        totals[unsigned(label)] += cost * weights[row] if len(weights) else cost
    return totals

"""Costs of whole tables at given centres: the nearest centre, every cost, and each cluster's total."""

import numpy as np

from covey.cluster.centroid.measure import FOUND_LINES, INDEX, Measure, find_nearest, row_cost, tile_costs
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import for_each, split, summarise
from covey.engine.kernel import kernel
from covey.engine.lanes import lane_count, store
from covey.engine.tiles import all_rows, fill_tile, new_tile

# Labels that put every row in cluster 0.
ONE_CLUSTER = np.empty(0, np.int32)
_UNWANTED = np.empty(0)


def nearest_centres(rows: Floats, centres: Floats, measure: Measure) -> Ints:
    labels = np.empty(len(rows), np.int32)
    for_each(lambda at: _label(labels[at], rows[at], centres, measure), split(len(rows), centres.size))
    return labels


def cost_table(rows: Floats, centres: Floats, measure: Measure) -> Floats:
    """The cost of every row at every centre."""
    rows, table = frozen(rows), np.empty((len(rows), len(centres)), rows.dtype)
    for_each(lambda at: _tabulate(table[at], rows[at], centres, measure), split(len(rows), centres.size))
    return table


def cluster_costs(
    rows: Floats, weights: Floats, labels: Ints, centres: Floats, measure: Measure, each: Floats = _UNWANTED
) -> Floats:
    """The weighted cost of each cluster, with rows reweighted for their gaps. Fills `each` with the rows'."""
    return summarise(
        lambda at: add_costs(each[at], rows[at], weights[at], labels[at], centres, measure),
        split(len(rows), 16 * rows.shape[1]),
    )


def own_costs(rows: Floats, labels: Ints, centres: Floats, measure: Measure) -> Floats:
    """The cost of each row at the centre that its label names."""
    each = np.empty(len(rows))
    cluster_costs(frozen(rows), frozen(_UNWANTED), labels, centres, measure, each)
    return each


@kernel
def _label(labels: Ints, rows: Floats, centres: Floats, measure: Measure) -> None:
    lanes, picks = lane_count(rows), all_rows(rows)
    tile = new_tile(centres, rows.shape[1])
    found = new_tile(centres, FOUND_LINES)
    everyone = all_rows(centres)
    for start in range(0, len(rows), lanes):
        fill_tile(tile, rows, picks, start)
        find_nearest(found, tile, centres, everyone, len(centres), measure)
        for lane in range(min(lanes, len(rows) - start)):
            labels[unsigned(start + lane)] = found[INDEX, lane]


@kernel
def _tabulate(table: Floats, rows: Floats, centres: Floats, measure: Measure) -> None:
    lanes, picks = lane_count(rows), all_rows(rows)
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
def add_costs(each: Floats, rows: Floats, weights: Floats, labels: Ints, centres: Floats, measure: Measure) -> Floats:
    totals = np.zeros(len(centres))
    for row in range(len(rows)):
        label = labels[row] if len(labels) else 0
        cost = row_cost(rows, row, centres, label, measure)
        if measure.gaps:
            present = 0
            for column in range(rows.shape[1]):
                present += rows[row, column] == rows[row, column]
            cost *= rows.shape[1] / max(present, 1)
        if len(each):
            each[row] = cost
        totals[unsigned(label)] += cost * weights[row] if len(weights) else cost
    return totals

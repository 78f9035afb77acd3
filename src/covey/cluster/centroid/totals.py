"""Cluster totals: all that the centres depend on, in one array that adds across blocks of rows.

A cluster's line holds the weighted sum of each number column, the weight that is missing
from each, the weight of every level of every category, the cluster's weight, and its rows.
`level_starts[i]` is where the levels of category column i start, and `level_starts[-1]` is where they end.
"""

import numpy as np

from covey.cluster.centroid.measure import Measure
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.kernel import kernel

WEIGHT, ROWS = -2, -1
# A sum that falls below this share of its peak has lost digits to the rows that left it.
MIN_SHARE_OF_PEAK = 1e-5


@kernel(inline=True)
def add_row(
    totals: Floats, cluster: int, rows: Floats, row: int, weight: float, measure: Measure, level_starts: Ints
) -> None:
    """Add a row to a cluster, or with a negative weight take it out."""
    i = unsigned(row)
    j = unsigned(cluster)
    n_numbers = measure.n_numbers
    if measure.gaps:
        for column in range(n_numbers):
            if rows[i, column] == rows[i, column]:
                totals[j, column] += weight * rows[i, column]
            else:
                totals[j, n_numbers + column] += weight
    else:
        for column in range(n_numbers):
            totals[j, column] += weight * rows[i, column]
    for column in range(len(level_starts) - 1):
        level = rows[i, unsigned(n_numbers + column)]
        if level == level:
            totals[j, unsigned(level_starts[column] + int(level))] += weight
    totals[j, WEIGHT] += weight
    totals[j, ROWS] += (weight > 0) - (weight < 0)


@kernel
def cluster_totals(
    rows: Floats, weights: Floats, labels: Ints, n_clusters: int, measure: Measure, level_starts: Ints
) -> Floats:
    totals = np.zeros((n_clusters, level_starts[-1] + 2))
    for row in range(len(rows)):
        weight = weights[row] if len(weights) else 1.0
        add_row(totals, labels[row] if len(labels) else 0, rows, row, weight, measure, level_starts)
    return totals


@kernel
def move_to_means(centres: Floats, totals: Floats, level_starts: Ints) -> None:
    """Give each centre its cluster's means and modes. Where it has no values, it keeps what it had."""
    n_numbers = centres.shape[1] - (len(level_starts) - 1)
    for j in range(len(centres)):
        if not totals[j, ROWS]:
            continue
        negligible = 1e-12 * totals[j, WEIGHT]
        for column in range(n_numbers):
            present = totals[j, WEIGHT] - totals[j, n_numbers + column]
            if present > negligible:
                centres[j, column] = totals[j, column] / present
        for column in range(len(level_starts) - 1):
            heaviest = 0.0
            for level in range(level_starts[column], level_starts[column + 1]):
                if totals[j, level] > heaviest + negligible:
                    centres[j, n_numbers + column] = level - level_starts[column]
                    heaviest = totals[j, level]


@kernel
def has_lost_precision(totals: Floats, peaks: Floats, n_numbers: int) -> bool:
    """Whether running totals should be counted afresh. `peaks` keeps each cluster's greatest sum and weight."""
    is_imprecise = False
    for j in range(len(totals)):
        size = 0.0
        for column in range(n_numbers):
            size += abs(totals[j, column])
        peaks[j, 0] = max(peaks[j, 0], size)
        peaks[j, 1] = max(peaks[j, 1], totals[j, WEIGHT])
        is_imprecise |= size < MIN_SHARE_OF_PEAK * peaks[j, 0] or totals[j, WEIGHT] < MIN_SHARE_OF_PEAK * peaks[j, 1]
    return is_imprecise

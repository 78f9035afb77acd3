"""Cluster totals: all that the centres depend on, in one array that adds across blocks of rows.

A cluster's line holds the weighted sum of each number column, the weight that is missing
from each, the weight of every level of every category, the cluster's weight, and its rows.
`levels[i]` is where the levels of category column i start, and `levels[-1]` is where they end.
"""

import numpy as np

from covey.cluster.centroid.measure import Measure
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.kernel import kernel

WEIGHT, ROWS = -2, -1
# A sum that falls below this share of its peak has lost digits to the rows that left it.
WORN = 1e-5


@kernel(inline=True)
def add_row(
    totals: Floats, cluster: int, rows: Floats, row: int, weight: float, measure: Measure, levels: Ints
) -> None:
    """Add a row to a cluster, or with a negative weight take it out."""
    i = unsigned(row)
    j = unsigned(cluster)
    numbers = measure.n_numbers
    if measure.gaps:
        for column in range(numbers):
            if rows[i, column] == rows[i, column]:
                totals[j, column] += weight * rows[i, column]
            else:
                totals[j, numbers + column] += weight
    else:
        for column in range(numbers):
            totals[j, column] += weight * rows[i, column]
    for column in range(len(levels) - 1):
        level = rows[i, unsigned(numbers + column)]
        if level == level:
            totals[j, unsigned(levels[column] + int(level))] += weight
    totals[j, WEIGHT] += weight
    totals[j, ROWS] += (weight > 0) - (weight < 0)


@kernel
def tally(rows: Floats, weights: Floats, labels: Ints, n_clusters: int, measure: Measure, levels: Ints) -> Floats:
    totals = np.zeros((n_clusters, levels[-1] + 2))
    for row in range(len(rows)):
        weight = weights[row] if len(weights) else 1.0
        add_row(totals, labels[row] if len(labels) else 0, rows, row, weight, measure, levels)
    return totals


@kernel
def move_to_means(centres: Floats, totals: Floats, levels: Ints) -> None:
    """Give each centre its cluster's means and modes. Where it has no values, it keeps what it had."""
    numbers = centres.shape[1] - (len(levels) - 1)
    for j in range(len(centres)):
        if not totals[j, ROWS]:
            continue
        trace = 1e-12 * totals[j, WEIGHT]
        for column in range(numbers):
            present = totals[j, WEIGHT] - totals[j, numbers + column]
            if present > trace:
                centres[j, column] = totals[j, column] / present
        for column in range(len(levels) - 1):
            most = 0.0
            for at in range(levels[column], levels[column + 1]):
                if totals[j, at] > most + trace:
                    centres[j, numbers + column] = at - levels[column]
                    most = totals[j, at]


@kernel
def is_worn(totals: Floats, peaks: Floats, n_numbers: int) -> bool:
    """Whether running totals should be counted afresh. `peaks` keeps each cluster's greatest sum and weight."""
    worn = False
    for j in range(len(totals)):
        size = 0.0
        for column in range(n_numbers):
            size += abs(totals[j, column])
        peaks[j, 0], peaks[j, 1] = max(peaks[j, 0], size), max(peaks[j, 1], totals[j, WEIGHT])
        worn |= size < WORN * peaks[j, 0] or totals[j, WEIGHT] < WORN * peaks[j, 1]
    return worn

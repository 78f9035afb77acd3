"""Methods that move one row at a time, and update both centres at once.

MacQueen's (1967) sends a row to its nearest centre. Hartigan's (Clustering Algorithms, 1975)
sends it wherever the sum of squares falls most, allowing for the shift of both centres, and
so escapes partitions that stop Lloyd. Each row depends on those before, so they use one thread.
"""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from covey.cluster.centroid.hamerly import FullSearch
from covey.cluster.centroid.lloyd import lloyd_steps
from covey.cluster.centroid.problem import CentroidProblem, CentroidStep
from covey.cluster.centroid.totals import ROWS, WEIGHT
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import split
from covey.engine.kernel import kernel


class Partition(NamedTuple):
    rows: Floats
    weights: Floats
    labels: Ints
    means: Floats  # a line for each column, so that the loop over centres vectorises in strict order
    sizes: Floats  # each cluster's weight
    counts: Floats  # and its number of rows


def first_partition(problem: CentroidProblem, centres: Floats) -> Generator[CentroidStep, None, Partition]:
    """Yield assignments to the nearest centre until no cluster is empty, and return the last."""
    for step in lloyd_steps(FullSearch, problem, centres):
        yield step
        if not step.has_empty:
            break
    means = problem.means(step.totals, step.centres.astype(float)).T.copy()
    sizes = step.totals[:, WEIGHT].copy()
    counts = step.totals[:, ROWS].copy()
    return Partition(problem.rows, problem.weights, step.labels, means, sizes, counts)


def as_step(problem: CentroidProblem, partition: Partition, settled: bool) -> CentroidStep:
    totals = problem.totals_of(partition.labels, len(partition.sizes))
    centres = problem.means(totals, partition.means.T.astype(problem.rows.dtype))
    return CentroidStep(centres, partition.labels, totals, settled)


def row_blocks(partition: Partition) -> list[slice]:
    """Runs of rows that are short enough for Ctrl-C to get through between them."""
    return split(len(partition.rows), 8 * partition.means.size)


def transfer_steps(problem: CentroidProblem, centres: Floats, *, hartigan: bool) -> Iterator[CentroidStep]:
    partition = yield from first_partition(problem, centres)
    while True:
        moved = sum(_sweep(partition, block.start, block.stop, hartigan) for block in row_blocks(partition))
        yield as_step(problem, partition, settled=not moved)


@kernel
def _sweep(partition: Partition, start: int, stop: int, hartigan: bool) -> int:
    costs = np.empty(len(partition.sizes))
    moved = 0
    for row in range(start, stop):
        current = partition.labels[row]
        if partition.counts[current] == 1:
            continue
        fill_costs(costs, partition, row)
        if hartigan:
            staying = costs[current] * leaving_factor(partition, row, current)
            for cluster in range(len(costs)):
                costs[cluster] *= joining_factor(partition, row, cluster)
            costs[current] = staying
        best = current if hartigan else 0
        for cluster in range(len(costs)):
            best = cluster if costs[cluster] < costs[best] else best
        if best != current:
            transfer(partition, row, best)
            moved += 1
    return moved


@kernel(inline=True)
def fill_costs(costs: Floats, partition: Partition, row: int) -> None:
    """The squared distance from a row to every mean."""
    for cluster in range(len(costs)):
        costs[cluster] = 0
    for column in range(len(partition.means)):
        value = np.float64(partition.rows[row, column])
        for cluster in range(len(costs)):
            difference = value - partition.means[column, cluster]
            costs[cluster] += difference * difference


@kernel(inline=True)
def _one_copy(partition: Partition, row: int) -> float:
    """A weight stands for repeated rows, and if one copy gains by moving then all do."""
    return min(partition.weights[row], 1.0) if len(partition.weights) else 1.0


@kernel(inline=True)
def leaving_factor(partition: Partition, row: int, cluster: int) -> float:
    """Times the squared distance, this is the fall in a cluster's sum of squares when the row leaves."""
    return partition.sizes[cluster] / (partition.sizes[cluster] - _one_copy(partition, row))


@kernel(inline=True)
def joining_factor(partition: Partition, row: int, cluster: int) -> float:
    """Likewise for the rise when it joins."""
    return partition.sizes[cluster] / (partition.sizes[cluster] + _one_copy(partition, row))


@kernel(inline=True)
def transfer(partition: Partition, row: int, new: int) -> None:
    old = partition.labels[row]
    means = partition.means
    sizes = partition.sizes
    weight = partition.weights[row] if len(partition.weights) else 1.0
    sizes[old], sizes[new] = sizes[old] - weight, sizes[new] + weight
    partition.counts[old] -= 1
    partition.counts[new] += 1
    partition.labels[row] = new
    for column in range(len(means)):
        value = np.float64(partition.rows[row, column])
        means[column, old] += weight * (means[column, old] - value) / sizes[old]
        means[column, new] += weight * (value - means[column, new]) / sizes[new]

"""Hartigan and Wong's k-means (Algorithm AS 136, 1979, doi:10.2307/2346830), which is R's default.

It alternates two stages. The optimal-transfer stage tries each row in every cluster of the
live set, which holds those that changed since the row was last tried. The quick-transfer
stage tries each row only in its second cluster, round and round until none moves.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from covey.cluster.centroid.problem import CentroidProblem, CentroidStep
from covey.cluster.centroid.transfers import (
    Partition,
    as_step,
    fill_costs,
    first_partition,
    joining_factor,
    leaving_factor,
    row_blocks,
    transfer,
)
from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel

# Rounding can send a row back and forth for ever, so the quick stage gives way to the other.
MAX_QUICK_ROUNDS = 50


class TransferState(NamedTuple):
    seconds: Ints  # each row's second cluster (the paper's IC2)
    live_until: Ints  # for each cluster, the row from which the optimal stage may pass over it (LIVE)
    fresh_until: Ints  # the same for the quick stage, counted in its visits (NCP)


def hartigan_wong_steps(problem: CentroidProblem, centres: Floats) -> Iterator[CentroidStep]:
    partition = yield from first_partition(problem, centres)
    n_rows = len(problem.rows)
    n_clusters = len(centres)
    state = TransferState(np.zeros(n_rows, np.int32), np.full(n_clusters, n_rows), np.zeros(n_clusters, np.int64))
    at_start = partition._replace(means=centres.T.astype(float, order="C"))
    for block in row_blocks(partition):
        _find_seconds(at_start, state.seconds, block.start, block.stop)
    n_unmoved = 0 if n_clusters > 1 else n_rows
    while True:
        state.fresh_until[:] = 0
        for block in row_blocks(partition):
            n_unmoved = _optimal_transfers(partition, state, block.start, block.stop, n_unmoved)
        state.live_until[:] -= n_rows
        settled = n_unmoved == n_rows
        if not settled:
            visits, n_unmoved_quick = _quick_stage(partition, state)
            n_unmoved = n_unmoved if visits == n_unmoved_quick else 0
            # With two clusters the second is the only other, so the quick stage has tried everything.
            settled = n_clusters == 2 and n_unmoved_quick == n_rows
        yield as_step(problem, partition, settled)


def _quick_stage(partition: Partition, state: TransferState) -> tuple[int, int]:
    """Returns the visits made, and how many of the last of them moved no row."""
    visits = n_unmoved = 0
    for block in row_blocks(partition) * MAX_QUICK_ROUNDS:
        visits, n_unmoved = _quick_transfers(partition, state, block.start, block.stop, visits, n_unmoved)
        if n_unmoved == len(partition.rows):
            break
    return visits, n_unmoved


@kernel
def _find_seconds(partition: Partition, seconds: Ints, start: int, stop: int) -> None:
    costs = np.empty(len(partition.sizes))
    for row in range(start, stop):
        fill_costs(costs, partition, row)
        costs[partition.labels[row]] = np.inf
        for cluster in range(len(costs)):
            if costs[cluster] < costs[seconds[row]]:
                seconds[row] = cluster


@kernel
def _optimal_transfers(partition: Partition, state: TransferState, start: int, stop: int, n_unmoved: int) -> int:
    """`n_unmoved` counts the rows tried since one last moved. When it reaches them all, the search is over."""
    n_rows = len(partition.rows)
    costs = np.empty(len(partition.sizes))
    live_until = state.live_until
    for row in range(start, stop):
        if n_unmoved == n_rows:
            break
        n_unmoved += 1
        current = partition.labels[row]
        best = state.seconds[row]
        if partition.counts[current] == 1:
            continue
        fill_costs(costs, partition, row)
        rise = costs[best] * joining_factor(partition, row, best)
        for cluster in range(len(costs)):
            if (
                cluster != current
                and cluster != state.seconds[row]
                and row < max(live_until[current], live_until[cluster])
            ):
                factor = joining_factor(partition, row, cluster)
                if costs[cluster] < rise / factor:
                    best = cluster
                    rise = costs[cluster] * factor
        state.seconds[row] = best
        if rise < costs[current] * leaving_factor(partition, row, current):
            transfer(partition, row, best)
            state.seconds[row] = current
            n_unmoved = 0
            live_until[current] = live_until[best] = n_rows + row
            state.fresh_until[current] = state.fresh_until[best] = row
    return n_unmoved


@kernel
def _quick_transfers(
    partition: Partition, state: TransferState, start: int, stop: int, visits: int, n_unmoved: int
) -> tuple[int, int]:
    n_rows = len(partition.rows)
    fresh_until = state.fresh_until
    for row in range(start, stop):
        current = partition.labels[row]
        other = state.seconds[row]
        n_unmoved += 1
        if partition.counts[current] > 1 and visits < max(fresh_until[current], fresh_until[other]):
            fall = _cost(partition, row, current) * leaving_factor(partition, row, current)
            if _cost(partition, row, other) < fall / joining_factor(partition, row, other):
                transfer(partition, row, other)
                state.seconds[row] = current
                n_unmoved = 0
                state.live_until[current] = state.live_until[other] = n_rows
                fresh_until[current] = fresh_until[other] = visits + n_rows
        visits += 1
        if n_unmoved == n_rows:
            break
    return visits, n_unmoved


@kernel(inline=True)
def _cost(partition: Partition, row: int, cluster: int) -> float:
    cost = 0.0
    for column in range(len(partition.means)):
        difference = np.float64(partition.rows[row, column]) - partition.means[column, cluster]
        cost += difference * difference
    return cost

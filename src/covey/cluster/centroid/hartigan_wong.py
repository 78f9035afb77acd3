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
    stretches,
    transfer,
)
from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel

# Rounding can send a row back and forth for ever, so the quick stage gives way to the other.
MOST_QUICK_ROUNDS = 50


class Memory(NamedTuple):
    seconds: Ints  # each row's second cluster (the paper's IC2)
    live_until: Ints  # for each cluster, the row from which the optimal stage may pass over it (LIVE)
    fresh_until: Ints  # the same for the quick stage, counted in its visits (NCP)


def hartigan_wong_steps(problem: CentroidProblem, centres: Floats) -> Iterator[CentroidStep]:
    partition = yield from first_partition(problem, centres)
    n_rows = len(problem.rows)
    n_clusters = len(centres)
    memory = Memory(np.zeros(n_rows, np.int32), np.full(n_clusters, n_rows), np.zeros(n_clusters, np.int64))
    at_start = partition._replace(means=centres.T.astype(float, order="C"))
    for at in stretches(partition):
        _find_seconds(at_start, memory.seconds, at.start, at.stop)
    quiet = 0 if n_clusters > 1 else n_rows
    while True:
        memory.fresh_until[:] = 0
        for at in stretches(partition):
            quiet = _optimal_transfers(partition, memory, at.start, at.stop, quiet)
        memory.live_until[:] -= n_rows
        settled = quiet == n_rows
        if not settled:
            visits, calm = _quick_stage(partition, memory)
            quiet = quiet if visits == calm else 0
            # With two clusters the second is the only other, so the quick stage has tried everything.
            settled = n_clusters == 2 and calm == n_rows
        yield as_step(problem, partition, settled)


def _quick_stage(partition: Partition, memory: Memory) -> tuple[int, int]:
    """Returns the visits made, and how many of the last of them moved no row."""
    visits = calm = 0
    for at in stretches(partition) * MOST_QUICK_ROUNDS:
        visits, calm = _quick_transfers(partition, memory, at.start, at.stop, visits, calm)
        if calm == len(partition.rows):
            break
    return visits, calm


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
def _optimal_transfers(partition: Partition, memory: Memory, start: int, stop: int, quiet: int) -> int:
    """`quiet` counts the rows tried since one last moved. When it reaches them all, the search is over."""
    n_rows = len(partition.rows)
    costs = np.empty(len(partition.sizes))
    live_until = memory.live_until
    for row in range(start, stop):
        if quiet == n_rows:
            break
        quiet += 1
        own = partition.labels[row]
        best = memory.seconds[row]
        if partition.counts[own] == 1:
            continue
        fill_costs(costs, partition, row)
        rise = costs[best] * joining_factor(partition, row, best)
        for cluster in range(len(costs)):
            if cluster != own and cluster != memory.seconds[row] and row < max(live_until[own], live_until[cluster]):
                factor = joining_factor(partition, row, cluster)
                if costs[cluster] < rise / factor:
                    best = cluster
                    rise = costs[cluster] * factor
        memory.seconds[row] = best
        if rise < costs[own] * leaving_factor(partition, row, own):
            transfer(partition, row, best)
            memory.seconds[row] = own
            quiet = 0
            live_until[own] = live_until[best] = n_rows + row
            memory.fresh_until[own] = memory.fresh_until[best] = row
    return quiet


@kernel
def _quick_transfers(
    partition: Partition, memory: Memory, start: int, stop: int, visits: int, calm: int
) -> tuple[int, int]:
    n_rows = len(partition.rows)
    fresh_until = memory.fresh_until
    for row in range(start, stop):
        own = partition.labels[row]
        other = memory.seconds[row]
        calm += 1
        if partition.counts[own] > 1 and visits < max(fresh_until[own], fresh_until[other]):
            fall = _cost(partition, row, own) * leaving_factor(partition, row, own)
            if _cost(partition, row, other) < fall / joining_factor(partition, row, other):
                transfer(partition, row, other)
                memory.seconds[row] = own
                calm = 0
                memory.live_until[own] = memory.live_until[other] = n_rows
                fresh_until[own] = fresh_until[other] = visits + n_rows
        visits += 1
        if calm == n_rows:
            break
    return visits, calm


@kernel(inline=True)
def _cost(partition: Partition, row: int, cluster: int) -> float:
    cost = 0.0
    for column in range(len(partition.means)):
        off = np.float64(partition.rows[row, column]) - partition.means[column, cluster]
        cost += off * off
    return cost

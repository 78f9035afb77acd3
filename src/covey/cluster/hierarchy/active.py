"""The clusters that are still to be merged, and the part of their distance matrix that has to be kept.

A distance between two single rows is quicker to measure again, in a tile, than to fetch from a column of
a condensed matrix. So only merged clusters keep a line of the matrix, and with centres not even they do.
Clusters stay packed in the first slots, so every line is short and contiguous. Each is numbered by its lowest row.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from covey.cluster.hierarchy.linkage import MEDIAN, Linkage, lance_williams_update, to_linkage_scale
from covey.distance.compiled import CompiledMetric, measure
from covey.distance.edges import Edges
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, Mask, frozen, unsigned
from covey.engine.blocks import MAX_WORK
from covey.engine.kernel import kernel
from covey.engine.lanes import lane_count, lanes_of
from covey.engine.progress import track
from covey.engine.tiles import argmin_slot, as_tiles, copy_lane, new_tile

# How many single rows may hold a line at once.
MAX_SINGLETON_LINES = 16
SLOTS, LINES = 0, 1


class ActiveClusters(NamedTuple):
    linkage: Linkage
    compiled_metric: CompiledMetric
    others: Floats
    centres: Floats  # the same memory as `others`, or empty if clusters have no centres
    tiles: Floats
    out: Floats
    # For each slot.
    clusters: Ints
    sizes: Floats
    is_merged: Mask
    slot_of: Ints  # each cluster
    pool: Floats  # of lines. A line is infinite at its own slot, and past the last.
    lines: Ints  # those in use first
    line_owners: Ints  # the cluster that holds each
    counts: Ints  # of SLOTS and of LINES in use
    merges: Edges

    @classmethod
    def of(cls, space: Space, weights: Floats, linkage: Linkage, centres: Floats | None = None) -> "ActiveClusters":
        """With `centres`, the space must give their squared distances."""
        n_rows = space.n_rows
        singletons = np.arange(n_rows, dtype=np.int32)
        n_lines = MAX_SINGLETON_LINES + (n_rows // 2 + 1 if centres is None else 0)
        lanes = lanes_of(np.empty(0, np.float32))
        # The pool is only address space until a line is used.
        pool = np.empty((n_lines, -(-n_rows // lanes) * lanes))
        return cls(
            linkage=linkage,
            compiled_metric=space.compiled_metric,
            others=frozen(space.others),
            centres=np.empty((0, 0)) if centres is None else centres,
            tiles=as_tiles(space.rows, singletons),
            out=new_tile(space.rows, 2),
            clusters=singletons.copy(),
            sizes=weights.astype(float),
            is_merged=np.zeros(n_rows, bool),
            slot_of=singletons.copy(),
            pool=pool,
            lines=np.arange(n_lines),
            line_owners=np.empty(n_lines, np.int32),
            counts=np.array([n_rows, 0]),
            merges=Edges.blank(n_rows - 1),
        )


def merge_batches(space: Space) -> Iterable[int]:
    """How many clusters are left after each run of merges. Runs are short enough for Ctrl-C to get through."""
    batch_size = max(1, int(MAX_WORK / (8 * space.n_rows * space.work)))
    batches = range(1, space.n_rows, batch_size)[::-1]
    return track(batches, "Merges", len(batches))


@kernel(inline=True)
def _line_index(active: ActiveClusters, cluster: int) -> int:
    """The place of a cluster among `line_owners`, or -1."""
    for candidate in range(active.counts[LINES] - 1, -1, -1):
        if active.line_owners[candidate] == cluster:
            return candidate
    return -1


@kernel
def line_of(active: ActiveClusters, cluster: int) -> Floats:
    """The linkage's value from a cluster to each slot. The cluster holds the line until it is released."""
    index = _line_index(active, cluster)
    pool = active.pool
    if index >= 0:
        return pool[active.lines[index]]
    count = active.counts[SLOTS]
    n_lines = active.counts[LINES]
    slot = active.slot_of[cluster]
    out = active.out
    lanes = lane_count(out)
    line = pool[active.lines[n_lines]]
    for first in range(0, count, lanes):
        measure(active.compiled_metric, out, active.tiles[first // lanes], active.others, active.clusters, slot, 1)
        for lane in range(lanes):
            line[unsigned(first + lane)] = out[0, lane]
    if not len(active.centres):
        to_linkage_scale(active.linkage, line[:count], active.sizes, slot)
    for held in range(n_lines):
        line[active.slot_of[active.line_owners[held]]] = pool[active.lines[held], slot]
    line[slot] = np.inf
    line[count : count + lane_count(line)] = np.inf
    active.line_owners[n_lines] = cluster
    active.counts[LINES] = n_lines + 1
    return line


@kernel(inline=True)
def nearest_to(active: ActiveClusters, line: Floats) -> int:
    """The slot of the least value. A tie goes to the lowest row."""
    return argmin_slot(line, active.counts[SLOTS], active.clusters)


@kernel
def release(active: ActiveClusters, cluster: int) -> None:
    """Give up a cluster's line, if it can be measured again."""
    if not active.is_merged[active.slot_of[cluster]]:
        _drop_line(active, cluster)


@kernel(inline=True)
def _drop_line(active: ActiveClusters, cluster: int) -> None:
    index = _line_index(active, cluster)
    last = active.counts[LINES] - 1
    if index >= 0:
        active.lines[index], active.lines[last] = active.lines[last], active.lines[index]
        active.line_owners[index] = active.line_owners[last]
        active.counts[LINES] = last


@kernel
def merge(active: ActiveClusters, one: int, other: int) -> None:
    """The merged cluster takes the lower number. The cluster in the last slot moves to the slot that is freed."""
    cluster = min(one, other)
    absorbed = max(one, other)
    last = active.counts[SLOTS] - 1
    a = active.slot_of[cluster]
    b = active.slot_of[absorbed]
    sizes = active.sizes
    step = len(active.clusters) - 1 - last
    active.merges.first[step] = cluster
    active.merges.second[step] = absorbed
    active.merges.lengths[step] = line_of(active, one)[active.slot_of[other]]
    if len(active.centres):
        share = 0.5 if active.linkage.kind == MEDIAN else sizes[b] / (sizes[a] + sizes[b])
        _move_centre(active, cluster, absorbed, share)
        active.counts[LINES] = 0
    else:
        merged = line_of(active, cluster)
        lance_williams_update(active.linkage, merged[: last + 1], line_of(active, absorbed), sizes, a, b)
        merged[a] = np.inf
        active.is_merged[a] = True
        _drop_line(active, absorbed)
        for index in range(active.counts[LINES]):
            active.pool[active.lines[index], a] = merged[active.slot_of[active.line_owners[index]]]
        for index in range(active.counts[LINES]):
            line = unsigned(active.lines[index])
            active.pool[line, b] = active.pool[line, last]
            active.pool[line, last] = np.inf
    sizes[a] += sizes[b]
    copy_lane(active.tiles, last, b)
    active.clusters[b] = active.clusters[last]
    sizes[b] = sizes[last]
    active.is_merged[b] = active.is_merged[last]
    active.slot_of[active.clusters[b]] = b
    active.counts[SLOTS] = last


@kernel(inline=True)
def _move_centre(active: ActiveClusters, cluster: int, towards: int, share: float) -> None:
    slot = active.slot_of[cluster]
    lanes = lane_count(active.tiles)
    centres = active.centres
    for column in range(centres.shape[1]):
        centres[cluster, column] += share * (centres[towards, column] - centres[cluster, column])
        active.tiles[slot // lanes, column, slot % lanes] = centres[cluster, column]

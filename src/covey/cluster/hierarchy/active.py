"""The clusters that are still to be merged, and the part of their distance matrix that has to be kept.

A distance between two single rows is quicker to measure again, in a tile, than to fetch from a column of
a condensed matrix. So only merged clusters keep a line of the matrix, and with centres not even they do.
Clusters stay packed in the first slots, so every line is short and contiguous. Each goes by its lowest row.
"""

from typing import NamedTuple

import numpy as np

from covey.cluster.hierarchy.linkage import MEDIAN, Linkage, combine, prepare
from covey.distance.compiled import CompiledMetric, measure
from covey.distance.edges import Edges
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import MOST_WORK
from covey.engine.kernel import kernel
from covey.engine.lanes import lane_count, lanes_of
from covey.engine.tiles import argmin_slot, as_tiles, copy_lane, new_tile

# How many single rows may hold a line at once.
MOST_BORROWERS = 16
SLOTS, LINES = 0, 1


class Active(NamedTuple):
    rule: Linkage
    compiled_metric: CompiledMetric
    others: Floats
    centres: Floats  # the same memory as `others`, or empty if clusters have no centres
    tiles: Floats
    out: Floats
    # For each slot.
    names: Ints
    sizes: Floats
    is_merged: Ints
    slot_of: Ints  # each name
    pool: Floats  # of lines. A line is infinite at its own slot, and past the last.
    lines: Ints  # those in use first
    holders: Ints  # the name that holds each
    counts: Ints  # of SLOTS and of LINES in use
    merges: Edges

    @classmethod
    def of(cls, space: Space, weights: Floats, rule: Linkage, centres: Floats | None = None) -> "Active":
        """With `centres`, the space must give their squared distances."""
        n_rows = space.n_rows
        everyone = np.arange(space.n_rows, dtype=np.int32)
        n_lines = MOST_BORROWERS + (n_rows // 2 + 1 if centres is None else 0)
        lanes = lanes_of(np.empty(0, np.float32))
        # The pool is only address space until a line is used.
        pool = np.empty((n_lines, -(-n_rows // lanes) * lanes))
        return cls(
            rule, space.compiled_metric, frozen(space.others), np.empty((0, 0)) if centres is None else centres,
            as_tiles(space.rows, everyone), new_tile(space.rows, 2),
            everyone.copy(), weights.astype(float), np.zeros(n_rows, bool), everyone.copy(),
            pool, np.arange(n_lines), np.empty(n_lines, np.int32), np.array([n_rows, 0]), Edges.blank(n_rows - 1),
        )  # fmt: skip


def strides(space: Space) -> range:
    """How many clusters are left after each run of merges. Runs are short enough for Ctrl-C to get through."""
    stride = max(1, int(MOST_WORK / (8 * space.n_rows * space.work)))
    return range(1, space.n_rows, stride)[::-1]


@kernel(inline=True)
def holding(active: Active, name: int) -> int:
    """The place of a cluster among the holders of lines, or -1."""
    for at in range(active.counts[LINES] - 1, -1, -1):
        if active.holders[at] == name:
            return at
    return -1


@kernel
def line_of(active: Active, name: int) -> Floats:
    """What the rule gives from a cluster to each slot. The cluster holds the line until it is released."""
    held = holding(active, name)
    count = active.counts[SLOTS]
    pool = active.pool
    if held >= 0:
        return pool[active.lines[held]]
    n_lines = active.counts[LINES]
    own = active.slot_of[name]
    out = active.out
    lanes = lane_count(active.out)
    line = pool[active.lines[n_lines]]
    for first in range(0, count, lanes):
        measure(active.compiled_metric, out, active.tiles[first // lanes], active.others, active.names, own, 1)
        for lane in range(lanes):
            line[unsigned(first + lane)] = out[0, lane]
    if not len(active.centres):
        prepare(active.rule, line[:count], active.sizes, own)
    for at in range(n_lines):
        line[active.slot_of[active.holders[at]]] = pool[active.lines[at], own]
    line[own] = np.inf
    line[count : count + lane_count(line)] = np.inf
    active.holders[n_lines] = name
    active.counts[LINES] = n_lines + 1
    return line


@kernel(inline=True)
def nearest_to(active: Active, line: Floats) -> int:
    """The slot of the least value. A tie goes to the lowest row."""
    return argmin_slot(line, active.counts[SLOTS], active.names)


@kernel
def release(active: Active, name: int) -> None:
    """Give up a cluster's line, if it can be measured again."""
    if not active.is_merged[active.slot_of[name]]:
        _drop_line(active, name)


@kernel(inline=True)
def _drop_line(active: Active, name: int) -> None:
    held = holding(active, name)
    last = active.counts[LINES] - 1
    if held >= 0:
        active.lines[held], active.lines[last] = active.lines[last], active.lines[held]
        active.holders[held] = active.holders[last]
        active.counts[LINES] = last


@kernel
def merge(active: Active, one: int, other: int) -> None:
    """The merged cluster takes the lower name. The cluster in the last slot moves to the slot that is freed."""
    name = min(one, other)
    gone = max(one, other)
    last = active.counts[SLOTS] - 1
    a = active.slot_of[name]
    b = active.slot_of[gone]
    sizes = active.sizes
    done = len(active.names) - 1 - last
    active.merges.first[done] = name
    active.merges.second[done] = gone
    active.merges.lengths[done] = line_of(active, one)[active.slot_of[other]]
    if len(active.centres):
        _move_centre(active, name, gone, 0.5 if active.rule.kind == MEDIAN else sizes[b] / (sizes[a] + sizes[b]))
        active.counts[LINES] = 0
    else:
        merged = line_of(active, name)
        combine(active.rule, merged[: last + 1], line_of(active, gone), sizes, a, b)
        merged[a] = np.inf
        active.is_merged[a] = True
        _drop_line(active, gone)
        for at in range(active.counts[LINES]):
            active.pool[active.lines[at], a] = merged[active.slot_of[active.holders[at]]]
        for at in range(active.counts[LINES]):
            line = unsigned(active.lines[at])
            active.pool[line, b] = active.pool[line, last]
            active.pool[line, last] = np.inf
    sizes[a] += sizes[b]
    copy_lane(active.tiles, last, b)
    active.names[b] = active.names[last]
    sizes[b] = sizes[last]
    active.is_merged[b] = active.is_merged[last]
    active.slot_of[active.names[b]] = b
    active.counts[SLOTS] = last


@kernel(inline=True)
def _move_centre(active: Active, name: int, towards: int, share: float) -> None:
    slot = active.slot_of[name]
    lanes = lane_count(active.tiles)
    centres = active.centres
    for column in range(centres.shape[1]):
        centres[name, column] += share * (centres[towards, column] - centres[name, column])
        active.tiles[slot // lanes, column, slot % lanes] = centres[name, column]

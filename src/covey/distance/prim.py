"""The minimum spanning tree of any space, by Prim's method (1957, doi:10.1002/j.1538-7305.1957.tb01515.x).

The rows that are still outside stay packed in tiles, so each pair is measured once and nothing is stored.
"""

from typing import NamedTuple

import numpy as np

from covey.distance.compiled import CompiledMetric, measure
from covey.distance.edges import Edges, set_edge
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.blocks import MAX_WORK
from covey.engine.kernel import kernel
from covey.engine.lanes import greater, if_less, lane_count, lanes_of, less_bits, lesser, load, lowest_bit, splat, store
from covey.engine.progress import track
from covey.engine.tiles import argmin_slot, as_tiles, copy_lane, new_tile


class OutsideRows(NamedTuple):
    """A slot for each row that is not yet in the tree. Slots that are not in use are infinitely far."""

    tiles: Floats
    rows: Ints
    cores: Floats
    lengths: Floats  # of the shortest edge to the tree
    parents: Ints  # its other end


def prim(space: Space, cores: Floats, *, one_way: bool = False, limit: float = np.inf) -> Edges:
    """The edges in the order that they join, from row 0. No edge is shorter than the core distance of either end.

    With `one_way`, only that of the end in the tree counts, as in OPTICS. Edges above `limit` are infinite.
    """
    n_rows = space.n_rows
    dtype = space.rows.dtype
    lanes = lanes_of(space.rows)
    cores = np.array(cores, dtype)
    rows = np.arange(1, n_rows, dtype=np.int32)
    n_slots = -(-n_rows // lanes) * lanes
    outside_cores = np.full(n_slots, np.inf, dtype)
    outside_cores[: len(rows)] = 0 if one_way else cores[1:]
    lengths = np.full(n_slots, np.inf, dtype)
    outside = OutsideRows(as_tiles(space.rows, rows), rows, outside_cores, lengths, np.zeros_like(rows))
    edges = Edges.blank(n_rows - 1, dtype)
    stride = max(1, int(MAX_WORK / (4 * n_rows * space.work)))
    starts = range(0, n_rows - 1, stride)
    for start in track(starts, "Spanning tree", len(starts)):
        span = slice(start, min(start + stride, n_rows - 1))
        _grow(edges, span, outside, space.others, cores, space.compiled_metric, float(limit))
    return edges


@kernel
def _grow(
    edges: Edges, span: slice, outside: OutsideRows, others: Floats, cores: Floats, metric: CompiledMetric, limit: float
) -> None:
    lanes = lane_count(others)
    out = new_tile(others, 2)
    newest = np.zeros(1, np.int32)
    for edge in range(span.start, span.stop):
        newest[0] = edges.second[edge - 1] if edge else 0
        count = len(edges.second) - edge
        core = splat(cores[newest[0]], out)
        for slot in range(0, count, lanes):
            measure(metric, out, outside.tiles[slot // lanes], others, newest, 0, 1)
            length = greater(greater(load(out, 0), core), load(outside.cores, slot))
            before = load(outside.lengths, slot)
            length = if_less(splat(limit, out), length, splat(np.inf, out), length)
            better = less_bits(length, before)
            while better:
                outside.parents[unsigned(slot + lowest_bit(better))] = newest[0]
                better &= better - np.uint64(1)
            store(outside.lengths, slot, lesser(length, before))
        best = argmin_slot(outside.lengths, count, outside.rows)
        set_edge(edges, edge, outside.parents[best], outside.rows[best], outside.lengths[best])
        last = count - 1
        copy_lane(outside.tiles, last, best)
        outside.rows[best] = outside.rows[last]
        outside.parents[best] = outside.parents[last]
        outside.cores[best] = outside.cores[last]
        outside.lengths[best] = outside.lengths[last]
        outside.cores[last] = outside.lengths[last] = np.inf

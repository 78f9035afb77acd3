"""The exact nearest rows in a space, and all rows within a radius. In a space of one table, no row is its own."""

from typing import NamedTuple

import numpy as np

from covey.distance.compiled import CompiledMetric
from covey.distance.descent import (
    box_bounds,
    depth_first,
    measure_batch,
    next_batch_within,
    search_buffers,
    start_descent,
)
from covey.distance.heap import is_nearer, make_heap, sift_down, sort_heap
from covey.distance.kdtree import BEGIN, FIRST, KDTree
from covey.distance.prefilter import Prefilter, approximate_limit, can_prefilter, exact_square, prefiltered
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.blocks import for_each
from covey.engine.kernel import kernel
from covey.engine.lanes import at_most_bits, lane_count, less_bits, load, lowest_bit
from covey.engine.machine import require_memory
from covey.engine.tiles import all_rows, fill_tile, new_tile

_NO_ROW = np.iinfo(np.int32).max


class Neighbours(NamedTuple):
    """Nearest first, and of two at one distance, the earlier row first."""

    distances: Floats
    indices: Ints


class Queries(NamedTuple):
    """Rows whose neighbours are wanted, in an order that keeps near ones together."""

    rows: Floats
    numbers: Ints
    are_in_tree: bool

    @classmethod
    def of(cls, space: Space, tree: KDTree) -> "Queries":
        are_in_tree = space.rows is space.others
        ordered = tree if are_in_tree else KDTree.of(space._replace(others=space.rows))
        return cls(ordered.rows, ordered.order, are_in_tree)

    def part(self, block: slice) -> "Queries":
        return Queries(self.rows[block], self.numbers[block], self.are_in_tree)


def k_nearest(space: Space, k: int) -> Neighbours:
    require_memory(space.n_rows * k * 12, f"Finding {k:,} neighbours of {space.n_rows:,} rows", "Ask for fewer.")
    searched, prefilter = prefiltered(space.reduced())
    distances, indices = _nearest_by_blocks(KDTree.of(searched), searched, prefilter, k)
    return Neighbours(space.restored(distances), indices)


def nearest_in_tree(tree: KDTree, space: Space, k: int) -> Neighbours:
    """The neighbours of a tree's own rows in their reduced space, with each row numbered by its place in the tree."""
    space = space._replace(rows=tree.rows, others=tree.rows)
    if can_prefilter(space):
        return k_nearest(space, k)
    nodes = tree.nodes.copy()
    nodes[:, FIRST] = nodes[:, BEGIN]
    return _nearest_by_blocks(tree._replace(order=tree.picks[: space.n_rows], nodes=nodes), *prefiltered(space), k)


def _nearest_by_blocks(tree: KDTree, space: Space, prefilter: Prefilter, k: int) -> Neighbours:
    queries = Queries.of(space, tree)
    result = Neighbours(np.empty((space.n_rows, k), prefilter.rows.dtype), np.empty((space.n_rows, k), np.int32))
    for_each(
        lambda block: _k_nearest(result, queries.part(block), tree, space.compiled_metric, prefilter),
        tree.blocks(queries.rows, space.work + k),
    )
    return result


def in_radius(space: Space, radius: float) -> tuple[Neighbours, Ints]:
    """The neighbours of all rows end to end, and where each row's begin. They are counted before they are kept."""
    metric = space.reduced().compiled_metric
    limit = space.reduced_radius(radius)
    tree = KDTree.of(space)
    queries = Queries.of(space, tree)
    blocks = tree.blocks(queries.rows, space.work)

    def search(size: int, cursors: Ints) -> Neighbours:
        result = Neighbours(np.empty(size, space.rows.dtype), np.empty(size, np.int32))
        for_each(lambda block: _in_radius(result, cursors, queries.part(block), tree, metric, limit), blocks)
        return result

    starts = np.zeros(space.n_rows + 1, np.int64)
    search(0, starts[1:])
    total = int(np.cumsum(starts, out=starts)[-1])
    require_memory(12 * total, f"Listing {total:,} pairs of neighbours", "Use a smaller radius.")
    distances, indices = search(total, starts[:-1].copy())
    return Neighbours(space.restored(distances), indices), starts


@kernel(inline=True)
def _may_improve(tree: KDTree, node: int, tile: Floats, heaps: tuple[Floats, Ints, int]) -> bool:
    """A box at the very limit can only win a tie. Without that test, many equal rows would take quadratic time."""
    box_limits, indices, k = heaps
    bounds = box_bounds(tree, node, tile)
    if less_bits(bounds, load(box_limits, 0)):
        return True
    ties = at_most_bits(bounds, load(box_limits, 0))
    while ties and indices[lowest_bit(ties) * k] <= tree.nodes[node, FIRST]:
        ties &= ties - np.uint64(1)
    return ties != 0


_next_batch = depth_first(_may_improve)


@kernel
def _k_nearest(
    result: Neighbours, queries: Queries, tree: KDTree, metric: CompiledMetric, prefilter: Prefilter
) -> None:
    rows, numbers, are_in_tree = queries
    lanes = lane_count(rows)
    k = result.indices.shape[1]
    picks = all_rows(rows)
    tile, out, limits, descent = search_buffers(rows)
    # A row matters within `limits`, and a box within these.
    box_limits = new_tile(rows, 1)
    # A heap for each lane.
    distances = np.empty(lanes * k, result.distances.dtype)
    indices = np.empty(lanes * k, np.int32)
    heaps = (box_limits, indices, k)
    for first in range(0, len(rows), lanes):
        filled = min(lanes, len(rows) - first)
        fill_tile(tile, rows, picks, first)
        distances[:] = np.inf
        indices[:] = _NO_ROW
        for lane in range(lanes):
            limits[0, lane] = box_limits[0, lane] = np.inf if lane < filled else -np.inf
        start_descent(descent)
        while _next_batch(tree, descent, tile, heaps):
            start, count = measure_batch(metric, out, tile, tree, descent)
            for line in range(count):
                hits = at_most_bits(load(out, line * lanes), load(limits, 0))
                while hits:
                    lane = lowest_bit(hits)
                    hits &= hits - np.uint64(1)
                    row = numbers[unsigned(first + lane)]
                    other = tree.order[unsigned(start + line)]
                    top = lane * k
                    distance = exact_square(prefilter, row, other) if prefilter.error else out[line, lane]
                    distance = distances.dtype.type(distance)
                    if is_nearer(distance, other, distances[top], indices[top]) and not (are_in_tree and row == other):
                        sift_down(distances, indices, top, k, 0, distance, other)
                        limits[0, lane] = approximate_limit(prefilter, distances[top], tile, lane)
                        box_limits[0, lane] = limits[0, lane] if distances[top] else 0
        for lane in range(filled):
            sort_heap(distances, indices, lane * k, k)
            for rank in range(k):
                result.distances[numbers[first + lane], rank] = distances[lane * k + rank]
                result.indices[numbers[first + lane], rank] = indices[lane * k + rank]


@kernel
def _in_radius(
    result: Neighbours, cursors: Ints, queries: Queries, tree: KDTree, metric: CompiledMetric, limit: float
) -> None:
    """Each neighbour moves its row's cursor on, and is written there unless `result` is empty."""
    rows, numbers, are_in_tree = queries
    distances, indices = result
    lanes = lane_count(rows)
    picks = all_rows(rows)
    tile, out, limits, descent = search_buffers(rows)
    begins = np.empty(lanes, np.int64)
    for first in range(0, len(rows), lanes):
        filled = min(lanes, len(rows) - first)
        fill_tile(tile, rows, picks, first)
        for lane in range(lanes):
            limits[0, lane] = limit if lane < filled else -np.inf
            begins[lane] = cursors[numbers[picks[first + lane]]]
        start_descent(descent)
        while next_batch_within(tree, descent, tile, limits):
            start, count = measure_batch(metric, out, tile, tree, descent)
            for line in range(count):
                hits = at_most_bits(load(out, line * lanes), load(limits, 0))
                while hits:
                    lane = lowest_bit(hits)
                    hits &= hits - np.uint64(1)
                    row = numbers[first + lane]
                    other = tree.order[start + line]
                    if not (are_in_tree and row == other):
                        if len(indices):
                            distances[cursors[row]] = out[line, lane]
                            indices[cursors[row]] = other
                        cursors[row] += 1
        if len(indices):
            for lane in range(filled):
                size = cursors[numbers[first + lane]] - begins[lane]
                make_heap(distances, indices, begins[lane], size)
                sort_heap(distances, indices, begins[lane], size)

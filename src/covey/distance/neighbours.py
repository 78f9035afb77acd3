"""The exact nearest rows in a space, and all rows within a radius. In a space of one table, no row is its own."""

from typing import NamedTuple

import numpy as np

from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.distance.heap import is_nearer, make_heap, sift_down, sort_heap
from covey.distance.kdtree import BEGIN, END, FIRST, MOST_DEPTH, RIGHT, KDTree, box_bounds, push_children
from covey.distance.prefilter import Prefilter, can_screen, exact_square, rough_limit, screened
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, require_memory, unsigned
from covey.engine.blocks import for_each
from covey.engine.kernel import kernel
from covey.engine.lanes import at_most_bits, lane_count, less_bits, load, lowest_bit
from covey.engine.tiles import all_rows, fill_tile, new_tile

NOBODY = np.iinfo(np.int32).max


class Neighbours(NamedTuple):
    """Nearest first, and of two at one distance, the earlier row first."""

    distances: Floats
    indices: Ints


def k_nearest(space: Space, k: int) -> Neighbours:
    require_memory(space.n_rows * k * 12, f"Finding {k:,} neighbours of {space.n_rows:,} rows", "Ask for fewer.")
    found = Neighbours(np.empty((space.n_rows, k), space.rows.dtype), np.empty((space.n_rows, k), np.int32))
    quick, screen = screened(space.reduced())
    tree, asking = _trees(quick)
    for_each(
        lambda at: _k_nearest(
            found, asking.rows[at], asking.order[at], asking is tree, tree, quick.compiled_metric, screen
        ),
        tree.blocks(asking.rows, space.work + k),
    )
    return found._replace(distances=space.restored(found.distances))


def nearest_in_tree(tree: KDTree, space: Space, k: int) -> Neighbours:
    """The neighbours of a tree's own rows in their reduced space, with each row known by its place in the tree."""
    if can_screen(space):
        return k_nearest(space._replace(rows=tree.rows, others=tree.rows), k)
    n_rows = len(tree.rows)
    nodes = tree.nodes.copy()
    nodes[:, FIRST] = nodes[:, BEGIN]
    tree, screen = tree._replace(order=tree.picks[:n_rows], nodes=nodes), Prefilter(tree.rows, tree.rows, 1.0, 0.0)
    found = Neighbours(np.empty((n_rows, k), tree.rows.dtype), np.empty((n_rows, k), np.int32))
    for_each(
        lambda at: _k_nearest(found, tree.rows[at], tree.order[at], True, tree, space.compiled_metric, screen),
        tree.blocks(tree.rows, space.work + k),
    )
    return found


def in_radius(space: Space, radius: float) -> tuple[Neighbours, Ints]:
    """The neighbours of all rows end to end, and where each row's begin. They are counted before they are kept."""
    reduced = space.reduced()
    limit = space.reduced_radius(radius)
    tree, asking = _trees(reduced)

    def search(size: int, cursors: Ints) -> Neighbours:
        found = Neighbours(np.empty(size, space.rows.dtype), np.empty(size, np.int32))
        for_each(
            lambda at: _in_radius(
                found, cursors, asking.rows[at], asking.order[at], asking is tree, tree, reduced.compiled_metric, limit
            ),
            tree.blocks(asking.rows, space.work),
        )
        return found

    starts = np.zeros(space.n_rows + 1, np.int64)
    search(0, starts[1:])
    total = int(np.cumsum(starts, out=starts)[-1])
    require_memory(12 * total, f"Listing {total:,} pairs of neighbours", "Use a smaller radius.")
    found = search(total, starts[:-1].copy())
    return found._replace(distances=space.restored(found.distances)), starts


def _trees(space: Space) -> tuple[KDTree, KDTree]:
    """The tree to search, and one whose order keeps the rows that ask beside their neighbours."""
    tree = KDTree.of(space)
    return tree, tree if space.rows is space.others else KDTree.of(space._replace(others=space.rows))


@kernel
def _k_nearest(
    found: Neighbours,
    rows: Floats,
    numbers: Ints,
    skip_self: bool,
    tree: KDTree,
    compiled_metric: CompiledMetric,
    screen: Prefilter,
) -> None:
    lanes = lane_count(rows)
    k = found.indices.shape[1]
    picks = all_rows(rows)
    tile = new_tile(rows, rows.shape[1])
    out = new_tile(rows, BATCH)
    stack = np.empty(MOST_DEPTH, np.int32)
    # How far a row, and how far a box, may be from each lane and still matter.
    limits, reaches = new_tile(rows, 1), new_tile(rows, 1)
    distances = np.empty(lanes * k, found.distances.dtype)
    indices = np.empty(lanes * k, np.int32)
    for first in range(0, len(rows), lanes):
        filled = min(lanes, len(rows) - first)
        fill_tile(tile, rows, picks, first)
        for at in range(lanes * k):
            distances[at] = np.inf
            indices[at] = NOBODY
        for lane in range(lanes):
            limits[0, lane] = reaches[0, lane] = np.inf if lane < filled else -np.inf
        stack[0] = 0
        depth = 1
        while depth:
            depth -= 1
            node = stack[depth]
            if not _may_improve(tree, node, tile, reaches, indices, k):
                continue
            if tree.nodes[node, RIGHT]:
                depth = push_children(tree, node, tile, stack, depth)
                continue
            for start in range(tree.nodes[node, BEGIN], tree.nodes[node, END], BATCH):
                count = min(BATCH, tree.nodes[node, END] - start)
                measure(compiled_metric, out, tile, tree.rows, tree.picks, start, count)
                for line in range(count):
                    hits = at_most_bits(load(out, line * lanes), load(limits, 0))
                    while hits:
                        lane = lowest_bit(hits)
                        hits &= hits - np.uint64(1)
                        row = numbers[unsigned(first + lane)]
                        other = tree.order[unsigned(start + line)]
                        top = lane * k
                        distance = exact_square(screen, row, other) if screen.error else out[line, lane]
                        distance = distances.dtype.type(distance)
                        if is_nearer(distance, other, distances[top], indices[top]) and not (
                            skip_self and row == other
                        ):
                            sift_down(distances, indices, top, k, 0, distance, other)
                            limits[0, lane] = rough_limit(screen, distances[top], tile, lane)
                            reaches[0, lane] = limits[0, lane] if distances[top] else 0
        for lane in range(filled):
            sort_heap(distances, indices, lane * k, k)
            for rank in range(k):
                found.distances[numbers[first + lane], rank] = distances[lane * k + rank]
                found.indices[numbers[first + lane], rank] = indices[lane * k + rank]


@kernel(inline=True)
def _may_improve(tree: KDTree, node: int, tile: Floats, reaches: Floats, indices: Ints, k: int) -> bool:
    """A box at the very limit can only win a tie. Without that test, many equal rows would take quadratic time."""
    bounds = box_bounds(tree, node, tile)
    if less_bits(bounds, load(reaches, 0)):
        return True
    ties = at_most_bits(bounds, load(reaches, 0))
    while ties and indices[lowest_bit(ties) * k] <= tree.nodes[node, FIRST]:
        ties &= ties - np.uint64(1)
    return ties != 0


@kernel
def _in_radius(
    found: Neighbours,
    cursors: Ints,
    rows: Floats,
    numbers: Ints,
    skip_self: bool,
    tree: KDTree,
    compiled_metric: CompiledMetric,
    limit: float,
) -> None:
    """Each neighbour moves its row's cursor on, and is written there unless `found` is empty."""
    lanes = lane_count(rows)
    picks = all_rows(rows)
    limits = new_tile(rows, 1)
    tile = new_tile(rows, rows.shape[1])
    out = new_tile(rows, BATCH)
    stack = np.empty(MOST_DEPTH, np.int32)
    begins = np.empty(lanes, np.int64)
    for first in range(0, len(rows), lanes):
        filled = min(lanes, len(rows) - first)
        fill_tile(tile, rows, picks, first)
        for lane in range(lanes):
            limits[0, lane] = limit if lane < filled else -np.inf
            begins[lane] = cursors[numbers[picks[first + lane]]]
        stack[0] = 0
        depth = 1
        while depth:
            depth -= 1
            node = stack[depth]
            if not at_most_bits(box_bounds(tree, node, tile), load(limits, 0)):
                continue
            if tree.nodes[node, RIGHT]:
                depth = push_children(tree, node, tile, stack, depth)
                continue
            for start in range(tree.nodes[node, BEGIN], tree.nodes[node, END], BATCH):
                count = min(BATCH, tree.nodes[node, END] - start)
                measure(compiled_metric, out, tile, tree.rows, tree.picks, start, count)
                for line in range(count):
                    hits = at_most_bits(load(out, line * lanes), load(limits, 0))
                    while hits:
                        lane = lowest_bit(hits)
                        hits &= hits - np.uint64(1)
                        row = numbers[first + lane]
                        other = tree.order[start + line]
                        if not (skip_self and row == other):
                            if len(found.indices):
                                found.distances[cursors[row]] = out[line, lane]
                                found.indices[cursors[row]] = other
                            cursors[row] += 1
        for lane in range(filled if len(found.indices) else 0):
            size = cursors[numbers[first + lane]] - begins[lane]
            make_heap(found.distances, found.indices, begins[lane], size)
            sort_heap(found.distances, found.indices, begins[lane], size)

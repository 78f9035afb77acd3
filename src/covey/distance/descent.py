"""The depth-first descent of a k-d tree that every search shares.

Rows that are neighbours in tree order visit much the same leaves, so a whole tile of them descends at once:

    start_descent(descent)
    while next_batch_within(tree, descent, tile, limits):
        start, count = measure_batch(metric, out, tile, tree, descent)

The caller may tighten its limits between batches, which prunes more of what is left.
"""

from collections.abc import Callable

import numpy as np

from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.distance.kdtree import BEGIN, COLUMN, END, HIGH, LOW, MAX_DEPTH, RIGHT, KDTree
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.kernel import kernel
from covey.engine.lanes import Vector, at_most_bits, greater, lane_count, lesser, load, multiply_add, splat
from covey.engine.tiles import new_tile

# A descent is an array of int32: the ends of the current batch and of its leaf, and a stack of nodes yet to visit.
START, STOP, _LEAF_END, _DEPTH, _STACK = range(5)
DESCENT_SIZE = _STACK + MAX_DEPTH


@kernel
def search_buffers(rows: Floats) -> tuple[Floats, Floats, Floats, Ints]:
    """What a search from these rows works in: a tile of them, a batch of distances, each lane's limit, a descent."""
    return new_tile(rows, rows.shape[1]), new_tile(rows, BATCH), new_tile(rows, 1), np.empty(DESCENT_SIZE, np.int32)


@kernel(inline=True)
def start_descent(descent: Ints) -> None:
    descent[STOP] = descent[_LEAF_END] = 0
    descent[_STACK] = 0
    descent[_DEPTH] = 1


@kernel(inline=True)
def _is_left_nearer(tree: KDTree, node: int, tile: Floats) -> bool:
    column = tree.nodes[node, COLUMN]
    return tile[column, lane_count(tile) // 2] <= tree.boxes[node + 1, HIGH, column]


def depth_first(
    should_visit: Callable[..., bool], is_left_first: Callable[..., bool] = _is_left_nearer
) -> Callable[..., bool]:
    """The inline kernel that moves a descent on to its next batch of rows, and says whether there is one.

    `should_visit(tree, node, query, limits)` prunes, and `is_left_first(tree, node, query)` orders a node's children.
    They are bound here because a kernel takes no function.
    """

    def next_batch(tree: KDTree, descent: Ints, query: object, limits: object) -> bool:
        start = descent[STOP]
        depth = descent[_DEPTH]
        while start == descent[_LEAF_END]:
            if not depth:
                return False
            depth -= 1
            node = descent[unsigned(_STACK + depth)]
            if not should_visit(tree, node, query, limits):
                continue
            right = tree.nodes[node, RIGHT]
            if right:
                left_first = is_left_first(tree, node, query)
                descent[unsigned(_STACK + depth)] = right if left_first else node + 1
                descent[unsigned(_STACK + depth + 1)] = node + 1 if left_first else right
                depth += 2
            else:
                start = tree.nodes[node, BEGIN]
                descent[_LEAF_END] = tree.nodes[node, END]
        descent[START] = start
        descent[STOP] = min(start + BATCH, descent[_LEAF_END])
        descent[_DEPTH] = depth
        return True

    # Numba names machine code after its function, so each copy needs a name of its own.
    next_batch.__qualname__ = f"next_batch_{should_visit.__name__}_{is_left_first.__name__}"
    return kernel(inline=True)(next_batch)


@kernel(inline=True)
def measure_batch(metric: CompiledMetric, out: Floats, tile: Floats, tree: KDTree, descent: Ints) -> tuple[int, int]:
    """Fill a line of `out` for each row of the current batch. Returns the first of those rows, and their count."""
    start = descent[START]
    count = descent[STOP] - start
    measure(metric, out, tile, tree.rows, tree.picks, start, count)
    return start, count


@kernel(inline=True)
def box_bounds(tree: KDTree, node: int, tile: Floats) -> Vector:
    """For each lane, a lower bound on the reduced distance to any row of the node.

    The sums run as the metric's do, and rounding never reverses an order, so the bound needs no slack.
    """
    bounds = zero = splat(0, tile)
    for column in range(len(tree.caps)):
        values = load(tile, column * lane_count(tile))
        low = splat(tree.boxes[unsigned(node), LOW, column], tile)
        high = splat(tree.boxes[unsigned(node), HIGH, column], tile)
        gap = greater(greater(low - values, values - high), zero)
        if tree.power == 2:
            bounds = multiply_add(gap, gap, bounds)
        elif tree.power == 1:
            bounds += lesser(gap, splat(tree.caps[column], tile))
        else:
            bounds = greater(gap, bounds)
    return bounds


@kernel(inline=True)
def is_within(tree: KDTree, node: int, tile: Floats, limits: Floats) -> bool:
    """Whether the node's box is within the limit of any lane."""
    return at_most_bits(box_bounds(tree, node, tile), load(limits, 0)) != 0


next_batch_within = depth_first(is_within)

"""Which rows have a given weight of rows within a radius. No neighbourhood is kept, or searched further than needed."""

import numpy as np

from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.distance.core_distances import ENOUGH, core_distances, neighbours_needed
from covey.distance.kdtree import BEGIN, END, MOST_DEPTH, RIGHT, KDTree, box_bounds, push_children
from covey.distance.prefilter import can_screen
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import for_each
from covey.engine.kernel import kernel
from covey.engine.lanes import at_most_bits, if_less, lane_count, load, splat
from covey.engine.tiles import add_lanes, fill_tile, new_tile

# For wide rows, listing up to this many neighbours through the screen is quicker than counting.
MOST_LISTED = 64


def core_points(space: Space, weights: Floats, radius: float, amount: float) -> Ints:
    """A mask. A row counts itself."""
    reduced = space.reduced()
    limit = space.reduced_radius(radius)
    if can_screen(space) and neighbours_needed(weights, amount) <= MOST_LISTED:
        return core_distances(reduced, weights, amount) <= limit
    tree = KDTree.of(reduced)
    found = np.empty(space.n_rows, bool)
    in_order = frozen(weights[tree.order])
    # Lanes add up a batch of weights in the rows' own precision.
    needed = amount * min(ENOUGH, 1 - 4 * float(np.finfo(space.rows.dtype).eps))
    for_each(
        lambda at: _gather(found, at.start, at.stop, tree, in_order, reduced.compiled_metric, limit, needed),
        tree.blocks(tree.rows, space.work),
    )
    return found


@kernel
def _gather(
    found: Ints,
    begin: int,
    end: int,
    tree: KDTree,
    weights: Floats,
    compiled_metric: CompiledMetric,
    limit: float,
    needed: float,
) -> None:
    rows = tree.rows
    lanes = lane_count(tree.rows)
    stack = np.empty(MOST_DEPTH, np.int32)
    tile = new_tile(rows, rows.shape[1])
    out = new_tile(rows, BATCH)
    limits = new_tile(rows, 1)
    totals = np.empty((1, lanes))
    for first in range(begin, end, lanes):
        fill_tile(tile, rows, tree.picks, first)
        limits[:] = limit
        totals[:] = 0
        stack[0] = 0
        depth = 1
        wanting = lanes
        while depth and wanting:
            depth -= 1
            node = stack[depth]
            if not at_most_bits(box_bounds(tree, node, tile), load(limits, 0)):
                continue
            if tree.nodes[node, RIGHT]:
                depth = push_children(tree, node, tile, stack, depth)
                continue
            for start in range(tree.nodes[node, BEGIN], tree.nodes[node, END], BATCH):
                count = min(BATCH, tree.nodes[node, END] - start)
                total = splat(0, tile)
                measure(compiled_metric, out, tile, rows, tree.picks, start, count)
                for line in range(count):
                    more = total + splat(weights[unsigned(start + line)], tile)
                    total = if_less(splat(limit, tile), load(out, line * lanes), total, more)
                add_lanes(totals, 0, total, out)
                wanting = 0
                for lane in range(lanes):
                    limits[0, lane] = limit if totals[0, lane] < needed else -np.inf
                    wanting += totals[0, lane] < needed
                if not wanting:
                    break
        for lane in range(min(lanes, end - first)):
            found[tree.order[first + lane]] = totals[0, lane] >= needed

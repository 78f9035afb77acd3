"""Which rows have a given weight of rows within a radius. No neighbourhood is kept, or searched further than needed."""

import numpy as np

from covey.distance.compiled import CompiledMetric
from covey.distance.core_distances import WEIGHT_TOLERANCE, core_distances, neighbours_needed
from covey.distance.descent import measure_batch, next_batch_within, search_buffers, start_descent
from covey.distance.kdtree import KDTree
from covey.distance.prefilter import can_prefilter
from covey.distance.space import Space
from covey.engine.arrays import Floats, Mask, frozen, unsigned
from covey.engine.blocks import for_each
from covey.engine.kernel import kernel
from covey.engine.lanes import if_less, lane_count, load, splat
from covey.engine.tiles import add_lanes, fill_tile

# For wide rows, listing up to this many neighbours through the prefilter is quicker than counting.
MAX_LISTED = 64


def core_points(space: Space, weights: Floats, radius: float, min_weight: float) -> Mask:
    """A row counts itself."""
    reduced = space.reduced()
    limit = space.reduced_radius(radius)
    if can_prefilter(space) and neighbours_needed(weights, min_weight) <= MAX_LISTED:
        return core_distances(reduced, weights, min_weight) <= limit
    tree = KDTree.of(reduced)
    is_core = np.empty(space.n_rows, bool)
    weights = frozen(weights[tree.order])
    # Lanes add up a batch of weights in the rows' own precision.
    needed = min_weight * min(WEIGHT_TOLERANCE, 1 - 4 * float(np.finfo(space.rows.dtype).eps))
    for_each(
        lambda block: _mark(is_core, block, tree, weights, reduced.compiled_metric, limit, needed),
        tree.blocks(tree.rows, space.work),
    )
    return is_core


@kernel
def _mark(
    is_core: Mask, block: slice, tree: KDTree, weights: Floats, metric: CompiledMetric, limit: float, needed: float
) -> None:
    rows = tree.rows
    lanes = lane_count(rows)
    tile, out, limits, descent = search_buffers(rows)
    totals = np.empty((1, lanes))
    for first in range(block.start, block.stop, lanes):
        fill_tile(tile, rows, tree.picks, first)
        limits[:] = limit
        totals[:] = 0
        unfinished_lanes = lanes
        start_descent(descent)
        while unfinished_lanes and next_batch_within(tree, descent, tile, limits):
            start, count = measure_batch(metric, out, tile, tree, descent)
            total = splat(0, tile)
            for line in range(count):
                with_row = total + splat(weights[unsigned(start + line)], tile)
                total = if_less(splat(limit, tile), load(out, line * lanes), total, with_row)
            add_lanes(totals, 0, total, out)
            unfinished_lanes = 0
            for lane in range(lanes):
                limits[0, lane] = limit if totals[0, lane] < needed else -np.inf
                unfinished_lanes += totals[0, lane] < needed
        for lane in range(min(lanes, block.stop - first)):
            is_core[tree.order[first + lane]] = totals[0, lane] >= needed

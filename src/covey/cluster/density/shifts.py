"""One step of mean shift for a tile of seeds, over the rows of a k-d tree."""

import math

import numpy as np

from covey.distance.compiled import CompiledMetric
from covey.distance.descent import depth_first, is_within, measure_batch, search_buffers, start_descent
from covey.distance.kdtree import KDTree
from covey.engine.arrays import Floats, frozen, unsigned
from covey.engine.blocks import for_each, split
from covey.engine.elementary import exp2
from covey.engine.kernel import kernel
from covey.engine.lanes import if_less, lane_count, lanes_of, load, multiply_add, splat, store
from covey.engine.tiles import all_rows, fill_tile, new_tile

# Beyond this many deviations, a Gaussian weight is below 1e-13.
GAUSSIAN_REACH = 8


def local_sums(
    seeds: Floats, tree: KDTree, weights: Floats, metric: CompiledMetric, bandwidth: float, gaussian: bool
) -> Floats:
    """For each seed, the kernel-weighted sum of each column, and last of the weights. `weights` are in tree order."""
    seeds = frozen(seeds)
    sums = np.empty((len(seeds), seeds.shape[1] + 1))
    limit = (bandwidth * (GAUSSIAN_REACH if gaussian else 1)) ** 2
    decay = -math.log2(math.e) / (2 * bandwidth**2) if gaussian else 0.0
    blocks = split(len(seeds), tree.rows.size * 8, lanes_of(seeds))
    for_each(lambda block: _add_up(sums[block], seeds[block], tree, weights, metric, limit, decay), blocks)
    return sums


@kernel(inline=True)
def _in_tree_order(_: KDTree, __: int, ___: Floats) -> bool:
    """Left first always, so that a seed's sum does not depend on the others in its tile."""
    return True


_next_batch = depth_first(is_within, _in_tree_order)


@kernel
def _add_up(
    sums: Floats, seeds: Floats, tree: KDTree, weights: Floats, metric: CompiledMetric, limit: float, decay: float
) -> None:
    lanes = lane_count(seeds)
    width = seeds.shape[1]
    picks = all_rows(seeds)
    tile, out, limits, descent = search_buffers(seeds)
    limits[:] = limit
    totals = new_tile(seeds, width + 1)
    for first in range(0, len(seeds), lanes):
        fill_tile(tile, seeds, picks, first)
        totals[:] = 0
        start_descent(descent)
        while _next_batch(tree, descent, tile, limits):
            start, count = measure_batch(metric, out, tile, tree, descent)
            total = load(totals, width * lanes)
            for line in range(count):
                squares = load(out, line * lanes)
                weight = splat(weights[unsigned(start + line)], tile)
                if decay:
                    weight = weight * exp2(squares * splat(decay, tile))
                weight = if_less(splat(limit, tile), squares, splat(0, tile), weight)
                store(out, line * lanes, weight)
                total += weight
            store(totals, width * lanes, total)
            for column in range(width):
                total = load(totals, column * lanes)
                for line in range(count):
                    value = splat(tree.rows[unsigned(start + line), column], tile)
                    total = multiply_add(load(out, line * lanes), value, total)
                store(totals, column * lanes, total)
        for lane in range(min(lanes, len(seeds) - first)):
            for column in range(width + 1):
                sums[first + lane, column] = totals[column, lane]

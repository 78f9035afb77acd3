"""One step of mean shift for a tile of seeds, over the rows of a k-d tree."""

import math

import numpy as np

from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.distance.kdtree import BEGIN, END, MOST_DEPTH, RIGHT, KDTree, box_bounds
from covey.engine.arrays import Floats, frozen, unsigned
from covey.engine.blocks import for_each, split
from covey.engine.elementary import exp2
from covey.engine.kernel import kernel
from covey.engine.lanes import at_most_bits, if_less, lane_count, lanes_of, load, multiply_add, splat, store
from covey.engine.tiles import all_rows, fill_tile, new_tile

# Beyond this many deviations, a Gaussian weight is below 1e-13.
GAUSSIAN_REACH = 8


def local_sums(
    seeds: Floats, tree: KDTree, weights: Floats, compiled_metric: CompiledMetric, bandwidth: float, gaussian: bool
) -> Floats:
    """For each seed, the kernel-weighted sum of each column, and last of the weights. `weights` are in tree order."""
    seeds, sums = frozen(seeds), np.empty((len(seeds), seeds.shape[1] + 1))
    limit = (bandwidth * (GAUSSIAN_REACH if gaussian else 1)) ** 2
    decay = -math.log2(math.e) / (2 * bandwidth**2) if gaussian else 0.0
    blocks = split(len(seeds), tree.rows.size * 8, lanes_of(seeds))
    for_each(lambda at: _add_up(sums[at], seeds[at], tree, weights, compiled_metric, limit, decay), blocks)
    return sums


@kernel
def _add_up(
    sums: Floats,
    seeds: Floats,
    tree: KDTree,
    weights: Floats,
    compiled_metric: CompiledMetric,
    limit: float,
    decay: float,
) -> None:
    lanes = lane_count(seeds)
    width = seeds.shape[1]
    picks = all_rows(seeds)
    stack = np.empty(MOST_DEPTH, np.int32)
    tile = new_tile(seeds, width)
    out = new_tile(seeds, BATCH)
    totals = new_tile(seeds, width + 1)
    for first in range(0, len(seeds), lanes):
        fill_tile(tile, seeds, picks, first)
        totals[:] = 0
        stack[0] = 0
        depth = 1
        while depth:
            depth -= 1
            node = stack[depth]
            if not at_most_bits(box_bounds(tree, node, tile), splat(limit, tile)):
                continue
            if tree.nodes[node, RIGHT]:
                # Every seed adds up in tree order, so that its sum does not depend on the others in its tile.
                stack[depth] = tree.nodes[node, RIGHT]
                stack[depth + 1] = node + 1
                depth = depth + 2
                continue
            for start in range(tree.nodes[node, BEGIN], tree.nodes[node, END], BATCH):
                count = min(BATCH, tree.nodes[node, END] - start)
                total = load(totals, width * lanes)
                measure(compiled_metric, out, tile, tree.rows, tree.picks, start, count)
                for line in range(count):
                    squares = load(out, line * lanes)
                    pull = splat(weights[unsigned(start + line)], tile)
                    if decay:
                        pull = pull * exp2(squares * splat(decay, tile))
                    pull = if_less(splat(limit, tile), squares, splat(0, tile), pull)
                    store(out, line * lanes, pull)
                    total += pull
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

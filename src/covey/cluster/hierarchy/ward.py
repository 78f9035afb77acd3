"""Ward's method (1963, doi:10.1080/01621459.1963.10500845) on centres, in rounds.

No merge brings a cluster nearer to any other, so all pairs that are each other's nearest can merge at once
(Yu, Wang, Gu, Dhulipala and Shun 2021, doi:10.14778/3489496.3489509). Only new clusters, and those
whose nearest has gone, then search the k-d tree again.
"""

from collections.abc import Iterator

import numpy as np

from covey.cluster.hierarchy.ward_chain import UNKNOWN, WardClusters, follow_chains, merge_pair
from covey.distance.compiled import CompiledMetric
from covey.distance.descent import box_bounds, depth_first, measure_batch, search_buffers, start_descent
from covey.distance.edges import Edges
from covey.distance.heap import is_nearer
from covey.distance.kdtree import BEGIN, END, RIGHT, KDTree
from covey.distance.named import euclidean_space
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import MAX_WORK, for_each
from covey.engine.kernel import kernel
from covey.engine.lanes import at_most_bits, lane_count, load, lowest_bit, splat
from covey.engine.progress import track
from covey.engine.tiles import fill_tile, new_tile

# Rows on a grid can give one pair a round. If a round merges less than this share, chains take over for a while.
MIN_SHARE = 0.01
# Far more than the rounding of a cost.
SLACK = 1 + 1e-12


def ward(rows: Floats, weights: Floats) -> Edges:
    n_rows = len(rows)
    merges = Edges.blank(n_rows - 1)
    first_rows = np.arange(n_rows, dtype=np.int32)
    nearest = np.full(n_rows, UNKNOWN, np.int32)
    clusters = WardClusters(rows.astype(float) - rows[0], weights.astype(float), first_rows, nearest, np.empty(n_rows))
    for _ in track(_rounds(clusters, merges), "Rounds of merges"):
        pass
    return merges._replace(lengths=np.sqrt(2 * merges.lengths)).shortest_first()


def _rounds(clusters: WardClusters, merges: Edges) -> Iterator[None]:
    space = euclidean_space(clusters.centres).reduced()
    stalled = False
    while (count := len(clusters.first_rows)) > 1:
        tree = KDTree.of(space._replace(others=clusters.centres))
        clusters = _in_order(clusters, tree.order)
        tree = tree._replace(rows=frozen(clusters.centres))
        min_sizes = _min_sizes(tree, clusters.sizes)
        n_merged = len(merges.first) + 1 - count
        if stalled:
            affordable = int(MAX_WORK / (tree.rows_visited * space.work))
            follow_chains(merges, n_merged, max(min(count // 2, affordable), 1), clusters, tree, min_sizes)
        else:
            _find_nearest(clusters, tree, min_sizes, space)
            _merge_pairs(merges, n_merged, clusters)
        clusters = _in_order(clusters, np.flatnonzero(clusters.sizes).astype(np.int32))
        stalled = not stalled and count - len(clusters.first_rows) < max(MIN_SHARE * count, 1)
        yield


def _find_nearest(clusters: WardClusters, tree: KDTree, min_sizes: Floats, space: Space) -> None:
    queries = np.flatnonzero(clusters.nearest == UNKNOWN).astype(np.int32)
    padded = np.append(queries, queries[-1:].repeat(len(tree.picks) - len(tree.rows)))
    for_each(
        lambda block: _search(padded, block.start, block.stop, clusters, tree, min_sizes, space.compiled_metric),
        tree.blocks(tree.rows[: len(queries)], space.work),
    )


@kernel
def _in_order(old: WardClusters, order: Ints) -> WardClusters:
    """The clusters that `order` lists. One whose nearest is not among them has none."""
    count = len(order)
    places = np.full(len(old.sizes) + 1, UNKNOWN, np.int32)
    for place in range(count):
        places[unsigned(order[place])] = place
    centres = np.empty((count, old.centres.shape[1]))
    nearest = np.empty(count, np.int32)
    new = WardClusters(centres, np.empty(count), np.empty_like(nearest), nearest, np.empty(count))
    for place in range(count):
        old_place = unsigned(order[place])
        for column in range(centres.shape[1]):
            centres[place, column] = old.centres[old_place, column]
        new.sizes[place] = old.sizes[old_place]
        new.first_rows[place] = old.first_rows[old_place]
        new.costs[place] = old.costs[old_place]
        nearest[place] = places[old.nearest[old_place]]
    return new


@kernel
def _min_sizes(tree: KDTree, sizes: Floats) -> Floats:
    """The size of the smallest cluster in each node."""
    min_sizes = np.full(len(tree.nodes), np.inf)
    for node in range(len(tree.nodes) - 1, -1, -1):
        if tree.nodes[node, RIGHT]:
            min_sizes[node] = min(min_sizes[node + 1], min_sizes[tree.nodes[node, RIGHT]])
        else:
            for cluster in range(tree.nodes[node, BEGIN], tree.nodes[node, END]):
                min_sizes[node] = min(min_sizes[node], sizes[unsigned(cluster)])
    return min_sizes


@kernel(inline=True)
def _may_cost_less(tree: KDTree, node: int, tile: Floats, state: tuple[Floats, Floats, Floats]) -> bool:
    limits, reciprocals, min_sizes = state
    max_squares = load(limits, 0) * (load(reciprocals, 0) + splat(1 / min_sizes[node], tile))
    return at_most_bits(box_bounds(tree, node, tile), max_squares) != 0


_next_batch = depth_first(_may_cost_less)


@kernel
def _search(
    queries: Ints, begin: int, end: int, clusters: WardClusters, tree: KDTree, min_sizes: Floats, metric: CompiledMetric
) -> None:
    """The cost of a merge is the squared distance over the sum of the reciprocal sizes. Lanes test it undivided."""
    centres, sizes, first_rows, nearest, costs = clusters
    lanes = lane_count(centres)
    tile, out, limits, descent = search_buffers(tree.rows)
    reciprocals = new_tile(tree.rows, 1)
    state = (limits, reciprocals, min_sizes)
    for first in range(begin, end, lanes):
        fill_tile(tile, tree.rows, queries, first)
        for lane in range(lanes):
            limits[0, lane] = -np.inf
            reciprocals[0, lane] = 1 / sizes[unsigned(queries[first + lane])]
            if first + lane < end:
                limits[0, lane] = costs[unsigned(queries[first + lane])] = np.inf
        start_descent(descent)
        while _next_batch(tree, descent, tile, state):
            start, count = measure_batch(metric, out, tile, tree, descent)
            for line in range(count):
                other = start + line
                other_reciprocal = 1 / sizes[unsigned(other)]
                max_squares = load(limits, 0) * (load(reciprocals, 0) + splat(other_reciprocal, tile))
                hits = at_most_bits(load(out, line * lanes), max_squares)
                while hits:
                    lane = lowest_bit(hits)
                    hits &= hits - np.uint64(1)
                    cluster = queries[unsigned(first + lane)]
                    if cluster == other:
                        continue
                    cost = out[line, lane] / (reciprocals[0, lane] + other_reciprocal)
                    if is_nearer(cost, first_rows[other], costs[cluster], first_rows[nearest[cluster]]):
                        costs[cluster] = cost
                        nearest[cluster] = other
                        limits[0, lane] = cost * SLACK


@kernel
def _merge_pairs(merges: Edges, n_merged: int, clusters: WardClusters) -> None:
    nearest = clusters.nearest
    changed = np.zeros(len(clusters.first_rows), np.bool_)
    for cluster in range(len(nearest)):
        if cluster < nearest[cluster] and nearest[unsigned(nearest[cluster])] == cluster:
            merge_pair(merges, n_merged, clusters, cluster, nearest[cluster], clusters.costs[cluster])
            changed[cluster] = True
            n_merged += 1
    for cluster in range(len(nearest)):
        if changed[unsigned(nearest[cluster])] or changed[cluster]:
            nearest[cluster] = UNKNOWN

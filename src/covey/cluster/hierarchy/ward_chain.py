"""Ward's merges one at a time, by nearest-neighbour chains on a k-d tree that is patched as its centres move."""

from typing import NamedTuple

import numpy as np

from covey.distance.descent import DESCENT_SIZE, START, STOP, depth_first, start_descent
from covey.distance.edges import Edges, set_edge
from covey.distance.heap import is_nearer
from covey.distance.kdtree import BEGIN, HIGH, LOW, RIGHT, KDTree
from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel

UNKNOWN = -1


class WardClusters(NamedTuple):
    centres: Floats
    sizes: Floats  # 0 once merged into another
    first_rows: Ints  # the lowest row of each, which breaks ties
    nearest: Ints  # the place of each one's nearest, or UNKNOWN
    costs: Floats  # what merging with it would add to the sum of squares


@kernel(inline=True)
def merge_pair(merges: Edges, n_merged: int, clusters: WardClusters, cluster: int, other: int, cost: float) -> None:
    """Merge `other` into `cluster`, and record that as the next of the merges."""
    centres, sizes, first_rows, _, _ = clusters
    set_edge(merges, n_merged, first_rows[cluster], first_rows[other], cost)
    size = sizes[cluster] + sizes[other]
    for column in range(centres.shape[1]):
        centres[cluster, column] += (centres[other, column] - centres[cluster, column]) * sizes[other] / size
    first_rows[cluster] = min(first_rows[cluster], first_rows[other])
    sizes[cluster] = size
    sizes[other] = 0


@kernel
def follow_chains(
    merges: Edges, n_merged: int, count: int, clusters: WardClusters, tree: KDTree, min_sizes: Floats
) -> None:
    """Make `count` merges, which must be at most half the clusters. Each chain starts from a cluster yet to merge."""
    n_clusters = len(clusters.first_rows)
    descent = np.empty(DESCENT_SIZE, np.int32)
    chain = np.empty(n_clusters, np.int32)
    links = np.full(n_clusters, UNKNOWN)  # each cluster's position in the chain
    is_new = np.zeros(n_clusters, np.bool_)
    length = 0
    start = 0
    stop = n_merged + count
    while n_merged < stop:
        if not length:
            while is_new[start] or not clusters.sizes[start]:
                start += 1
            chain[0] = start
            links[start] = 0
            length = 1
        tip = chain[length - 1]
        other, cost = _nearest(tip, clusters, tree, min_sizes, descent)
        link = links[other]
        if link == UNKNOWN:
            chain[length] = other
            links[other] = length
            length += 1
        else:
            # The link is the one before the tip, unless rounding has closed a longer cycle of ties.
            for i in range(link, length):
                links[chain[i]] = UNKNOWN
            merge_pair(merges, n_merged, clusters, tip, other, cost)
            _widen_boxes(tree, tip, clusters.centres)
            is_new[tip] = True
            length = link
            n_merged += 1
    clusters.nearest[:] = UNKNOWN


@kernel(inline=True)
def _may_cost_less(tree: KDTree, node: int, cluster: int, state: tuple[Floats, float, Floats, float]) -> bool:
    centres, reciprocal, min_sizes, best_cost = state
    bound = 0.0
    for column in range(centres.shape[1]):
        value = centres[cluster, column]
        gap = max(tree.boxes[node, LOW, column] - value, value - tree.boxes[node, HIGH, column], 0.0)
        bound += gap * gap
    return bound / (reciprocal + 1 / min_sizes[node]) <= best_cost


@kernel(inline=True)
def _is_in_left_child(tree: KDTree, node: int, cluster: int) -> bool:
    return cluster < tree.nodes[tree.nodes[node, RIGHT], BEGIN]


_next_batch = depth_first(_may_cost_less, _is_in_left_child)


@kernel(inline=True)
def _nearest(cluster: int, clusters: WardClusters, tree: KDTree, min_sizes: Floats, descent: Ints) -> tuple[int, float]:
    centres = clusters.centres
    reciprocal = 1 / clusters.sizes[cluster]
    best = cluster
    best_cost = np.inf
    start_descent(descent)
    while _next_batch(tree, descent, cluster, (centres, reciprocal, min_sizes, best_cost)):
        for other in range(descent[START], descent[STOP]):
            if clusters.sizes[other] and other != cluster:
                cost = 0.0
                for column in range(centres.shape[1]):
                    cost += (centres[cluster, column] - centres[other, column]) ** 2
                cost /= reciprocal + 1 / clusters.sizes[other]
                if is_nearer(cost, clusters.first_rows[other], best_cost, clusters.first_rows[best]):
                    best = other
                    best_cost = cost
    return best, best_cost


@kernel(inline=True)
def _widen_boxes(tree: KDTree, cluster: int, centres: Floats) -> None:
    node = 0
    while True:
        for column in range(centres.shape[1]):
            tree.boxes[node, LOW, column] = min(tree.boxes[node, LOW, column], centres[cluster, column])
            tree.boxes[node, HIGH, column] = max(tree.boxes[node, HIGH, column], centres[cluster, column])
        if not tree.nodes[node, RIGHT]:
            return
        node = node + 1 if _is_in_left_child(tree, node, cluster) else tree.nodes[node, RIGHT]

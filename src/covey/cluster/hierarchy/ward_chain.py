"""Ward's merges one at a time, by nearest-neighbour chains on a k-d tree that is patched as its centres move."""

from typing import NamedTuple

import numpy as np

from covey.distance.edges import Edges
from covey.distance.heap import is_nearer
from covey.distance.kdtree import BEGIN, END, HIGH, LOW, MOST_DEPTH, RIGHT, KDTree
from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel

NOBODY = -1


class WardClusters(NamedTuple):
    centres: Floats
    sizes: Floats  # 0 once merged into another
    names: Ints  # the lowest row of each
    nearest: Ints  # the place of each one's nearest, or NOBODY if it is not known
    costs: Floats  # what merging with it would add to the sum of squares


@kernel(inline=True)
def join(merges: Edges, done: int, clusters: WardClusters, own: int, other: int, cost: float) -> None:
    """Merge the cluster in one place into that in another."""
    centres, sizes, names = clusters.centres, clusters.sizes, clusters.names
    merges.first[done], merges.second[done], merges.lengths[done] = names[own], names[other], cost
    for column in range(centres.shape[1]):
        centres[own, column] += (
            (centres[other, column] - centres[own, column]) * sizes[other] / (sizes[own] + sizes[other])
        )
    names[own], sizes[own], sizes[other] = min(names[own], names[other]), sizes[own] + sizes[other], 0


@kernel
def follow_chains(merges: Edges, done: int, count: int, clusters: WardClusters, tree: KDTree, lightest: Floats) -> None:
    """Make `count` merges, which must be at most half the clusters. Each chain starts from a cluster yet to merge."""
    n_clusters, stack = len(clusters.names), np.empty(MOST_DEPTH, np.int32)
    chain, links, is_new = np.empty(n_clusters, np.int32), np.full(n_clusters, NOBODY), np.zeros(n_clusters, np.bool_)
    depth, start, stop = 0, 0, done + count
    while done < stop:
        if not depth:
            while is_new[start] or not clusters.sizes[start]:
                start += 1
            chain[0], links[start], depth = start, 0, 1
        tip = chain[depth - 1]
        other, cost = _nearest(tip, clusters, tree, lightest, stack)
        link = links[other]
        if link == NOBODY:
            chain[depth], links[other], depth = other, depth, depth + 1
        else:
            # The link is the one before the tip, unless rounding has closed a longer ring of ties.
            for at in range(link, depth):
                links[chain[at]] = NOBODY
            join(merges, done, clusters, tip, other, cost)
            _widen_boxes(tree, tip, clusters.centres)
            is_new[tip], depth, done = True, link, done + 1
    clusters.nearest[:] = NOBODY


@kernel(inline=True)
def _nearest(own: int, clusters: WardClusters, tree: KDTree, lightest: Floats, stack: Ints) -> tuple[int, float]:
    centres, names, reciprocal = clusters.centres, clusters.names, 1 / clusters.sizes[own]
    best, least, stack[0], depth = own, np.inf, 0, 1
    while depth:
        depth -= 1
        node, bound = stack[depth], 0.0
        for column in range(centres.shape[1]):
            value = centres[own, column]
            gap = max(tree.boxes[node, LOW, column] - value, value - tree.boxes[node, HIGH, column], 0.0)
            bound += gap * gap
        if bound / (reciprocal + 1 / lightest[node]) > least:
            continue
        right = tree.nodes[node, RIGHT]
        if right:
            left_leads = own < tree.nodes[right, BEGIN]
            stack[depth], stack[depth + 1] = (right if left_leads else node + 1), (node + 1 if left_leads else right)
            depth += 2
            continue
        for other in range(tree.nodes[node, BEGIN], tree.nodes[node, END]):
            if clusters.sizes[other] and other != own:
                cost = 0.0
                for column in range(centres.shape[1]):
                    cost += (centres[own, column] - centres[other, column]) ** 2
                cost /= reciprocal + 1 / clusters.sizes[other]
                if is_nearer(cost, names[other], least, names[best]):
                    best, least = other, cost
    return best, least


@kernel(inline=True)
def _widen_boxes(tree: KDTree, place: int, centres: Floats) -> None:
    node = 0
    while True:
        for column in range(centres.shape[1]):
            tree.boxes[node, LOW, column] = min(tree.boxes[node, LOW, column], centres[place, column])
            tree.boxes[node, HIGH, column] = max(tree.boxes[node, HIGH, column], centres[place, column])
        right = tree.nodes[node, RIGHT]
        if not right:
            return
        node = node + 1 if place < tree.nodes[right, BEGIN] else right

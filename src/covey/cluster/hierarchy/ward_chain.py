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
    centres = clusters.centres
    sizes = clusters.sizes
    names = clusters.names
    merges.first[done] = names[own]
    merges.second[done] = names[other]
    merges.lengths[done] = cost
    for column in range(centres.shape[1]):
        centres[own, column] += (
            (centres[other, column] - centres[own, column]) * sizes[other] / (sizes[own] + sizes[other])
        )
    names[own] = min(names[own], names[other])
    sizes[own] = sizes[own] + sizes[other]
    sizes[other] = 0


@kernel
def follow_chains(merges: Edges, done: int, count: int, clusters: WardClusters, tree: KDTree, lightest: Floats) -> None:
    """Make `count` merges, which must be at most half the clusters. Each chain starts from a cluster yet to merge."""
    n_clusters = len(clusters.names)
    stack = np.empty(MOST_DEPTH, np.int32)
    chain = np.empty(n_clusters, np.int32)
    links = np.full(n_clusters, NOBODY)
    is_new = np.zeros(n_clusters, np.bool_)
    depth = 0
    start = 0
    stop = done + count
    while done < stop:
        if not depth:
            while is_new[start] or not clusters.sizes[start]:
                start += 1
            chain[0] = start
            links[start] = 0
            depth = 1
        tip = chain[depth - 1]
        other, cost = _nearest(tip, clusters, tree, lightest, stack)
        link = links[other]
        if link == NOBODY:
            chain[depth] = other
            links[other] = depth
            depth = depth + 1
        else:
            # The link is the one before the tip, unless rounding has closed a longer ring of ties.
            for at in range(link, depth):
                links[chain[at]] = NOBODY
            join(merges, done, clusters, tip, other, cost)
            _widen_boxes(tree, tip, clusters.centres)
            is_new[tip] = True
            depth = link
            done = done + 1
    clusters.nearest[:] = NOBODY


@kernel(inline=True)
def _nearest(own: int, clusters: WardClusters, tree: KDTree, lightest: Floats, stack: Ints) -> tuple[int, float]:
    centres = clusters.centres
    names = clusters.names
    reciprocal = 1 / clusters.sizes[own]
    best = own
    least = np.inf
    stack[0] = 0
    depth = 1
    while depth:
        depth -= 1
        node = stack[depth]
        bound = 0.0
        for column in range(centres.shape[1]):
            value = centres[own, column]
            gap = max(tree.boxes[node, LOW, column] - value, value - tree.boxes[node, HIGH, column], 0.0)
            bound += gap * gap
        if bound / (reciprocal + 1 / lightest[node]) > least:
            continue
        right = tree.nodes[node, RIGHT]
        if right:
            left_leads = own < tree.nodes[right, BEGIN]
            stack[depth] = right if left_leads else node + 1
            stack[depth + 1] = node + 1 if left_leads else right
            depth += 2
            continue
        for other in range(tree.nodes[node, BEGIN], tree.nodes[node, END]):
            if clusters.sizes[other] and other != own:
                cost = 0.0
                for column in range(centres.shape[1]):
                    cost += (centres[own, column] - centres[other, column]) ** 2
                cost /= reciprocal + 1 / clusters.sizes[other]
                if is_nearer(cost, names[other], least, names[best]):
                    best = other
                    least = cost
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

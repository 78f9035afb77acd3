"""The nearest-neighbour chain (Murtagh 1983, doi:10.1093/comjnl/26.4.354).

It follows nearest neighbours until two clusters are each other's, and merges them. That gives the tree of always
merging the nearest pair, for any rule under which a merge brings nothing nearer.
"""

import numpy as np

from covey.cluster.hierarchy.active import (
    MAX_SINGLETON_LINES,
    SLOTS,
    ActiveClusters,
    line_of,
    merge,
    merge_batches,
    nearest_to,
    release,
)
from covey.cluster.hierarchy.linkage import Linkage
from covey.distance.edges import Edges
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel


def by_chain(space: Space, weights: Floats, linkage: Linkage) -> Edges:
    active = ActiveClusters.of(space, weights, linkage)
    chain = np.empty(space.n_rows, np.int32)
    depth = 0
    for n_left in merge_batches(space):
        depth = _follow_chain(active, chain, depth, n_left)
    return active.merges._replace(lengths=linkage.heights(active.merges.lengths)).shortest_first()


@kernel
def _follow_chain(active: ActiveClusters, chain: Ints, depth: int, n_left: int) -> int:
    while active.counts[SLOTS] > n_left:
        if not depth:
            # The cluster of row 0 grows all along, so few merged clusters wait with a line.
            chain[0] = 0
            depth = 1
        tip = chain[depth - 1]
        nearest = active.clusters[nearest_to(active, line_of(active, tip))]
        link = depth - 2
        while link >= 0 and chain[link] != nearest:
            link -= 1
        if link < 0:
            chain[depth] = nearest
            depth += 1
            if depth > MAX_SINGLETON_LINES - 2:
                release(active, chain[depth - MAX_SINGLETON_LINES + 1])
        else:
            # The link is the one before the tip, unless rounding has closed a longer ring of ties.
            for skipped in range(link + 1, depth - 1):
                release(active, chain[skipped])
            merge(active, tip, nearest)
            depth = link
    return depth

"""The nearest-neighbour chain (Murtagh 1983, doi:10.1093/comjnl/26.4.354).

It follows nearest neighbours until two clusters are each other's, and merges them. That gives the tree of always
merging the nearest pair, for any rule under which a merge brings nothing nearer.
"""

import numpy as np

from covey.cluster.hierarchy.active import MOST_BORROWERS, SLOTS, Active, line_of, merge, nearest_to, release, strides
from covey.cluster.hierarchy.linkage import Linkage
from covey.distance.edges import Edges
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel
from covey.engine.progress import track


def by_chain(space: Space, weights: Floats, rule: Linkage) -> Edges:
    active = Active.of(space, weights, rule)
    chain = np.empty(space.n_rows, np.int32)
    depth = 0
    for left in track(strides(space), "Merges", len(strides(space))):
        depth = _follow(active, chain, depth, left)
    return active.merges._replace(lengths=rule.heights(active.merges.lengths)).shortest_first()


@kernel
def _follow(active: Active, chain: Ints, depth: int, left: int) -> int:
    while active.counts[SLOTS] > left:
        if not depth:
            # The cluster of row 0 grows all along, so few merged clusters wait with a line.
            chain[0] = 0
            depth = 1
        tip = chain[depth - 1]
        nearest = active.names[nearest_to(active, line_of(active, tip))]
        link = depth - 2
        while link >= 0 and chain[link] != nearest:
            link -= 1
        if link < 0:
            chain[depth] = nearest
            depth = depth + 1
            if depth > MOST_BORROWERS - 2:
                release(active, chain[depth - MOST_BORROWERS + 1])
        else:
            # The link is the one before the tip, unless rounding has closed a longer ring of ties.
            for skipped in range(link + 1, depth - 1):
                release(active, chain[skipped])
            merge(active, tip, nearest)
            depth = link
    return depth

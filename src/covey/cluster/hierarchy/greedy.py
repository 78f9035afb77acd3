"""Always merge the nearest pair, for rules under which a merge can bring clusters nearer.

Each cluster keeps a lower bound on the distance to its nearest, and only the least bound is ever checked, as in
Müllner's generic algorithm (2011, arXiv:1109.2378).
"""

import numpy as np

from covey.cluster.hierarchy.active import SLOTS, ActiveClusters, line_of, merge, merge_batches, nearest_to, release
from covey.cluster.hierarchy.linkage import Linkage
from covey.distance.edges import Edges
from covey.distance.named import euclidean_space
from covey.distance.neighbours import k_nearest
from covey.distance.space import Space
from covey.engine.arrays import Floats
from covey.engine.kernel import kernel


def by_lower_bounds(space: Space, weights: Floats, linkage: Linkage) -> Edges:
    return _merge_all(ActiveClusters.of(space, weights, linkage), space, linkage.power)


def by_centres(rows: Floats, weights: Floats, linkage: Linkage) -> Edges:
    """Centroid or median linkage, with no matrix."""
    centres = rows.astype(float) - rows[0]
    space = euclidean_space(centres).reduced()
    return _merge_all(ActiveClusters.of(space, weights, linkage, centres), space, 1)


def _merge_all(active: ActiveClusters, space: Space, power: float) -> Edges:
    """The linkage works on the space's distances to this power."""
    lower_bounds = np.full(active.pool.shape[1], np.inf)
    lower_bounds[: space.n_rows] = k_nearest(space, 1).distances[:, 0].astype(float) ** power
    for n_left in merge_batches(space):
        _merge_nearest(active, lower_bounds, n_left)
    return active.merges._replace(lengths=active.linkage.heights(active.merges.lengths))


@kernel
def _merge_nearest(active: ActiveClusters, bounds: Floats, n_left: int) -> None:
    while active.counts[SLOTS] > n_left:
        slot = nearest_to(active, bounds)
        cluster = active.clusters[slot]
        line = line_of(active, cluster)
        partner = nearest_to(active, line)
        if line[partner] > bounds[slot]:
            bounds[slot] = line[partner]
            release(active, cluster)
            continue
        other = active.clusters[partner]
        last = active.counts[SLOTS] - 1
        bounds[active.slot_of[max(cluster, other)]] = bounds[last]
        bounds[last] = np.inf
        merge(active, cluster, other)
        cluster = min(cluster, other)
        line = line_of(active, cluster)
        for neighbour in range(last):
            bounds[neighbour] = line[neighbour] if line[neighbour] < bounds[neighbour] else bounds[neighbour]
        bounds[active.slot_of[cluster]] = line[nearest_to(active, line)]
        release(active, cluster)

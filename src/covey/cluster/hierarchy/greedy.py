"""Always merge the nearest pair, for rules under which a merge can bring clusters nearer.

Each cluster keeps a floor under the distance to its nearest, and only the lowest floor is ever checked, as in
Müllner's generic algorithm (2011, arXiv:1109.2378).
"""

import numpy as np

from covey.cluster.hierarchy.active import SLOTS, Active, line_of, merge, nearest_to, release, strides
from covey.cluster.hierarchy.linkage import Linkage
from covey.distance.edges import Edges
from covey.distance.named import euclidean_space
from covey.distance.neighbours import k_nearest
from covey.distance.space import Space
from covey.engine.arrays import Floats
from covey.engine.kernel import kernel
from covey.engine.progress import track


def by_floors(space: Space, weights: Floats, rule: Linkage) -> Edges:
    floors = k_nearest(space, 1).distances[:, 0].astype(float) ** rule.power
    return _merged(Active.of(space, weights, rule), space, floors)


def by_centres(rows: Floats, weights: Floats, rule: Linkage) -> Edges:
    """Centroid or median linkage, with no matrix."""
    centres = rows.astype(float) - rows[0]
    space = euclidean_space(centres).reduced()
    return _merged(Active.of(space, weights, rule, centres), space, k_nearest(space, 1).distances[:, 0])


def _merged(active: Active, space: Space, floors: Floats) -> Edges:
    floors = np.concatenate([floors, np.full(active.pool.shape[1] - len(floors), np.inf)])
    for left in track(strides(space), "Merges", len(strides(space))):
        _merge_nearest(active, floors, left)
    return active.merges._replace(lengths=active.rule.heights(active.merges.lengths))


@kernel
def _merge_nearest(active: Active, floors: Floats, left: int) -> None:
    while active.counts[SLOTS] > left:
        slot = nearest_to(active, floors)
        name = active.names[slot]
        line = line_of(active, name)
        partner = nearest_to(active, line)
        if line[partner] > floors[slot]:
            floors[slot] = line[partner]
            release(active, name)
            continue
        other = active.names[partner]
        last = active.counts[SLOTS] - 1
        floors[active.slot_of[max(name, other)]] = floors[last]
        floors[last] = np.inf
        merge(active, name, other)
        name = min(name, other)
        line = line_of(active, name)
        for at in range(last):
            floors[at] = line[at] if line[at] < floors[at] else floors[at]
        floors[active.slot_of[name]] = line[nearest_to(active, line)]
        release(active, name)

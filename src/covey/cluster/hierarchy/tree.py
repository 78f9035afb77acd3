"""The tree that every hierarchical method gives. Nothing here recurses, so a tree may be as deep as it has rows."""

from typing import Any, NamedTuple

import numpy as np

from covey.cluster.base import by_falling_size, renumbered
from covey.columns.inputs import weights_or_ones
from covey.distance.edges import Edges
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.errors import InputError
from covey.engine.kernel import kernel
from covey.engine.storable import storable
from covey.engine.union_find import find_root
from covey.engine.validation import real_number, whole_number

# The columns of SciPy's linkage format. Rows are nodes 0 to n − 1, and merge i makes node n + i.
LEFT, RIGHT, HEIGHT, SIZE = range(4)


@storable("hierarchy", "linkage weights names")
class Hierarchy(NamedTuple):
    linkage: Floats
    weights: Floats  # of the rows, or empty
    names: Any = None  # of the rows, if they have any

    @classmethod
    def of(cls, merges: Edges, leaf_of_row: Ints, weights: Floats, names: Any = None) -> "Hierarchy":
        """`merges` joins leaves in order, naming any leaf of each side. A leaf's rows join first, at height 0."""
        merges = Edges(*(np.ascontiguousarray(part, kind) for part, kind in zip(merges, "iid", strict=True)))
        return cls(_link(merges, frozen(leaf_of_row, np.int32)), weights, names)

    @property
    def n_rows(self) -> int:
        return len(self.linkage) + 1

    def cut(self, n_clusters: int | None = None, height: float | None = None) -> Ints:
        if (n_clusters is None) == (height is None):
            raise InputError("Cut the tree by a number of clusters or by a height: give one, and not both.")
        if height is not None:
            stands = _highest_below(frozen(self.linkage)) <= real_number("height", height)
        elif (count := whole_number("n_clusters", n_clusters)) > self.n_rows:
            raise InputError(f"Cannot cut {count:,} clusters from a tree of {self.n_rows:,} rows.")
        else:
            stands = np.arange(self.n_rows - 1) < self.n_rows - count
        labels, count = _groups(frozen(self.linkage), stands)
        return renumbered(labels, by_falling_size(labels, frozen(self.weights), count))

    def places(self) -> Ints:
        """For each node, how many rows come before its first when the tree is drawn."""
        return _places(frozen(self.linkage))

    def coefficient(self) -> float:
        """The mean over the rows of 1 less the height at which the row joins, as a share of the greatest."""
        joins = np.zeros(2 * self.n_rows - 1)
        children = self.linkage[:, :HEIGHT].astype(int)
        joins[children] = self.linkage[:, [HEIGHT]]
        joins = joins[: self.n_rows]
        weights = weights_or_ones(self.weights, self.n_rows)
        # A row that stands for several would join its copies at height 0.
        top = self.linkage[:, HEIGHT].max(initial=0)
        return float(1 - np.average(joins * (weights < 2), weights=weights) / top) if top else 0.0


@kernel
def _link(merges: Edges, leaf_of_row: Ints) -> Floats:
    n_rows = len(leaf_of_row)
    n_leaves = len(merges.first) + 1
    linkage = np.empty((n_rows - 1, 4))
    made = 0
    # For the root of each set of leaves: its node, which is -1 if it has no rows, and how many it has.
    parents = np.arange(n_leaves, dtype=np.int32)
    tops = np.zeros((n_leaves, 2), np.int32)
    tops[:, 0] = -1
    for step in range(n_rows + n_leaves - 1):
        if step < n_rows:
            keeper = int(leaf_of_row[step])
            node = step
            size = 1
            height = 0.0
        else:
            a, b = find_root(parents, merges.first[step - n_rows]), find_root(parents, merges.second[step - n_rows])
            keeper, other = (a, b) if tops[unsigned(a), 1] >= tops[unsigned(b), 1] else (b, a)
            parents[other] = keeper
            node = tops[other, 0]
            size = tops[other, 1]
            height = merges.lengths[step - n_rows]
        own = tops[keeper, 0]
        total = tops[keeper, 1] + size
        if own >= 0 and node >= 0:
            linkage[made, LEFT], linkage[made, RIGHT] = min(own, node), max(own, node)
            linkage[made, HEIGHT], linkage[made, SIZE] = height, total
            node = n_rows + made
            made = made + 1
        tops[keeper, 0] = max(own, node)
        tops[keeper, 1] = total
    return linkage


@kernel
def _highest_below(linkage: Floats) -> Floats:
    """Some linkages can merge lower than before, and a merge stands only if all those below it do."""
    n_rows = len(linkage) + 1
    highest = np.empty(len(linkage))
    for merge in range(len(linkage)):
        highest[merge] = linkage[merge, HEIGHT]
        for side in (LEFT, RIGHT):
            if linkage[merge, side] >= n_rows:
                highest[merge] = max(highest[merge], highest[int(linkage[merge, side]) - n_rows])
    return highest


@kernel
def _groups(linkage: Floats, stands: Ints) -> tuple[Ints, int]:
    n_rows = len(linkage) + 1
    count = 1
    groups = np.zeros(2 * n_rows - 1, np.int32)
    for merge in range(n_rows - 2, -1, -1):
        own = groups[n_rows + merge]
        groups[int(linkage[merge, LEFT])] = own
        groups[int(linkage[merge, RIGHT])] = own if stands[merge] else count
        count += not stands[merge]
    return groups[:n_rows], count


@kernel
def _places(linkage: Floats) -> Ints:
    n_rows = len(linkage) + 1
    places = np.zeros(2 * n_rows - 1, np.int32)
    for merge in range(n_rows - 2, -1, -1):
        left = int(linkage[merge, LEFT])
        start = places[n_rows + merge]
        places[left] = start
        places[int(linkage[merge, RIGHT])] = start + (1 if left < n_rows else int(linkage[left - n_rows, SIZE]))
    return places

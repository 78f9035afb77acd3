"""The tree that every hierarchical method gives. Nothing here recurses, so a tree may be as deep as it has rows."""

from typing import NamedTuple

import numpy as np

from covey.cluster.base import in_size_order
from covey.columns.inputs import weights_or_ones
from covey.distance.edges import Edges
from covey.engine.arrays import Floats, Ints, Labels, Mask, frozen, unsigned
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
    names: Labels | None = None  # of the rows, if they have any

    @classmethod
    def of(cls, merges: Edges, leaf_of_row: Ints, weights: Floats, names: Labels | None = None) -> "Hierarchy":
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
            is_merged = _highest_below(frozen(self.linkage)) <= real_number("height", height)
        elif (count := whole_number("n_clusters", n_clusters)) > self.n_rows:
            raise InputError(f"Cannot cut {count:,} clusters from a tree of {self.n_rows:,} rows.")
        else:
            is_merged = np.arange(self.n_rows - 1) < self.n_rows - count
        return in_size_order(_cut_labels(frozen(self.linkage), is_merged), self.weights)

    def places(self) -> Ints:
        """For each node, how many rows come before its first when the tree is drawn."""
        return _leaf_offsets(frozen(self.linkage))

    def coefficient(self) -> float:
        """The mean over the rows of 1 less the height at which the row joins, as a share of the greatest."""
        join_heights = np.zeros(2 * self.n_rows - 1)
        join_heights[self.linkage[:, :HEIGHT].astype(int)] = self.linkage[:, [HEIGHT]]
        weights = weights_or_ones(self.weights, self.n_rows)
        # A row that stands for several would join its copies at height 0.
        of_rows = np.where(weights < 2, join_heights[: self.n_rows], 0)
        max_height = self.linkage[:, HEIGHT].max(initial=0)
        return float(1 - np.average(of_rows, weights=weights) / max_height) if max_height else 0.0


@kernel
def _link(merges: Edges, leaf_of_row: Ints) -> Floats:
    n_rows = len(leaf_of_row)
    n_leaves = len(merges.first) + 1
    linkage = np.empty((n_rows - 1, 4))
    n_merges = 0
    # For the root of each set of leaves: its node, which is -1 if it has no rows, and how many it has.
    parents = np.arange(n_leaves, dtype=np.int32)
    subtrees = np.zeros((n_leaves, 2), np.int32)
    subtrees[:, 0] = -1
    for step in range(n_rows + n_leaves - 1):
        if step < n_rows:
            root = int(leaf_of_row[step])
            node = step
            size = 1
            height = 0.0
        else:
            a = find_root(parents, merges.first[step - n_rows])
            b = find_root(parents, merges.second[step - n_rows])
            root, other = (a, b) if subtrees[unsigned(a), 1] >= subtrees[unsigned(b), 1] else (b, a)
            parents[other] = root
            node = subtrees[other, 0]
            size = subtrees[other, 1]
            height = merges.lengths[step - n_rows]
        root_node = subtrees[root, 0]
        total = subtrees[root, 1] + size
        if root_node >= 0 and node >= 0:
            linkage[n_merges, LEFT], linkage[n_merges, RIGHT] = min(root_node, node), max(root_node, node)
            linkage[n_merges, HEIGHT] = height
            linkage[n_merges, SIZE] = total
            node = n_rows + n_merges
            n_merges += 1
        subtrees[root, 0] = max(root_node, node)
        subtrees[root, 1] = total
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
def _cut_labels(linkage: Floats, is_merged: Mask) -> Ints:
    n_rows = len(linkage) + 1
    count = 1
    labels = np.zeros(2 * n_rows - 1, np.int32)
    for merge in range(n_rows - 2, -1, -1):
        label = labels[n_rows + merge]
        labels[int(linkage[merge, LEFT])] = label
        labels[int(linkage[merge, RIGHT])] = label if is_merged[merge] else count
        count += not is_merged[merge]
    return labels[:n_rows]


@kernel
def _leaf_offsets(linkage: Floats) -> Ints:
    n_rows = len(linkage) + 1
    offsets = np.zeros(2 * n_rows - 1, np.int32)
    for merge in range(n_rows - 2, -1, -1):
        left = int(linkage[merge, LEFT])
        start = offsets[n_rows + merge]
        offsets[left] = start
        offsets[int(linkage[merge, RIGHT])] = start + (1 if left < n_rows else int(linkage[left - n_rows, SIZE]))
    return offsets

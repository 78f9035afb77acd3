"""A grown tree, and the way of a row through it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from covey.classify.tree.splits import NO_BRANCH, Splits, branch_of, runs
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.storable import storable


@storable("decision_tree", "counts n_children n_splits fallbacks takes_gaps splits", n_numeric="n_scaled")
class DecisionTree(NamedTuple):
    """Nodes are level by level, so a node's children are side by side. Its first split asks, and the rest stand in."""

    counts: Floats  # the weight of each class
    n_children: Ints
    n_splits: Ints
    fallbacks: Ints  # the branch of a row with no answer, or NO_BRANCH if it is spread over all
    takes_gaps: Ints  # whether that branch was learnt from gaps, and is not just the largest
    splits: Splits  # each is scored by the impurity that it removes, or would in the first's place
    n_scaled: int

    @classmethod
    def joined(cls, parts: Sequence["DecisionTree"]) -> "DecisionTree":
        counts, n_children, n_splits, fallbacks, takes_gaps = map(np.concatenate, list(zip(*parts, strict=True))[:5])
        splits = Splits.joined([part.splits for part in parts])
        return cls(counts, n_children, n_splits, fallbacks, takes_gaps, splits, parts[0].n_scaled)

    @property
    def first_children(self) -> Ints:
        return np.cumsum(self.n_children) - self.n_children + 1

    @property
    def first_splits(self) -> Ints:
        return np.cumsum(self.n_splits) - self.n_splits

    @property
    def parents(self) -> Ints:
        """The root is its own."""
        return np.append(0, np.repeat(np.arange(len(self.counts)), self.n_children))

    def levels(self) -> list[slice]:
        found = [slice(0, 1)]
        while width := int(self.n_children[found[-1]].sum()):
            found.append(slice(found[-1].stop, found[-1].stop + width))
        return found

    def preorder(self) -> list[int]:
        found = []
        waiting = [0]
        firsts = self.first_children.tolist()
        widths = self.n_children.tolist()
        while waiting:
            found.append(node := waiting.pop())
            waiting += reversed(range(firsts[node], firsts[node] + widths[node]))
        return found

    def sums_below(self, values: Floats) -> Floats:
        """For each node, the sum of `values` over itself and all below it."""
        sums = values.copy()
        parents = self.parents
        for level in self.levels()[:0:-1]:
            np.add.at(sums, parents[level], sums[level].copy())
        return sums

    def cut_back(self, stays_split: Any) -> "DecisionTree":
        """The tree in which only the nodes of the mask may have children."""
        is_kept = np.ones(len(self.counts), bool)
        parents = self.parents
        for level in self.levels()[1:]:
            is_kept[level] = is_kept[parents[level]] & stays_split[parents[level]]
        n_children, n_splits = (self.n_children * stays_split)[is_kept], (self.n_splits * stays_split)[is_kept]
        splits = self.splits.picked(runs(self.first_splits[is_kept], n_splits))
        gap_rules = self.fallbacks[is_kept], self.takes_gaps[is_kept]
        return DecisionTree(self.counts[is_kept], n_children, n_splits, *gap_rules, splits, self.n_scaled)

    def leaves_of(self, values: Floats) -> Ints:
        """A row that would be spread follows the largest branch."""
        leaves = np.zeros(len(values), int)
        map_ = _Map.of(self)
        for_each(lambda at: _go_on(leaves[at], map_, frozen(values[at], float)), split(len(values), 100))
        return leaves

    def stops(self, values: Floats) -> tuple[Ints, Ints, Floats]:
        """Where the rows end: the row, the leaf and the share of the row, for each of its parts."""
        if not (self.fallbacks[self.n_children > 0] == NO_BRANCH).any():
            return np.arange(len(values)), self.leaves_of(values), np.ones(len(values))
        rows = np.arange(len(values))
        nodes = np.zeros(len(values), int)
        shares = np.ones(len(values))
        map_ = _Map.of(self)._replace(fallbacks=self.fallbacks)
        sizes = self.counts.sum(1)
        parents = self.parents
        found = []
        while len(rows):
            _go_on(nodes, map_, frozen(values[rows], float))
            widths = self.n_children[nodes]
            found.append((rows[widths == 0], nodes[widths == 0], shares[widths == 0]))
            rows = np.repeat(rows, widths)
            nodes = runs(map_.first_children[nodes], widths)
            shares = np.repeat(shares, widths) * sizes[nodes] / sizes[parents[nodes]]
        rows, nodes, shares = map(np.concatenate, zip(*found, strict=True))
        return rows, nodes, shares


class _Map(NamedTuple):
    first_children: Ints
    first_splits: Ints
    n_splits: Ints
    fallbacks: Ints
    splits: Splits
    n_scaled: int

    @classmethod
    def of(cls, tree: DecisionTree) -> "_Map":
        firsts = tree.first_children
        fallbacks = tree.fallbacks.copy()
        sizes = tree.counts.sum(axis=1)
        for node in np.flatnonzero((fallbacks == NO_BRANCH) & (tree.n_children > 0)):
            fallbacks[node] = sizes[firsts[node] : firsts[node] + tree.n_children[node]].argmax()
        return cls(firsts, tree.first_splits, tree.n_splits, fallbacks, tree.splits, tree.n_scaled)


@kernel
def _go_on(nodes: Ints, tree: _Map, values: Floats) -> None:
    """Move each row down from its node, as far as it has a branch."""
    _move_down(nodes, tree, values)


@kernel(inline=True)
def _move_down(nodes: Ints, tree: _Map, values: Floats) -> None:
    for row in range(len(values)):
        node = nodes[row]
        while tree.n_splits[node]:
            branch = branch_of(tree.splits, tree.first_splits[node], tree.n_splits[node], values, row, tree.n_scaled)
            branch = tree.fallbacks[node] if branch == NO_BRANCH else branch
            if branch == NO_BRANCH:
                break
            node = tree.first_children[node] + branch
        nodes[row] = node

"""A grown tree, and the way of a row through it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from covey.classify.tree.splits import NO_BRANCH, Splits, branch_of, concatenate_ranges
from covey.engine.arrays import Floats, Ints, Mask, frozen
from covey.engine.blocks import for_each, split
from covey.engine.kernel import kernel
from covey.engine.storable import storable


@storable("decision_tree", "counts n_children n_splits fallbacks takes_gaps splits", n_numeric="n_scaled")
class DecisionTree(NamedTuple):
    """Nodes are level by level, so a node's children are side by side. Its splits after the first are surrogates."""

    counts: Floats  # the weight of each class
    n_children: Ints
    n_splits: Ints
    fallbacks: Ints  # the branch of a row with no answer, or NO_BRANCH if it is spread over all
    takes_gaps: Mask  # whether that branch was learnt from gaps, and is not just the largest
    splits: Splits  # each is scored by the impurity that it removes, or would in the first's place
    n_scaled: int

    @classmethod
    def concatenate(cls, parts: Sequence["DecisionTree"]) -> "DecisionTree":
        *by_node, splits, n_scaled = zip(*parts, strict=True)
        return cls._make([*map(np.concatenate, by_node), Splits.concatenate(splits), n_scaled[0]])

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
        levels = [slice(0, 1)]
        while width := int(self.n_children[levels[-1]].sum()):
            levels.append(slice(levels[-1].stop, levels[-1].stop + width))
        return levels

    def preorder(self) -> list[int]:
        order = []
        stack = [0]
        firsts = self.first_children.tolist()
        widths = self.n_children.tolist()
        while stack:
            node = stack.pop()
            order.append(node)
            stack += reversed(range(firsts[node], firsts[node] + widths[node]))
        return order

    def sums_below(self, values: Floats) -> Floats:
        """For each node, the sum of `values` over itself and all below it."""
        sums = values.copy()
        parents = self.parents
        for level in self.levels()[:0:-1]:
            np.add.at(sums, parents[level], sums[level].copy())
        return sums

    def pruned(self, stays_split: Mask) -> "DecisionTree":
        """The tree in which only the nodes of the mask may have children."""
        is_kept = np.ones(len(self.counts), bool)
        parents = self.parents
        for level in self.levels()[1:]:
            is_kept[level] = is_kept[parents[level]] & stays_split[parents[level]]
        n_children = (self.n_children * stays_split)[is_kept]
        n_splits = (self.n_splits * stays_split)[is_kept]
        splits = self.splits.take(concatenate_ranges(self.first_splits[is_kept], n_splits))
        gap_rules = self.fallbacks[is_kept], self.takes_gaps[is_kept]
        return DecisionTree(self.counts[is_kept], n_children, n_splits, *gap_rules, splits, self.n_scaled)

    def leaves_of(self, values: Floats) -> Ints:
        """A row that would be spread follows the largest branch."""
        leaves = np.zeros(len(values), int)
        routing = _Routing.of(self)
        blocks = split(len(values), 100)
        for_each(lambda block: _descend(leaves[block], routing, frozen(values[block], float)), blocks)
        return leaves

    def leaf_shares(self, values: Floats) -> tuple[Ints, Ints, Floats]:
        """Where the rows end: the row, the leaf and the share of the row, for each of its parts."""
        rows = np.arange(len(values))
        shares = np.ones(len(values))
        if NO_BRANCH not in self.fallbacks[self.n_children > 0]:
            return rows, self.leaves_of(values), shares
        nodes = np.zeros(len(values), int)
        routing = _Routing.of(self)._replace(fallbacks=self.fallbacks)
        sizes = self.counts.sum(1)
        parents = self.parents
        finished = []
        while len(rows):
            _descend(nodes, routing, frozen(values[rows], float))
            widths = self.n_children[nodes]
            finished.append((rows[widths == 0], nodes[widths == 0], shares[widths == 0]))
            rows = np.repeat(rows, widths)
            nodes = concatenate_ranges(routing.first_children[nodes], widths)
            shares = np.repeat(shares, widths) * sizes[nodes] / sizes[parents[nodes]]
        rows, nodes, shares = map(np.concatenate, zip(*finished, strict=True))
        return rows, nodes, shares


class _Routing(NamedTuple):
    first_children: Ints
    first_splits: Ints
    n_splits: Ints
    fallbacks: Ints
    splits: Splits
    n_scaled: int

    @classmethod
    def of(cls, tree: DecisionTree) -> "_Routing":
        firsts = tree.first_children
        fallbacks = tree.fallbacks.copy()
        sizes = tree.counts.sum(axis=1)
        for node in np.flatnonzero((fallbacks == NO_BRANCH) & (tree.n_children > 0)):
            fallbacks[node] = sizes[firsts[node] : firsts[node] + tree.n_children[node]].argmax()
        return cls(firsts, tree.first_splits, tree.n_splits, fallbacks, tree.splits, tree.n_scaled)


@kernel
def _descend(nodes: Ints, tree: _Routing, values: Floats) -> None:
    """Move each row down from its node, as far as it has a branch."""
    _descend_inline(nodes, tree, values)


@kernel(inline=True)
def _descend_inline(nodes: Ints, tree: _Routing, values: Floats) -> None:
    for row in range(len(values)):
        node = nodes[row]
        while tree.n_splits[node]:
            branch = branch_of(tree.splits, tree.first_splits[node], tree.n_splits[node], values, row, tree.n_scaled)
            branch = tree.fallbacks[node] if branch == NO_BRANCH else branch
            if branch == NO_BRANCH:
                break
            node = tree.first_children[node] + branch
        nodes[row] = node

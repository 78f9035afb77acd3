"""Cut a tree back: by cost and complexity (Breiman et al. 1984), by C4.5's pessimism, or to a number of leaves."""

import heapq
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from covey.classify.decisions import DecisionRule
from covey.classify.target import Target
from covey.classify.tree.structure import DecisionTree
from covey.engine.arrays import Floats, Mask

DIGITS = 12


class PruningPath(NamedTuple):
    """The nested subtrees that are best as the price α of a leaf rises. A cost is a mean over the rows."""

    tree: DecisionTree
    decision_rule: DecisionRule
    costs: Floats  # of each node as a leaf
    critical_alphas: Floats  # the α from which each node has no children

    @classmethod
    def of(cls, tree: DecisionTree, decision_rule: DecisionRule) -> "PruningPath":
        weights = tree.counts * decision_rule.factors
        costs = (weights @ decision_rule.losses).min(axis=1) / weights[0].sum()
        return cls(tree, decision_rule, costs, _critical_alphas(tree, costs))

    @property
    def alphas(self) -> Floats:
        return np.unique(np.append(self.critical_alphas[self.tree.n_children > 0], 0))

    def subtree(self, alpha: float) -> DecisionTree:
        return self.tree.pruned(self.critical_alphas > alpha)

    def leaf_sums(self, values: Floats, alphas: Floats) -> Floats:
        """For each α, the sum of `values` over the leaves of its subtree."""
        firsts = np.searchsorted(alphas, self.critical_alphas)
        ends = np.searchsorted(alphas, self.critical_alphas[self.tree.parents])
        ends[0] = len(alphas)
        return np.cumsum(np.bincount(firsts, values, len(alphas) + 1) - np.bincount(ends, values, len(alphas) + 1))[:-1]

    def table(self) -> pd.DataFrame:
        alphas = self.alphas
        leaves = self.leaf_sums(np.ones(len(self.costs)), alphas).round().astype(int)
        errors = np.abs(self.leaf_sums(self.costs, alphas).round(DIGITS))
        return pd.DataFrame({"alpha": alphas, "leaves": leaves, "error": errors})

    def test_sums(self, values: Floats, target: Target, alphas: Floats) -> Floats:
        """For each α, the weighted sums over other rows of 1, the loss and its square."""
        tree = self.tree
        rows, leaves, shares = tree.leaf_shares(values)
        counts = np.zeros(tree.counts.shape)
        np.add.at(counts, (leaves, target.codes[rows]), shares * target.full_weights[rows])
        counts = tree.sums_below(counts)
        rule = self.decision_rule
        losses = rule.losses.T[rule.decide(tree.counts * rule.factors)]
        return np.array([self.leaf_sums((counts * losses**power) @ rule.factors, alphas) for power in range(3)])

    def steps(self, names: list[str]) -> list[pd.DataFrame]:
        """Each round of cutting the weakest links. `names` has each node's split."""
        tables = []
        order = np.array(self.tree.preorder())
        alphas = list(self.alphas[:-1])
        if (self.critical_alphas[self.tree.n_children > 0] == 0).any():
            # Splits that save nothing go in a round of their own.
            alphas.insert(0, -1)
        for alpha in alphas:
            is_split = (self.critical_alphas > alpha) & (self.tree.n_children > 0)
            is_leaf = ~is_split & is_split[self.tree.parents]
            leaves, costs = (self.tree.sums_below(values * is_leaf) for values in (1.0, self.costs))
            columns = {"error as a leaf": self.costs, "error of its leaves": costs, "leaves": leaves.astype(int)}
            table = pd.DataFrame(columns, names).iloc[order[is_split[order]]]
            table["alpha"] = (table["error as a leaf"] - table["error of its leaves"]) / (table["leaves"] - 1)
            table.attrs["title"] = f"{int(leaves[0])} leaves; the split with the least alpha goes next"
            if len(table):
                tables.append(table)
        return tables


def _critical_alphas(tree: DecisionTree, costs: Floats) -> Floats:
    """From the leaves up, each subtree keeps a heap of its links. A node takes in those that would outlast it."""
    firsts = tree.first_children.tolist()
    widths = tree.n_children.tolist()
    leaf_costs = costs.tolist()
    alphas = np.full(len(leaf_costs), -np.inf)
    heaps: dict[int, list[tuple[float, float, int]]] = {}
    for node in np.flatnonzero(tree.n_children)[::-1].tolist():
        children = range(firsts[node], firsts[node] + widths[node])
        saving = leaf_costs[node] - sum(leaf_costs[child] for child in children)
        extra_leaves = widths[node] - 1
        heap: list[tuple[float, float, int]] = []
        for child in children:
            fewer, heap = sorted((heap, heaps.pop(child, [])), key=len)
            for link in fewer:
                heapq.heappush(heap, link)
        while heap and -heap[0][0] >= saving / extra_leaves:
            _, more_saving, more_leaves = heapq.heappop(heap)
            saving += more_saving
            extra_leaves += more_leaves
        heapq.heappush(heap, (-saving / extra_leaves, saving, extra_leaves))
        heaps[node] = heap
        alphas[node] = max(saving / extra_leaves, 0)
    # Links that tie but for rounding go together.
    order = np.argsort(alphas)
    parents = tree.parents
    ranked = np.maximum(alphas[order], 0)
    is_new = np.diff(ranked, prepend=0) > 10.0**-DIGITS * costs[0]
    alphas[order] = np.where(alphas[order] < 0, -np.inf, np.maximum.accumulate(ranked * is_new))
    for level in tree.levels()[1:]:
        alphas[level] = np.minimum(alphas[level], alphas[parents[level]])
    return alphas


def with_test_errors(table: pd.DataFrame, sums: Floats, n_rows: float, n_standard_errors: float) -> pd.DataFrame:
    """Choose the smallest tree whose error is within `n_standard_errors` standard errors of the least."""
    errors = np.abs(sums[1] / sums[0]).round(DIGITS)
    standard_errors = np.sqrt(np.maximum(sums[2] / sums[0] - errors**2, 0) / n_rows)
    best = len(errors) - 1 - errors[::-1].argmin()
    chosen = np.flatnonzero(errors <= errors[best] + n_standard_errors * standard_errors[best])[-1]
    return table.assign(test_error=errors, standard_error=standard_errors, chosen=np.arange(len(table)) == chosen)


def pessimistic(tree: DecisionTree, counts: Floats, confidence: float) -> DecisionTree:
    """A leaf is charged the upper confidence limit of its errors, and a subtree must save more than a tenth of one."""
    sizes = counts.sum(axis=1)
    errors = sizes - counts.max(axis=1)
    as_leaf = sizes * betaincinv(errors + 1, np.maximum(sizes - errors, 1e-9), 1 - confidence)
    below = np.zeros(len(sizes))
    stays_split = tree.n_children > 0
    parents = tree.parents
    for level in tree.levels()[::-1]:
        stays_split[level] &= below[level] + 0.1 < as_leaf[level]
        np.add.at(below, parents[level], np.where(stays_split[level], below[level], as_leaf[level]))
    return tree.pruned(stays_split)


def best_first_splits(tree: DecisionTree, max_leaves: int) -> Mask:
    """A mask of the nodes that would be split, if the leaf with the most to gain always went next."""
    firsts = tree.first_children
    gains = np.append(tree.splits.scores, 0)[tree.first_splits]
    stays_split = np.zeros(len(gains), bool)
    heap = [(0.0, 0)]
    n_leaves = 1
    while heap:
        node = heapq.heappop(heap)[1]
        width = tree.n_children[node]
        if 0 < width <= max_leaves - n_leaves + 1:
            stays_split[node] = True
            n_leaves += width - 1
            for child in range(firsts[node], firsts[node] + width):
                heapq.heappush(heap, (-gains[child], child))
    return stays_split

"""Cut a tree back: by cost and complexity (Breiman et al. 1984), by C4.5's pessimism, or to a number of leaves."""

import heapq
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from covey.classify.decisions import DecisionRule
from covey.classify.target import Target
from covey.classify.tree.structure import DecisionTree
from covey.engine.arrays import Floats, Ints

DIGITS = 12


class Path(NamedTuple):
    """The nested subtrees that are best as the price α of a leaf rises. A cost is a mean over the rows."""

    tree: DecisionTree
    decision_rule: DecisionRule
    costs: Floats  # of each node as a leaf
    limits: Floats  # the α from which each node has no children

    @classmethod
    def of(cls, tree: DecisionTree, decision_rule: DecisionRule) -> "Path":
        weights = tree.counts * decision_rule.factors
        costs = (weights @ decision_rule.losses).min(axis=1) / weights[0].sum()
        return cls(tree, decision_rule, costs, _limits(tree, costs))

    @property
    def alphas(self) -> Floats:
        return np.unique(np.append(self.limits[self.tree.n_children > 0], 0))

    def at(self, alpha: float) -> DecisionTree:
        return self.tree.cut_back(self.limits > alpha)

    def sums(self, values: Floats, alphas: Floats) -> Floats:
        """For each α, the sum of `values` over the leaves of its subtree."""
        firsts = np.searchsorted(alphas, self.limits)
        ends = np.searchsorted(alphas, self.limits[self.tree.parents])
        ends[0] = len(alphas)
        return np.cumsum(np.bincount(firsts, values, len(alphas) + 1) - np.bincount(ends, values, len(alphas) + 1))[:-1]

    def table(self) -> pd.DataFrame:
        alphas = self.alphas
        leaves = self.sums(np.ones(len(self.costs)), alphas).round().astype(int)
        return pd.DataFrame(
            {"alpha": alphas, "leaves": leaves, "error": np.abs(self.sums(self.costs, alphas).round(DIGITS))}
        )

    def tested(self, values: Floats, target: Target, alphas: Floats) -> Floats:
        """For each α, the weighted sums over other rows of 1, the loss and its square."""
        tree = self.tree
        rows, leaves, shares = self.tree.stops(values)
        counts = np.zeros(tree.counts.shape)
        np.add.at(counts, (leaves, target.codes[rows]), shares * target.full_weights[rows])
        counts = tree.sums_below(counts)
        losses = self.decision_rule.losses.T[self.decision_rule.decide(tree.counts * self.decision_rule.factors)]
        return np.array(
            [self.sums((counts * losses**power) @ self.decision_rule.factors, alphas) for power in range(3)]
        )

    def steps(self, names: list[str]) -> list[pd.DataFrame]:
        """Each round of cutting the weakest links. `names` has each node's question."""
        found = []
        order = np.array(self.tree.preorder())
        for alpha in [-1, *self.alphas[:-1]][int(not (self.limits[self.tree.n_children > 0] == 0).any()) :]:
            is_split = (self.limits > alpha) & (self.tree.n_children > 0)
            is_leaf = ~is_split & is_split[self.tree.parents]
            leaves, costs = (self.tree.sums_below(values * is_leaf) for values in (1.0, self.costs))
            columns = {"error as a leaf": self.costs, "error of its leaves": costs, "leaves": leaves.astype(int)}
            table = pd.DataFrame(columns, names).iloc[order[is_split[order]]]
            table["alpha"] = (table["error as a leaf"] - table["error of its leaves"]) / (table["leaves"] - 1)
            table.attrs["title"] = f"{int(leaves[0])} leaves; the split with the least alpha goes next"
            found += [table] * bool(len(table))
        return found


def _limits(tree: DecisionTree, costs: Floats) -> Floats:
    """From the leaves up, each subtree keeps a heap of its links. A node takes in those that would outlast it."""
    firsts = tree.first_children.tolist()
    widths = tree.n_children.tolist()
    own = costs.tolist()
    limits = np.full(len(own), -np.inf)
    heaps: dict[int, list[tuple[float, float, int]]] = {}
    for node in np.flatnonzero(tree.n_children)[::-1].tolist():
        children = range(firsts[node], firsts[node] + widths[node])
        saving = own[node] - sum(own[child] for child in children)
        extra = widths[node] - 1
        heap: list[tuple[float, float, int]] = []
        for child in children:
            fewer, heap = sorted((heap, heaps.pop(child, [])), key=len)
            for link in fewer:
                heapq.heappush(heap, link)
        while heap and -heap[0][0] >= saving / extra:
            _, more_saving, more = heapq.heappop(heap)
            saving = saving + more_saving
            extra = extra + more
        heapq.heappush(heap, (-saving / extra, saving, extra))
        heaps[node] = heap
        limits[node] = max(saving / extra, 0)
    # Links that tie but for rounding go together.
    order = np.argsort(limits)
    parents = tree.parents
    ranked = np.maximum(limits[order], 0)
    is_new = np.diff(ranked, prepend=0) > 10.0**-DIGITS * costs[0]
    limits[order] = np.where(limits[order] < 0, -np.inf, np.maximum.accumulate(ranked * is_new))
    for level in tree.levels()[1:]:
        limits[level] = np.minimum(limits[level], limits[parents[level]])
    return limits


def with_test_errors(table: pd.DataFrame, sums: Floats, n_rows: float, n_errors: float) -> pd.DataFrame:
    """Choose the smallest tree whose error is within `n_errors` standard errors of the least."""
    errors = np.abs(sums[1] / sums[0]).round(DIGITS)
    spreads = np.sqrt(np.maximum(sums[2] / sums[0] - errors**2, 0) / n_rows)
    best = len(errors) - 1 - errors[::-1].argmin()
    chosen = np.flatnonzero(errors <= errors[best] + n_errors * spreads[best])[-1]
    return table.assign(test_error=errors, standard_error=spreads, chosen=np.arange(len(table)) == chosen)


def pessimistic(tree: DecisionTree, counts: Floats, confidence: float) -> DecisionTree:
    """A leaf is charged the upper confidence limit of its errors, and a subtree must save more than a tenth of one."""
    sizes = counts.sum(axis=1)
    errors = sizes - counts.max(axis=1)
    alone = sizes * betaincinv(errors + 1, np.maximum(sizes - errors, 1e-9), 1 - confidence)
    below = np.zeros(len(sizes))
    stays_split = tree.n_children > 0
    parents = tree.parents
    for level in tree.levels()[::-1]:
        stays_split[level] &= below[level] + 0.1 < alone[level]
        np.add.at(below, parents[level], np.where(stays_split[level], below[level], alone[level]))
    return tree.cut_back(stays_split)


def best_splits(tree: DecisionTree, most_leaves: int) -> Ints:
    """A mask of the nodes that would be split, if the leaf with the most to gain always went next."""
    firsts = tree.first_children
    gains = np.append(tree.splits.scores, 0)[tree.first_splits]
    stays_split = np.zeros(len(gains), bool)
    waiting = [(0.0, 0)]
    n_leaves = 1
    while waiting:
        node = heapq.heappop(waiting)[1]
        if 0 < (width := tree.n_children[node]) <= most_leaves - n_leaves + 1:
            stays_split[node] = True
            n_leaves = n_leaves + width - 1
            for child in range(firsts[node], firsts[node] + width):
                heapq.heappush(waiting, (-gains[child], child))
    return stays_split

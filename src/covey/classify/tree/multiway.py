"""Grow a tree whose nodes have any number of branches, one node at a time."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import entr

from covey.classify.tree.cart import GrowthLimits
from covey.classify.tree.cuts import TrainingRows
from covey.classify.tree.splits import NO_BRANCH, Splits
from covey.classify.tree.structure import DecisionTree
from covey.engine.arrays import Floats, Ints
from covey.engine.progress import track


class MultiwaySplit(NamedTuple):
    column: int
    keys: Floats
    branches: Ints
    gap_branch: int = NO_BRANCH  # if one was learnt


class NodeRows(NamedTuple):
    rows: Ints
    weights: Floats  # altered for the classes, and scaled so that they sum to the number of rows

    def contingency_table(self, sample: TrainingRows, cells: Floats) -> tuple[Floats, Floats]:
        """The distinct cells, with any gap last, and a line of class weights for each."""
        n_classes = len(sample.factors)
        levels, codes = np.unique(cells, return_inverse=True)
        table = np.bincount(codes * n_classes + sample.codes[self.rows], self.weights, len(levels) * n_classes)
        return levels, table.reshape(-1, n_classes)


def weighted_entropy(counts: Floats) -> Floats:
    """The weight times the entropy, along the last axis."""
    counts = np.maximum(counts, 0)
    return (entr(counts).sum(axis=-1) - entr(counts.sum(axis=-1))) / np.log(2)


def grow(
    sample: TrainingRows,
    rows: Ints,
    n_scaled: int,
    limits: GrowthLimits,
    choose_split: Callable[[NodeRows], MultiwaySplit | None],
    spreads_gaps: bool,
) -> DecisionTree:
    """With `spreads_gaps`, a row with a gap goes down every branch, in proportion to the other rows."""
    weights = sample.weights[rows] if len(sample.weights) else np.ones(len(rows))
    n_classes = len(sample.factors)
    factors = np.maximum(sample.factors, 1e-100)
    factors = factors * np.maximum(weights, 1).sum() / (weights @ factors[sample.codes[rows]])
    root = NodeRows(rows, weights * factors[sample.codes[rows]])
    min_gain = limits.gain * root.weights.sum()
    no_splits = Splits.concatenate([])

    def counts_of(node: NodeRows) -> Floats:
        return np.bincount(sample.codes[node.rows], node.weights, n_classes)

    def nodes() -> Iterator[DecisionTree]:
        queue = deque([(root, 0)])
        while queue:
            node, depth = queue.popleft()
            counts = counts_of(node)
            n_children, n_splits, fallbacks = np.zeros((3, 1), int)
            takes_gaps = np.zeros(1, bool)
            splits = no_splits
            is_large = counts.sum() + 1e-9 >= max(limits.split_size, 2 * limits.leaf_size)
            if is_large and depth < limits.depth and np.count_nonzero(counts) > 1 and (split := choose_split(node)):
                children, fallback = _children(node, split, sample.values, n_scaled, spreads_gaps)
                remaining = sum(weighted_entropy(counts_of(child)) for child in children)
                gain = max(float(weighted_entropy(counts) - remaining), 0)
                if gain >= min_gain:
                    queue.extend((child, depth + 1) for child in children)
                    n_children[0] = len(children)
                    n_splits[0] = 1
                    fallbacks[0] = fallback
                    takes_gaps[0] = split.gap_branch != NO_BRANCH
                    splits = Splits.single(split.column, gain, split.keys, split.branches)
            yield DecisionTree((counts / factors)[None], n_children, n_splits, fallbacks, takes_gaps, splits, n_scaled)

    return DecisionTree.concatenate(list(track(nodes(), "Nodes")))


def _children(
    node: NodeRows, split: MultiwaySplit, values: Floats, n_scaled: int, spreads_gaps: bool
) -> tuple[list[NodeRows], int]:
    cells = values[node.rows, split.column]
    is_gap = np.isnan(cells)
    positions = np.searchsorted(split.keys, cells, "right" if split.column < n_scaled else "left")
    branches = np.append(split.branches, NO_BRANCH)[np.where(is_gap, -1, positions)]
    n_branches = max(split.branches.max(), split.gap_branch) + 1
    sizes = np.bincount(branches[~is_gap], node.weights[~is_gap], n_branches)
    if spreads_gaps:
        fallback = NO_BRANCH
        gap_shares = sizes / sizes.sum()
    else:
        fallback = int(sizes.argmax()) if split.gap_branch == NO_BRANCH else split.gap_branch
        gap_shares = np.arange(n_branches) == fallback
    children = []
    for branch, share in enumerate(gap_shares):
        weights = node.weights * np.where(is_gap, share, branches == branch)
        children.append(NodeRows(node.rows[weights > 0], weights[weights > 0]))
    return children, fallback

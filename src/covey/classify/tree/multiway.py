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


class Question(NamedTuple):
    column: int
    keys: Floats
    branches: Ints
    gap_branch: int = NO_BRANCH  # if one was learnt


class Node(NamedTuple):
    rows: Ints
    weights: Floats  # altered for the classes, and scaled so that they sum to the number of rows


def bits(counts: Floats) -> Floats:
    """The weight times the entropy, along the last axis."""
    counts = np.maximum(counts, 0)
    return (entr(counts).sum(axis=-1) - entr(counts.sum(axis=-1))) / np.log(2)


def grow(
    sample: TrainingRows,
    rows: Ints,
    n_scaled: int,
    limits: GrowthLimits,
    ask: Callable[[Node], Question | None],
    spreads_gaps: bool,
) -> DecisionTree:
    """With `spreads_gaps`, a row with a gap goes down every branch, in proportion to the other rows."""
    raw = sample.weights[rows] if len(sample.weights) else np.ones(len(rows))
    n_classes = len(sample.factors)
    factors = np.maximum(sample.factors, 1e-100)
    factors = factors * np.maximum(raw, 1).sum() / (raw @ factors[sample.codes[rows]])
    waiting = deque([(Node(rows, raw * factors[sample.codes[rows]]), 0)])
    no_splits = Splits.joined([])
    least_gain = limits.gain * waiting[0][0].weights.sum()

    def counts_of(node: Node) -> Floats:
        return np.bincount(sample.codes[node.rows], node.weights, n_classes)

    def nodes() -> Iterator[DecisionTree]:
        while waiting:
            node, depth = waiting.popleft()
            counts = counts_of(node)
            n_children = 0
            fallback = 0
            takes_gaps = False
            splits = no_splits
            is_open = depth < limits.depth and np.count_nonzero(counts) > 1
            is_open = is_open and counts.sum() + 1e-9 >= max(limits.split_size, 2 * limits.leaf_size)
            if is_open and (question := ask(node)):
                children, usual = _children(node, question, sample.values, n_scaled, spreads_gaps)
                gain = max(bits(counts) - sum(bits(counts_of(child)) for child in children), 0)
                if gain >= least_gain:
                    waiting.extend((child, depth + 1) for child in children)
                    n_children = len(children)
                    fallback = usual
                    takes_gaps = question.gap_branch != NO_BRANCH
                    column, score, start, length = (
                        np.array([part]) for part in (question.column, gain, 0, len(question.keys))
                    )
                    splits = Splits(column, 1.0 * score, start, length, 1.0 * question.keys, question.branches)
            shape = np.array([[n_children], [n_children > 0], [fallback]])
            yield DecisionTree(
                (counts / factors)[None], shape[0], shape[1], shape[2], np.array([takes_gaps]), splits, n_scaled
            )

    return DecisionTree.joined(list(track(nodes(), "Nodes")))


def _children(
    node: Node, question: Question, values: Floats, n_scaled: int, spreads_gaps: bool
) -> tuple[list[Node], int]:
    cells = values[node.rows, question.column]
    is_gap = np.isnan(cells)
    places = np.searchsorted(question.keys, cells, "right" if question.column < n_scaled else "left")
    branches = np.append(question.branches, NO_BRANCH)[np.where(is_gap, -1, places)]
    count = max(question.branches.max(), question.gap_branch) + 1
    sizes = np.bincount(branches[~is_gap], node.weights[~is_gap], count)
    fallback = (
        NO_BRANCH if spreads_gaps else sizes.argmax() if question.gap_branch == NO_BRANCH else question.gap_branch
    )
    children = []
    for branch, share in enumerate(sizes / sizes.sum() if spreads_gaps else np.arange(count) == fallback):
        weights = node.weights * np.where(is_gap, share, branches == branch)
        children.append(Node(node.rows[weights > 0], weights[weights > 0]))
    return children, int(fallback)

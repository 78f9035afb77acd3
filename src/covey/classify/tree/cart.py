"""Grow a binary tree (Breiman, Friedman, Olshen and Stone 1984), a level at a time, with the columns on threads."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from covey.classify.tree.cuts import GAIN_TOLERANCE, SplitCriterion, TrainingRows, best_cuts, best_subsets, weight_of
from covey.classify.tree.sorting import NodeRanges, by_column, partition, row_of
from covey.classify.tree.splits import NO_BRANCH, Splits, branch_of
from covey.classify.tree.structure import DecisionTree
from covey.classify.tree.surrogates import surrogate_cuts, surrogate_subsets
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel
from covey.engine.progress import track


class GrowthLimits(NamedTuple):
    depth: float
    split_size: float
    leaf_size: float
    # These two are shares of the weight of all rows.
    leaf_weight: float
    gain: float
    n_surrogates: int
    n_columns: int  # that a node may choose among


class ChildTotals(NamedTuple):
    """The first axis is of the nodes, and the second of their sides."""

    counts: Floats
    sizes: Floats
    n_rows: Ints


def level_counts(encoded: EncodedTable) -> Ints:
    """0 for a column of numbers. Those come first."""
    return np.array([max(len(column.levels), 1) if column.is_nominal else 0 for column in encoded.columns])


class CartGrower:
    def __init__(
        self, sample: TrainingRows, n_levels: Ints, is_entropy: bool, limits: GrowthLimits, rng: np.random.Generator
    ) -> None:
        self._sample = sample
        self._n_levels = n_levels
        self._limits = limits
        self._rng = rng
        self._n_scaled = int(np.count_nonzero(n_levels == 0))
        self._is_entropy = is_entropy
        self._sides = np.empty(len(sample.codes), np.int8)

    def grow(self, entries: Ints) -> DecisionTree:
        """On the rows of `entries`, which are reordered."""
        return DecisionTree.concatenate(list(track(self._levels(entries), "Levels")))

    def _levels(self, entries: Ints) -> Iterator[DecisionTree]:
        sample = self._sample
        limits = self._limits
        rows = entries[0] & 0xFFFFFFFF
        weights = sample.weights[rows] if len(sample.weights) else np.ones(len(rows))
        counts = np.bincount(sample.codes[rows], weights, len(sample.factors))[None]
        sizes = np.maximum(weights, 1).sum()[None]
        total = float(counts[0] @ sample.factors)
        has_whole_weights = not len(sample.weights) and (sample.factors == 1).all()
        numbers = np.arange(len(rows) + 1 if self._is_entropy and has_whole_weights else 0)
        logs = xlogy(numbers, numbers) / np.log(2)
        criterion = SplitCriterion(self._is_entropy, limits.leaf_size, limits.leaf_weight * total, logs)
        nodes = NodeRanges(np.zeros(1, int), np.full(1, len(rows)))
        depth = 0
        while len(counts):
            is_open = (np.count_nonzero(counts, axis=1) > 1) & (sizes >= max(limits.split_size, 2 * limits.leaf_size))
            open_nodes = np.flatnonzero(is_open & (depth < limits.depth))
            nodes = nodes.take(open_nodes)
            best = self._best_splits(entries, nodes, counts[open_nodes], sizes[open_nodes], criterion)
            gaining = np.flatnonzero(best.scores >= limits.gain * total)
            parents = open_nodes[gaining]
            nodes = nodes.take(gaining)
            n_splits, fallbacks = np.zeros((2, len(counts)), int)
            splits, n_splits[parents], fallbacks[parents], children = self._divide(entries, nodes, best.take(gaining))
            n_children = np.where(n_splits > 0, 2, 0)
            takes_gaps = np.zeros(len(counts), bool)
            yield DecisionTree(counts, n_children, n_splits, fallbacks, takes_gaps, splits, self._n_scaled)
            bounds = np.column_stack([nodes.begins, nodes.begins + children.n_rows[:, 0], nodes.ends])
            nodes = NodeRanges(bounds[:, :2].flatten(), bounds[:, 1:].flatten())
            counts = children.counts.reshape(-1, counts.shape[1])
            sizes = children.sizes.ravel()
            depth += 1

    def _scan(self, nodes: NodeRanges, task: Callable[[Splits, int], None]) -> tuple[Splits, Floats]:
        """A split of every node on every column, and their scores with a line for each column."""
        lengths = nodes.ends - nodes.begins

        def on_column(column: int) -> Splits:
            candidates = Splits.allocate(column, np.minimum(lengths, self._n_levels[column] or 2))
            if len(lengths):
                task(candidates, column)
            return candidates

        candidates = Splits.concatenate(by_column(on_column, len(self._n_levels), int(lengths.sum())))
        return candidates, candidates.scores.reshape(len(self._n_levels), len(lengths)).copy()

    def _best_splits(
        self, entries: Ints, nodes: NodeRanges, counts: Floats, sizes: Floats, criterion: SplitCriterion
    ) -> Splits:
        def task(candidates: Splits, column: int) -> None:
            if n_levels := self._n_levels[column]:
                best_subsets(candidates, entries[column], nodes, n_levels, self._sample, criterion)
            else:
                best_cuts(candidates, entries[column], nodes, counts, sizes, self._sample, criterion)

        candidates, gains = self._scan(nodes, task)
        if self._limits.n_columns < len(gains):
            draws = self._rng.random(gains.shape) + np.isinf(gains)
            gains[draws.argsort(axis=0).argsort(axis=0) >= self._limits.n_columns] = -np.inf
        best = (gains >= gains.max(axis=0) - GAIN_TOLERANCE * counts @ self._sample.factors).argmax(axis=0)
        return candidates.take(best * len(sizes) + np.arange(len(sizes)))

    def _divide(self, entries: Ints, nodes: NodeRanges, primary: Splits) -> tuple[Splits, Ints, Ints, ChildTotals]:
        """Each node's splits and their number, the branch of a row that can answer none, and the children."""
        n_nodes = len(primary.columns)
        children = self._assign_sides(entries[0], nodes, primary, np.ones(n_nodes, int), np.full(n_nodes, NO_BRANCH))
        sent = children.counts.sum(axis=2)
        splits = primary
        n_splits = np.ones(n_nodes, int)
        fallbacks = sent.argmax(axis=1)
        if self._limits.n_surrogates:
            splits, n_splits = self._with_surrogates(entries, nodes, primary, sent, children.sizes.sum(axis=1))
        n_rows = int((nodes.ends - nodes.begins).sum())
        if children.n_rows.sum() < n_rows:
            children = self._assign_sides(entries[0], nodes, splits, n_splits, fallbacks)
        by_column(lambda column: partition(entries[column], nodes, self._sides), len(entries), n_rows // 4)
        return splits, n_splits, fallbacks, children

    def _with_surrogates(
        self, entries: Ints, nodes: NodeRanges, primary: Splits, sent: Floats, sizes: Floats
    ) -> tuple[Splits, Ints]:
        def task(candidates: Splits, column: int) -> None:
            if self._n_levels[column]:
                surrogate_subsets(candidates, entries[column], nodes, sent, self._sample, self._sides)
            else:
                surrogate_cuts(candidates, entries[column], nodes, sent, sizes, self._sample, self._sides)

        candidates, agreements = self._scan(nodes, task)
        numbers = np.arange(len(sizes))
        agreements[primary.columns, numbers] = -np.inf
        # How much of the way a surrogate goes from following the majority to full agreement.
        adjusted = ((agreements - sent.max(axis=1)) / sent.min(axis=1)).round(10)
        ranked = np.argsort(-adjusted, axis=0, kind="stable")[: self._limits.n_surrogates]
        scores = np.maximum(adjusted, 0) * primary.scores
        both = Splits.concatenate([primary, candidates._replace(scores=scores.ravel())])
        indices = np.vstack([numbers, (1 + ranked) * len(numbers) + numbers]).T
        is_useful = np.vstack([np.ones(len(numbers), bool), adjusted[ranked, numbers] > 0]).T
        return both.take(indices[is_useful]), is_useful.sum(axis=1)

    def _assign_sides(
        self, entries: Ints, nodes: NodeRanges, splits: Splits, n_splits: Ints, fallbacks: Ints
    ) -> ChildTotals:
        shape = (len(n_splits), 2)
        children = ChildTotals(np.zeros((*shape, len(self._sample.factors))), np.zeros(shape), np.zeros(shape, int))
        _assign_sides(children, self._sides, entries, nodes, splits, n_splits, fallbacks, self._sample, self._n_scaled)
        return children


@kernel
def _assign_sides(
    children: ChildTotals,
    sides: Ints,
    entries: Ints,
    nodes: NodeRanges,
    splits: Splits,
    n_splits: Ints,
    fallbacks: Ints,
    sample: TrainingRows,
    n_scaled: int,
) -> None:
    first = 0
    for node in range(len(n_splits)):
        for position in range(nodes.begins[node], nodes.ends[node]):
            row = row_of(entries[position])
            side = branch_of(splits, first, n_splits[node], sample.values, row, n_scaled)
            side = fallbacks[node] if side == NO_BRANCH else side
            sides[row] = side
            if side != NO_BRANCH:
                children.counts[node, side, sample.codes[row]] += weight_of(sample, row)
                children.sizes[node, side] += max(weight_of(sample, row), 1.0)
                children.n_rows[node, side] += 1
        first += n_splits[node]

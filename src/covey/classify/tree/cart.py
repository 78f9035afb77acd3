"""Grow a binary tree (Breiman, Friedman, Olshen and Stone 1984), a level at a time, with the columns on threads."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from covey.classify.tree.cuts import SLACK, Criterion, TrainingRows, best_cuts, best_subsets, weight_of
from covey.classify.tree.sorting import Runs, by_column, partition, row_of
from covey.classify.tree.splits import NO_BRANCH, Splits, branch_of
from covey.classify.tree.structure import DecisionTree
from covey.classify.tree.surrogates import mimic_cuts, mimic_subsets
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


class Children(NamedTuple):
    """The first axis is of the nodes, and the second of their sides."""

    counts: Floats
    sizes: Floats
    n_rows: Ints


def level_counts(encoded: EncodedTable) -> Ints:
    """0 for a column of numbers. Those come first."""
    return np.array([max(len(column.levels), 1) * column.is_nominal for column in encoded.columns])


class Grower:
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
        return DecisionTree.joined(list(track(self._levels(entries), "Levels")))

    def _levels(self, entries: Ints) -> Iterator[DecisionTree]:
        sample = self._sample
        limits = self._limits
        rows = entries[0] & 0xFFFFFFFF
        depth = 0
        weights = sample.weights[rows] if len(sample.weights) else np.ones(len(rows))
        counts = np.bincount(sample.codes[rows], weights, len(sample.factors))[None]
        sizes = np.maximum(weights, 1).sum()[None]
        total = float(counts[0] @ sample.factors)
        is_whole = not len(sample.weights) and (sample.factors == 1).all()
        numbers = np.arange((len(rows) + 1) * (self._is_entropy and is_whole))
        rule = Criterion(
            self._is_entropy, limits.leaf_size, limits.leaf_weight * total, xlogy(numbers, numbers) / np.log(2)
        )
        nodes = Runs(np.zeros(1, int), np.full(1, len(rows)))
        while len(counts):
            is_open = (np.count_nonzero(counts, axis=1) > 1) & (sizes >= max(limits.split_size, 2 * limits.leaf_size))
            tried = np.flatnonzero(is_open & (depth < limits.depth))
            found = self._best_splits(entries, nodes.picked(tried), counts[tried], sizes[tried], rule)
            gaining = np.flatnonzero(found.scores >= limits.gain * total)
            divided = tried[gaining]
            nodes = nodes.picked(tried[gaining])
            n_splits, fallbacks = np.zeros((2, len(counts)), int)
            splits, n_splits[divided], fallbacks[divided], children = self._divide(
                entries, nodes, found.picked(gaining)
            )
            yield DecisionTree(
                counts, 2 * (n_splits > 0), n_splits, fallbacks, np.zeros(len(counts), bool), splits, self._n_scaled
            )
            middles = nodes.begins + children.n_rows[:, 0]
            nodes = Runs(
                np.column_stack([nodes.begins, middles]).ravel(), np.column_stack([middles, nodes.ends]).ravel()
            )
            counts = children.counts.reshape(-1, counts.shape[1])
            sizes = children.sizes.ravel()
            depth = depth + 1

    def _scan(self, nodes: Runs, task: Callable[[Splits, int], None]) -> tuple[Splits, Floats]:
        """A split of every node on every column, and their scores with a line for each column."""
        lengths = nodes.ends - nodes.begins

        def on_column(column: int) -> Splits:
            found = Splits.blank(column, np.minimum(lengths, self._n_levels[column] or 2))
            if len(lengths):
                task(found, column)
            return found

        found = Splits.joined(by_column(on_column, len(self._n_levels), int(lengths.sum())))
        return found, found.scores.reshape(len(self._n_levels), len(lengths)).copy()

    def _best_splits(self, entries: Ints, nodes: Runs, counts: Floats, sizes: Floats, rule: Criterion) -> Splits:
        def task(found: Splits, column: int) -> None:
            if n_levels := self._n_levels[column]:
                best_subsets(found, entries[column], nodes, n_levels, self._sample, rule)
            else:
                best_cuts(found, entries[column], nodes, counts, sizes, self._sample, rule)

        found, gains = self._scan(nodes, task)
        if self._limits.n_columns < len(gains):
            lots = self._rng.random(gains.shape) + np.isinf(gains)
            gains[lots.argsort(axis=0).argsort(axis=0) >= self._limits.n_columns] = -np.inf
        best = (gains >= gains.max(axis=0) - SLACK * counts @ self._sample.factors).argmax(axis=0)
        return found.picked(best * len(sizes) + np.arange(len(sizes)))

    def _divide(self, entries: Ints, nodes: Runs, own: Splits) -> tuple[Splits, Ints, Ints, Children]:
        """Each node's splits and their number, the branch of a row that can answer none, and the children."""
        count = len(own.columns)
        children = self._send(entries[0], nodes, own, np.ones(count, int), np.full(count, NO_BRANCH))
        sent = children.counts.sum(axis=2)
        splits = own
        n_splits = np.ones(count, int)
        fallbacks = 1 * (sent[:, 1] > sent[:, 0])
        if self._limits.n_surrogates:
            splits, n_splits = self._with_surrogates(entries, nodes, own, sent, children.sizes.sum(axis=1))
        if children.n_rows.sum() < (n_rows := int((nodes.ends - nodes.begins).sum())):
            children = self._send(entries[0], nodes, splits, n_splits, fallbacks)
        by_column(lambda column: partition(entries[column], nodes, self._sides), len(entries), n_rows // 4)
        return splits, n_splits, fallbacks, children

    def _with_surrogates(
        self, entries: Ints, nodes: Runs, own: Splits, sent: Floats, sizes: Floats
    ) -> tuple[Splits, Ints]:
        def task(found: Splits, column: int) -> None:
            if self._n_levels[column]:
                mimic_subsets(found, entries[column], nodes, sent, self._sample, self._sides)
            else:
                mimic_cuts(found, entries[column], nodes, sent, sizes, self._sample, self._sides)

        found, agreements = self._scan(nodes, task)
        each = np.arange(len(sizes))
        agreements[own.columns, each] = -np.inf
        # How much of the way a surrogate goes from following the majority to full agreement.
        adjusted = ((agreements - sent.max(axis=1)) / sent.min(axis=1)).round(10)
        ranked = np.argsort(-adjusted, axis=0, kind="stable")[: self._limits.n_surrogates]
        both = Splits.joined([own, found._replace(scores=(np.maximum(adjusted, 0) * own.scores).ravel())])
        picks = np.vstack([each, (1 + ranked) * len(each) + each]).T
        is_useful = np.vstack([np.ones(len(each), bool), adjusted[ranked, each] > 0]).T
        return both.picked(picks[is_useful]), is_useful.sum(axis=1)

    def _send(self, entries: Ints, nodes: Runs, splits: Splits, n_splits: Ints, fallbacks: Ints) -> Children:
        shape = (len(n_splits), 2)
        children = Children(np.zeros((*shape, len(self._sample.factors))), np.zeros(shape), np.zeros(shape, int))
        _send(children, self._sides, entries, nodes, splits, n_splits, fallbacks, self._sample, self._n_scaled)
        return children


@kernel
def _send(
    children: Children,
    sides: Ints,
    entries: Ints,
    nodes: Runs,
    splits: Splits,
    n_splits: Ints,
    fallbacks: Ints,
    sample: TrainingRows,
    n_scaled: int,
) -> None:
    first = 0
    for node in range(len(n_splits)):
        for at in range(nodes.begins[node], nodes.ends[node]):
            row = row_of(entries[at])
            side = branch_of(splits, first, n_splits[node], sample.values, row, n_scaled)
            sides[row] = side = fallbacks[node] if side == NO_BRANCH else side
            if side != NO_BRANCH:
                children.counts[node, side, sample.codes[row]] += weight_of(sample, row)
                children.sizes[node, side] += max(weight_of(sample, row), 1.0)
                children.n_rows[node, side] += 1
        first += n_splits[node]

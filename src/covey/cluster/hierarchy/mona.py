"""MONA (Kaufman and Rousseeuw 1990, doi:10.1002/9780470316801.ch7)."""

from collections import deque
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from covey.cluster.base import Clustering, method
from covey.cluster.hierarchy.base import TreeClustering, row_names
from covey.cluster.hierarchy.tree import Hierarchy
from covey.cluster.validation import require_rows, usable_rows
from covey.columns.column import BINARY
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_table, as_weights, weights_or_ones
from covey.columns.schema import EncodedTable
from covey.distance.edges import Edges
from covey.distance.fitting import FittedMetric, fit_metric
from covey.engine.arrays import Floats, Ints, Mask
from covey.engine.errors import InputError, quoted
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import whole_number
from covey.estimator.base import TWO_VALUED
from covey.stats.distinct import distinct_rows

# The fields of a split: the column that it asks about, and for each answer the next split, or −1 − the leaf.
COLUMN, NO, YES = range(3)


class Division(NamedTuple):
    splits: Ints  # level by level
    levels: Ints
    weights: Floats
    examples: Ints  # a leaf from each side


@method("mona")
class Mona(TreeClustering, Clustering):
    """A tree of groups in binary columns, where every split asks about just one column.

    Each cluster is split by the column that is most associated with the others within it, until
    its rows are equal. As in R's `mona`, a gap is first filled from the complete column that is
    most associated with its own.

    Parameters
    ----------
    n_clusters : int
        Splits are made level by level, and within a level the largest cluster goes first.

    Attributes
    ----------
    linkage_, labels_, n_clusters_
        As for `AgglomerativeClustering`. A height counts the levels from the bottom.
    splits_ : DataFrame
        From the top: each split's level, its column, and the weight of the cluster that it divides.

    Examples
    --------
    >>> model = Mona(2).fit([[0, 0, 0], [0, 0, 1], [0, 0, 0], [1, 1, 0], [1, 1, 1]])
    >>> model.labels_, model.splits_["column"].tolist()
    (array([0, 0, 0, 1, 1], dtype=int32), ['0', '2', '2'])
    """

    _takes = TWO_VALUED
    _state = saved(
        "splits_",
        leaf_ends="_value_ranges",
        order="_order",
        imputation_sources="_imputation_sources",
        imputation_flips="_imputation_flips",
        splits="_splits",
        leaf_labels="_leaf_labels",
    )

    def __init__(self, n_clusters: int = 2) -> None:
        self.n_clusters = n_clusters

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        n_clusters = whole_number("n_clusters", self.n_clusters)
        table = as_table(X)
        schema, encoded = self._learn(table)
        given_weights = as_weights(sample_weight, len(table))
        weights = weights_or_ones(given_weights, len(table))
        mask = usable_rows(encoded, given_weights)
        usable = slice(None) if mask is None else mask
        # In the table's order of columns, so that a tie goes to the first.
        order = [encoded.columns.index(column) for column in schema.kept]
        value_ranges = _two_values(encoded)
        bits = _as_bits(encoded.values, value_ranges)[:, order]
        sources, flips = _imputation_rules(bits[usable], weights[usable])
        bits = _imputed(bits, sources, flips)
        first_rows, leaf_of_row = distinct_rows(bits[usable])
        require_rows(len(first_rows), n_clusters, len(table))
        division = _divide(bits[usable][first_rows], np.bincount(leaf_of_row, weights[usable]))

        self._set_schema(schema)
        self._value_ranges = value_ranges
        self._order = order
        self._imputation_sources = sources
        self._imputation_flips = flips
        self._splits = division.splits
        from_top = np.lexsort((-division.weights, division.levels))
        heights = division.levels.max(initial=0) + 1.0 - division.levels
        merges = Edges(division.examples[:, 0], division.examples[:, 1], heights).at(from_top[::-1])
        leaves = _leaves(bits, division.splits)
        index = row_names(table.index) if isinstance(table, pd.DataFrame) else None
        tree = Hierarchy.of(merges, leaves, given_weights, index)
        self._set_tree(tree, tree.cut(n_clusters))
        self._leaf_labels = np.zeros(len(first_rows), np.int32)
        self._leaf_labels[leaves] = self.labels_
        names = [schema.kept[column].name for column in division.splits[from_top, COLUMN]]
        self.splits_ = pd.DataFrame(
            {"level": division.levels[from_top], "column": names, "weight": division.weights[from_top]}
        )
        return self

    def predict(self, X: TableLike) -> Ints:
        """The cluster that each row's answers lead to. A value that was not seen is filled as a gap is."""
        bits = _as_bits(self._encode(X).values, self._value_ranges)[:, self._order]
        return self._leaf_labels[
            _leaves(_imputed(bits, self._imputation_sources, self._imputation_flips), self._splits)
        ]

    def _fit_metric(self, X: TableLike) -> FittedMetric:
        return fit_metric(X, "hamming", None, "Mona")


def _two_values(encoded: EncodedTable) -> Floats:
    """The low and the high value of each column."""
    value_ranges = np.array([np.fmin.reduce(encoded.values), np.fmax.reduce(encoded.values)])
    has_more = ((encoded.values > value_ranges[0]) & (encoded.values < value_ranges[1])).any(axis=0)
    if not_binary := [column.name for column, more in zip(encoded.columns, has_more, strict=True) if more]:
        raise InputError(
            f"Mona takes {BINARY} columns, but there are more than two values in {quoted(not_binary)}. Leave those "
            "columns out, or use Diana, which divides any table."
        )
    return value_ranges


def _as_bits(values: Floats, value_ranges: Floats) -> Floats:
    return np.where(values == value_ranges[0], 0, np.where(values == value_ranges[1], 1, np.nan)).astype(np.float32)


def _associations(a: Floats, b: Floats, weights: Floats) -> Floats:
    """ad − bc of the two-by-two table of each column of `a` with each of `b`."""
    weighted = a * weights[:, None]
    return weights.sum() * (weighted.T @ b) - np.outer(weighted.sum(axis=0), weights @ b)


def _imputation_rules(bits: Floats, weights: Floats) -> tuple[Ints, Mask]:
    """For each column, the complete one that fills its gaps, and whether that is turned over."""
    present = ~np.isnan(bits)
    complete = np.flatnonzero(present.all(axis=0))
    if not len(complete):
        raise InputError("Mona fills gaps (NaN) from a column that has none, and every column has some. Use Diana.")
    signed = _associations(bits[:, complete], bits[:, complete], weights)
    strengths = np.zeros((bits.shape[1], len(complete)))
    strengths[complete] = signed - np.diag(signed.diagonal())
    for column in np.flatnonzero(~present.all(axis=0)):
        rows = present[:, column]
        strengths[column] = _associations(bits[rows][:, [column]], bits[rows][:, complete], weights[rows])
    best = np.abs(strengths).argmax(axis=1)
    return complete[best], strengths[np.arange(len(best)), best] < 0


def _imputed(bits: Floats, sources: Ints, flips: Mask) -> Floats:
    """In new rows the source may be a gap too, which counts as the low value."""
    return np.where(np.isnan(bits), np.nan_to_num(np.abs(bits[:, sources] - flips)), bits).astype(np.float32)


def _divide(bits: Floats, weights: Floats) -> Division:
    count = len(bits) - 1
    division = Division(np.zeros((count, 3), int), np.zeros(count, int), np.zeros(count), np.zeros((count, 2), int))
    queue = deque([(np.arange(len(bits)), 1)])
    n_splits = 1
    for split in track(range(count), "Splits", count):
        members, level = queue.popleft()
        inner = bits[members]
        varying = np.flatnonzero(inner.min(axis=0) < inner.max(axis=0))
        strengths = np.abs(_associations(inner[:, varying], inner[:, varying], weights[members]))
        totals = strengths.sum(axis=1) - strengths.diagonal()
        column = varying[(totals >= totals.max() * (1 - 1e-12)).argmax()]
        division.splits[split, COLUMN] = column
        division.levels[split] = level
        division.weights[split] = weights[members].sum()
        for answer in (0, 1):
            side = members[inner[:, column] == answer]
            division.examples[split, answer] = side[0]
            division.splits[split, NO + answer] = n_splits if len(side) > 1 else -1 - side[0]
            if len(side) > 1:
                queue.append((side, level + 1))
                n_splits += 1
    return division


def _leaves(bits: Floats, splits: Ints) -> Ints:
    nodes = np.full(len(bits), 0 if len(splits) else -1)
    while len(rows := np.flatnonzero(nodes >= 0)):
        answers = bits[rows, splits[nodes[rows], COLUMN]].astype(int)
        nodes[rows] = splits[nodes[rows], NO + answers]
    return -1 - nodes

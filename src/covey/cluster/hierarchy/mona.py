"""MONA (Kaufman and Rousseeuw 1990, doi:10.1002/9780470316801.ch7)."""

from collections import deque
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from covey.cluster.base import method
from covey.cluster.hierarchy.base import TreeClustering, row_names
from covey.cluster.hierarchy.tree import Hierarchy
from covey.cluster.validation import require_rows, usable_rows
from covey.columns.column import BINARY
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_table, as_weights, weights_or_ones
from covey.columns.schema import EncodedTable
from covey.distance.choose import FittedMetric, fit_metric
from covey.distance.edges import Edges
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, quoted
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import whole_number
from covey.estimator.base import TWO_VALUED
from covey.stats.distinct import distinct_rows

# The fields of a question: the column that it asks about, and for each answer the next question, or −1 − the leaf.
COLUMN, NO, YES = range(3)


class Division(NamedTuple):
    questions: Ints  # level by level
    levels: Ints
    weights: Floats
    examples: Ints  # a leaf from each side


@method("mona")
class Mona(TreeClustering):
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
        leaf_ends="_ends",
        order="_order",
        imputation_sources="_sources",
        imputation_flips="_flips",
        splits="_questions",
        leaf_labels="_leaf_labels",
    )

    def __init__(self, n_clusters: int = 2) -> None:
        self.n_clusters = n_clusters

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        n_clusters = whole_number("n_clusters", self.n_clusters)
        table = as_table(X)
        schema, encoded = self._learn(table)
        given = as_weights(sample_weight, len(table))
        weights = weights_or_ones(given, len(table))
        counting = usable_rows(encoded, given)
        counting = slice(None) if counting is None else counting
        # In the table's order of columns, so that a tie goes to the first.
        order = [encoded.columns.index(column) for column in schema.kept]
        ends = _two_values(encoded)
        traits = _traits(encoded.values, ends)[:, order]
        sources, flips = _fillers(traits[counting], weights[counting])
        traits = _filled(traits, sources, flips)
        firsts, sets = distinct_rows(traits[counting])
        require_rows(len(firsts), n_clusters, len(table))
        division = _divide(traits[counting][firsts], np.bincount(sets, weights[counting]))

        self._set_schema(schema)
        self._ends = ends
        self._order = order
        self._sources = sources
        self._flips = flips
        self._questions = division.questions
        from_top = np.lexsort((-division.weights, division.levels))
        heights = division.levels.max(initial=0) + 1.0 - division.levels
        merges = Edges(division.examples[:, 0], division.examples[:, 1], heights).at(from_top[::-1])
        leaves = _leaves(traits, division.questions)
        tree = Hierarchy.of(merges, leaves, given, row_names(table.index) if isinstance(table, pd.DataFrame) else None)
        self._set_tree(tree, tree.cut(n_clusters))
        self._leaf_labels = np.zeros(len(firsts), np.int32)
        self._leaf_labels[leaves] = self.labels_
        names = [schema.kept[column].name for column in division.questions[from_top, COLUMN]]
        self.splits_ = pd.DataFrame(
            {"level": division.levels[from_top], "column": names, "weight": division.weights[from_top]}
        )
        return self

    def predict(self, X: TableLike) -> Ints:
        """The cluster that each row's answers lead to. A value that was not seen is filled as a gap is."""
        traits = _traits(self._encode(X).values, self._ends)[:, self._order]
        return self._leaf_labels[_leaves(_filled(traits, self._sources, self._flips), self._questions)]

    def _fit_metric(self, X: TableLike) -> FittedMetric:
        return fit_metric(X, "hamming", None, "Mona")


def _two_values(encoded: EncodedTable) -> Floats:
    """The low and the high value of each column."""
    ends = np.array([np.fmin.reduce(encoded.values), np.fmax.reduce(encoded.values)])
    has_more = ((encoded.values > ends[0]) & (encoded.values < ends[1])).any(axis=0)
    if unfit := [column.name for column, more in zip(encoded.columns, has_more, strict=True) if more]:
        raise InputError(
            f"Mona takes {BINARY} columns, but there are more than two values in {quoted(unfit)}. Leave those "
            "columns out, or use Diana, which divides any table."
        )
    return ends


def _traits(values: Floats, ends: Floats) -> Floats:
    return np.where(values == ends[0], 0, np.where(values == ends[1], 1, np.nan)).astype(np.float32)


def _associations(a: Floats, b: Floats, weights: Floats) -> Floats:
    """ad − bc of the two-by-two table of each column of `a` with each of `b`."""
    weighted = a * weights[:, None]
    return weights.sum() * (weighted.T @ b) - np.outer(weighted.sum(axis=0), weights @ b)


def _fillers(traits: Floats, weights: Floats) -> tuple[Ints, Ints]:
    """For each column, the complete one that fills its gaps, and whether that is turned over."""
    present = ~np.isnan(traits)
    complete = np.flatnonzero(present.all(axis=0))
    if not len(complete):
        raise InputError("Mona fills gaps (NaN) from a column that has none, and every column has some. Use Diana.")
    signed = _associations(traits[:, complete], traits[:, complete], weights)
    strengths = np.zeros((traits.shape[1], len(complete)))
    strengths[complete] = signed - np.diag(signed.diagonal())
    for column in np.flatnonzero(~present.all(axis=0)):
        rows = present[:, column]
        strengths[column] = _associations(traits[rows][:, [column]], traits[rows][:, complete], weights[rows])
    best = np.abs(strengths).argmax(axis=1)
    return complete[best], strengths[np.arange(len(best)), best] < 0


def _filled(traits: Floats, sources: Ints, flips: Ints) -> Floats:
    """In new rows the source may be a gap too, which counts as the low value."""
    return np.where(np.isnan(traits), np.nan_to_num(np.abs(traits[:, sources] - flips)), traits).astype(np.float32)


def _divide(traits: Floats, weights: Floats) -> Division:
    count = len(traits) - 1
    division = Division(np.zeros((count, 3), int), np.zeros(count, int), np.zeros(count), np.zeros((count, 2), int))
    waiting = deque([(np.arange(len(traits)), 1)])
    asked = 1
    for question in track(range(count), "Splits", count):
        members, level = waiting.popleft()
        inner = traits[members]
        varying = np.flatnonzero(inner.min(axis=0) < inner.max(axis=0))
        strengths = np.abs(_associations(inner[:, varying], inner[:, varying], weights[members]))
        totals = strengths.sum(axis=1) - strengths.diagonal()
        division.questions[question, COLUMN] = column = varying[(totals >= totals.max() * (1 - 1e-12)).argmax()]
        division.levels[question] = level
        division.weights[question] = weights[members].sum()
        for answer in (0, 1):
            side = members[inner[:, column] == answer]
            division.examples[question, answer] = side[0]
            division.questions[question, NO + answer] = asked if len(side) > 1 else -1 - side[0]
            if len(side) > 1:
                waiting.append((side, level + 1))
                asked += 1
    return division


def _leaves(traits: Floats, questions: Ints) -> Ints:
    places = np.full(len(traits), 0 if len(questions) else -1)
    while len(rows := np.flatnonzero(places >= 0)):
        answers = traits[rows, questions[places[rows], COLUMN]].astype(int)
        places[rows] = questions[places[rows], NO + answers]
    return -1 - places

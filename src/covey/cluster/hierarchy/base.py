"""What the hierarchical estimators share: a tree that can be cut again, and judged."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from covey.cluster.hierarchy import statistics
from covey.cluster.hierarchy.tree import HEIGHT, Hierarchy
from covey.cluster.spatial import Points, SpaceClustering, labels_within
from covey.cluster.validation import count_distinct_rows, require_rows
from covey.columns.inputs import TableLike
from covey.distance.edges import Edges
from covey.distance.fitting import FittedMetric, fit_metric
from covey.distance.precomputed import PRECOMPUTED
from covey.engine.arrays import Floats, Ints, Labels
from covey.engine.errors import InputError, notify
from covey.engine.storable import saved
from covey.engine.validation import real_number, whole_number


class TreeClustering:
    """A mixin for a `Clustering` that builds a tree of the rows."""

    _require_fit: Callable[[], None]
    _tree: Hierarchy
    _has_one_tree: ClassVar[bool] = True
    _state = saved("labels_ n_clusters_", tree="_tree")

    @property
    def linkage_(self) -> Floats:
        """The tree in SciPy's format: for each merge, its two nodes, its height and its number of rows."""
        self._require_fit()
        return self._tree.linkage

    @property
    def children_(self) -> Ints:
        return self.linkage_[:, :HEIGHT].astype(np.intp)

    @property
    def distances_(self) -> Floats:
        return self.linkage_[:, HEIGHT]

    @property
    def n_leaves_(self) -> int:
        return len(self.linkage_) + 1

    def cut(self, n_clusters: int | None = None, *, height: float | None = None) -> Ints:
        """The labels of the fitted rows in exactly `n_clusters` groups, or with only the merges up to `height`."""
        self._require_fit()
        return self._tree.cut(n_clusters, height)

    def cophenetic_correlation(self, X: TableLike) -> float:
        """The correlation, over the fitted table's pairs of rows, of their distance with the height where they meet."""
        space = self._refit_metric(X).space()
        return statistics.cophenetic_correlation(self._tree, space)

    def merge_statistics(self, X: TableLike) -> pd.DataFrame:
        """For each merge of the fitted table: the new cluster's RMSSTD, the semipartial R², and the R² after it."""
        fitted = self._refit_metric(X)
        n_columns = len(fitted.encoded.columns) if fitted.is_euclidean else 1
        return statistics.merge_statistics(self._tree, fitted.space(), fitted.is_flat, n_columns)

    def _recut(self, n_clusters: int) -> Ints:
        require_rows(int(np.count_nonzero(self.distances_)) + 1, n_clusters, self.n_leaves_)
        return self.cut(n_clusters)

    def _refit_metric(self, X: TableLike) -> FittedMetric:
        self._require_fit()
        fitted = self._fit_metric(X)
        if fitted.n_rows != self._tree.n_rows:
            raise InputError(
                f"Pass the table that was fitted, which had {self._tree.n_rows:,} rows, not {fitted.n_rows:,}."
            )
        return fitted

    def _fit_metric(self, X: TableLike) -> FittedMetric:
        raise NotImplementedError

    def _set_tree(self, tree: Hierarchy, labels: Ints) -> None:
        self._tree = tree
        self.labels_ = labels
        self.n_clusters_ = int(labels.max()) + 1


class HierarchicalClustering(TreeClustering, SpaceClustering):
    """A tree over the points of a space. A new row joins the cluster of the nearest fitted one."""

    n_clusters: int | None
    distance_threshold: float | None = None  # an option of only some methods
    _state = saved(rows="_rows")

    def predict(self, X: TableLike) -> Ints:
        """The cluster of the nearest fitted row."""
        return labels_within(self._space_to_reference(X), self.labels_[self._rows])

    def _merges(self, points: Points) -> Edges:
        """Pairs of points, one from each side of a merge, in the order of the merges."""
        raise NotImplementedError

    def _fit_metric(self, X: TableLike) -> FittedMetric:
        weights = self._tree.weights if len(self._tree.weights) else None
        return fit_metric(X, self.metric, self.metric_params, type(self).__name__, weights)

    def _fit(self, points: Points) -> None:
        cut = self._cut_options(points)
        self._set_merges(points, self._merges(points), **cut)

    def _set_merges(self, points: Points, merges: Edges, leaf_of_row: Ints | None = None, **cut: Any) -> None:
        tree = tree_over(points, merges, leaf_of_row)
        self._set_reference_rows(points)
        self._rows = points.rows
        self._set_tree(tree, tree.cut(**cut))

    def _cut_options(self, points: Points) -> dict[str, Any]:
        """The arguments of `Hierarchy.cut`, checked before any work."""
        if self.distance_threshold is not None:
            if self.n_clusters is not None:
                raise InputError(
                    "Give n_clusters or distance_threshold, not both. Pass n_clusters=None with a threshold."
                )
            # As in scikit-learn, a merge at the very threshold is not made.
            return {"height": np.nextafter(real_number("distance_threshold", self.distance_threshold), 0)}
        n_clusters = whole_number("n_clusters", self.n_clusters)
        distinct = len(points)
        if not self._merges_repeats() and points.fitted.metric.name != PRECOMPUTED:
            distinct = count_distinct_rows(points.values_of(), n_clusters)
        require_rows(distinct, n_clusters, len(points.of_row))
        return {"n_clusters": n_clusters}


def tree_over(points: Points, merges: Edges, leaf_of_row: Ints | None = None) -> Hierarchy:
    """The tree of every row. The leaves are the points, unless told otherwise."""
    leaves = points.nearest_points() if leaf_of_row is None else leaf_of_row
    return Hierarchy.of(merges, leaves, points.fitted.weights, row_names(points.names))


def notify_if_sampled(owner: str, n_sampled: int, points: Points) -> None:
    if n_sampled < len(points):
        notify(f"{owner} clustered a random sample of {n_sampled:,} rows, and labelled the rest from it.")


def row_names(index: pd.Index) -> Labels | None:
    return None if index.equals(pd.RangeIndex(len(index))) else np.array(list(map(str, index)), object)

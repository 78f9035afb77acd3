"""What the hierarchical estimators share: a tree that can be cut again, and judged."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd

from covey.cluster.base import Clustering
from covey.cluster.hierarchy import statistics
from covey.cluster.hierarchy.tree import HEIGHT, Hierarchy
from covey.cluster.spatial import Points, SpaceClustering, labels_within
from covey.cluster.validation import count_distinct_rows, require_rows
from covey.columns.inputs import TableLike
from covey.distance.choose import FittedMetric, fit_metric
from covey.distance.edges import Edges
from covey.distance.precomputed import PRECOMPUTED
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError
from covey.engine.storable import saved
from covey.engine.validation import real_number, whole_number


class TreeClustering(Clustering):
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
        space = self._measured(X).space()
        return statistics.cophenetic_correlation(self._tree, space)

    def merge_statistics(self, X: TableLike) -> pd.DataFrame:
        """For each merge of the fitted table: the new cluster's RMSSTD, the semipartial R², and the R² after it."""
        fitted = self._measured(X)
        n_columns = len(fitted.encoded.columns) if fitted.is_euclidean else 1
        return statistics.merge_statistics(self._tree, fitted.space(), fitted.is_flat, n_columns)

    def _recut(self, n_clusters: int) -> Ints:
        require_rows(int(np.count_nonzero(self.distances_)) + 1, n_clusters, self.n_leaves_)
        return self.cut(n_clusters)

    def _measured(self, X: TableLike) -> FittedMetric:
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


class SpaceTree(TreeClustering, SpaceClustering):
    """A tree over the points of a space. A new row joins the cluster of the nearest fitted one."""

    n_clusters: int | None
    _state = saved(rows="_rows")

    def predict(self, X: TableLike) -> Ints:
        """The cluster of the nearest fitted row."""
        return labels_within(self._to_kept(X), self.labels_[self._rows], np.inf)

    def _merges(self, points: Points) -> Edges:
        """Pairs of points, one from each side of a merge, in the order of the merges."""
        raise NotImplementedError

    def _fit_metric(self, X: TableLike) -> FittedMetric:
        weights = self._tree.weights if len(self._tree.weights) else None
        return fit_metric(X, self.metric, self.metric_params, type(self).__name__, weights)

    def _fit(self, points: Points) -> None:
        where = self._where_to_cut(points)
        self._finish(points, self._merges(points), where)

    def _finish(self, points: Points, merges: Edges, where: dict[str, Any]) -> None:
        tree = tree_over(points, merges)
        self._keep(points)
        self._rows = points.rows
        self._set_tree(tree, tree.cut(**where))

    def _where_to_cut(self, points: Points) -> dict[str, Any]:
        threshold = getattr(self, "distance_threshold", None)
        if threshold is not None and self.n_clusters is not None:
            raise InputError("Give n_clusters or distance_threshold, not both. Pass n_clusters=None with a threshold.")
        if threshold is not None:
            # As in scikit-learn, a merge at the very threshold is not made.
            return {"height": np.nextafter(real_number("distance_threshold", threshold), 0)}
        n_clusters = whole_number("n_clusters", self.n_clusters)
        distinct = len(points)
        if not self._merges_repeats() and points.fitted.metric.name != PRECOMPUTED:
            distinct = count_distinct_rows(points.kept(), n_clusters)
        require_rows(distinct, n_clusters, len(points.of_row))
        return {"n_clusters": n_clusters}


def tree_over(points: Points, merges: Edges, leaf_of_row: Ints | None = None) -> Hierarchy:
    """The tree of every row. The leaves are the points, unless told otherwise."""
    leaves = points.nearest_to_rows() if leaf_of_row is None else leaf_of_row
    return Hierarchy.of(merges, leaves, points.fitted.weights, row_names(points.names))


def row_names(index: pd.Index) -> Any:
    return None if index.equals(pd.RangeIndex(len(index))) else np.array(list(map(str, index)), object)

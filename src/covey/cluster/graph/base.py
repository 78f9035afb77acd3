"""The base of methods that also take a matrix of affinities in place of a table."""

from collections.abc import Callable
from typing import Self

import numpy as np
from scipy.sparse import csr_array, issparse
from sklearn.utils import Tags

from covey.cluster.graph.affinities import Affinities
from covey.cluster.spatial import SpaceClustering, labels_within
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_table, as_weights, weights_or_ones
from covey.columns.schema import Schema
from covey.distance.precomputed import PRECOMPUTED
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError


class AffinityClustering(SpaceClustering):
    affinity: str | Callable[..., float]
    _affinity_columns: Ints  # of a given matrix, that new rows are compared with
    _reference_labels: Ints

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise |= self.affinity == PRECOMPUTED
        return tags

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        if self.affinity != PRECOMPUTED:
            return super().fit(X, y, sample_weight)
        matrix = _as_matrix(X)
        if matrix.shape[0] != matrix.shape[1]:
            raise InputError(f"A matrix of affinities must be square, not {matrix.shape[0]:,} by {matrix.shape[1]:,}.")
        weights = as_weights(sample_weight, matrix.shape[0])
        if not weights.all():
            raise InputError(f"Row {weights.argmin()} has no weight. With a matrix of affinities, leave such rows out.")
        self._fit_matrix(matrix, weights_or_ones(weights, matrix.shape[0]))
        return self

    def predict(self, X: TableLike) -> Ints:
        """The cluster of the most similar reference row. After a matrix, give affinities to the fitted rows."""
        self._require_fit()
        if hasattr(self, "_metric") and self.affinity != PRECOMPUTED:
            return labels_within(self._space_to_reference(X), self._reference_labels)
        matrix = _as_matrix(X)
        if matrix.shape[1] != self.n_features_in_:
            raise InputError(
                f"Each new row needs an affinity to all {self.n_features_in_:,} fitted rows, not {matrix.shape[1]:,}."
            )
        return self._predict_matrix(matrix)

    def _predict_matrix(self, matrix: Affinities) -> Ints:
        return self._reference_labels[np.ravel(matrix[:, self._affinity_columns].argmax(axis=1))]

    def _fit_matrix(self, matrix: Affinities, weights: Floats) -> None:
        """Do the work, call `_set_affinity_columns` once nothing can fail, and set the results."""
        raise NotImplementedError

    def _set_affinity_columns(self, columns: Ints, n_rows: int) -> None:
        self._set_schema(Schema.of(np.empty((0, n_rows))))
        self._affinity_columns = columns


def _as_matrix(X: TableLike) -> Affinities:
    if issparse(X):
        matrix = csr_array(X, dtype=float, copy=True)
    else:
        table = as_table(X)
        try:
            matrix = np.array(table, float)
        except (TypeError, ValueError):
            raise InputError(
                "A matrix of affinities holds only numbers. Put the names of its rows in its index."
            ) from None
    if not np.isfinite(matrix.data if issparse(matrix) else matrix).all():
        cells = csr_array(matrix).tocoo()
        first = np.isfinite(cells.data).argmin()
        raise InputError(
            f"The affinity at row {cells.row[first]}, column {cells.col[first]} is {cells.data[first]}, not finite."
        )
    return matrix

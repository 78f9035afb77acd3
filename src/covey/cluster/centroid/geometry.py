"""Turn each metric into one that the kernels know.

Cosine distance is half the squared distance between rows of unit length, and Mahalanobis
distance is the Euclidean distance between whitened rows.
"""

from typing import NamedTuple

import numpy as np

from covey.cluster.centroid.measure import Measure
from covey.cluster.centroid.problem import DIRECTION, MEAN, CentroidProblem
from covey.cluster.centroid.sparse_problem import SparseProblem
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats
from covey.engine.sparse import SparseTable, kernel_rows
from covey.engine.storable import storable
from covey.stats.normalize import unit_rows
from covey.stats.whitening import Whitening

# Huang's cost, which k-modes and k-prototypes report as it is, with no root taken.
MISMATCH = "mismatch"


@storable("centroid_geometry", "metric center_rule gamma whitening")
class Geometry(NamedTuple):
    metric: str
    center_rule: str = MEAN
    gamma: float = 1.0
    whitening: Whitening | None = None

    def transform(self, encoded: EncodedTable) -> Floats:
        if self.metric in ("cosine", "mahalanobis"):
            encoded.refuse_gaps(f"k-means with the {self.metric} metric", "The Euclidean and Manhattan ones can.")
        if self.whitening:
            return self.whitening.apply(encoded.values)
        if self.metric != "cosine":
            return encoded.values
        return encoded.values.unit_rows() if isinstance(encoded.values, SparseTable) else unit_rows(encoded.values)

    def inverse_transform(self, centres: Floats) -> Floats:
        return self.whitening.undo(centres) if self.whitening else centres

    def measure(self, encoded: EncodedTable) -> Measure:
        return Measure(encoded.n_scaled, self.gamma, self.metric == "manhattan", bool(encoded.has_gaps))

    def problem(self, encoded: EncodedTable, weights: Floats) -> CentroidProblem:
        level_counts = tuple(len(column.levels) for column in encoded.columns if column.is_nominal)
        rule = DIRECTION if self.metric == "cosine" else self.center_rule
        rows = kernel_rows(self.transform(encoded))
        problem_type = SparseProblem if isinstance(rows, SparseTable) else CentroidProblem
        return problem_type(rows, weights, self.measure(encoded), level_counts, rule)

    def as_distances(self, costs: Floats) -> Floats:
        if self.metric in ("euclidean", "mahalanobis"):
            return np.sqrt(costs, out=costs)
        return costs / 2 if self.metric == "cosine" else costs

    def as_inertia(self, cost: float) -> float:
        return float(cost / 2 if self.metric == "cosine" else cost)

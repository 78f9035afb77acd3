"""The problem of a sparse table. Its centres and totals are dense, as the drivers expect."""

from functools import cached_property
from typing import Any

import numpy as np

from covey.cluster.centroid.lloyd import UNASSIGNED
from covey.cluster.centroid.problem import Assigner, CentroidProblem, NewAssigner
from covey.cluster.centroid.totals import ROWS, WEIGHT
from covey.distance.space import Space
from covey.distance.sparse import sparse_space
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.kernel import kernel
from covey.engine.sparse import CompressedRows

_NO_LABELS = np.empty(0, np.int32)


class SparseProblem(CentroidProblem):
    rows: Any  # a SparseTable

    @cached_property
    def space(self) -> Space:
        """The costs of rows at other rows, for the starts."""
        return sparse_space("sqeuclidean", self.rows)

    def totals_of(self, labels: Ints, n_clusters: int) -> Floats:
        return self.changes(_NO_LABELS, labels if len(labels) else np.zeros(len(self.rows), np.int32), n_clusters)

    def changes(self, before: Ints, after: Ints, n_clusters: int) -> Floats:
        """What the totals gain when the labels change. They are too large for each block of rows to have its own."""
        changes = np.zeros((n_clusters, self.level_starts[-1] + 2))
        _move_rows(changes, self.rows.compressed, self.weights, before, after)
        return changes

    def assigner(self, new_assigner: NewAssigner, n_clusters: int) -> Assigner:
        """One assigner serves every form of Lloyd, since bounds rule out little among so many columns."""
        return _SparseAssigner(self)


class _SparseAssigner:
    def __init__(self, problem: SparseProblem) -> None:
        self._problem = problem
        self.labels = np.full(len(problem.rows), UNASSIGNED, np.int32)

    def assign(self, centres: Floats) -> tuple[Floats, int]:
        before = self.labels
        self.labels = self._problem.nearest(centres)
        return self._problem.changes(before, self.labels, len(centres)), int(np.count_nonzero(before != self.labels))


@kernel
def _move_rows(totals: Floats, rows: CompressedRows, weights: Floats, before: Ints, after: Ints) -> None:
    for row in range(len(after)):
        source = before[row] if len(before) else UNASSIGNED
        if source != after[row]:
            weight = weights[row] if len(weights) else 1.0
            _add_row(totals, after[row], rows, row, weight)
            if source != UNASSIGNED:
                _add_row(totals, source, rows, row, -weight)


@kernel(inline=True)
def _add_row(totals: Floats, cluster: int, rows: CompressedRows, row: int, weight: float) -> None:
    j = unsigned(cluster)
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        totals[j, unsigned(rows.columns[unsigned(entry)])] += weight * rows.values[unsigned(entry)]
    totals[j, WEIGHT] += weight
    totals[j, ROWS] += (weight > 0) - (weight < 0)

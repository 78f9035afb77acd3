"""k-means with limits on the clusters' sizes (Bradley, Bennett and Demiriz, Constrained K-Means Clustering, 2000).

The steps are Lloyd's, and each assignment is a transportation problem.
"""

from dataclasses import dataclass

import numpy as np

from covey.cluster.centroid.costs import cost_table
from covey.cluster.centroid.lloyd import UNASSIGNED
from covey.cluster.centroid.measure import Measure
from covey.cluster.centroid.problem import Assigner, CentroidProblem, CentroidStep, NewAssigner
from covey.cluster.centroid.sparse_problem import SparseProblem
from covey.cluster.sizes import SizedAssignment, SizeLimits, SizesNotMet
from covey.cluster.transport import cheapest_groups
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import counted
from covey.engine.machine import require_memory

# The table of costs, and at worst a copy of it, the solver's amounts and its trees.
BYTES_PER_COST = 28
MAX_COSTS_AT_ONCE = 2**22


@dataclass(kw_only=True)
class SizedProblem(CentroidProblem):
    """Its rows include those that say nothing, since they too must be put in some cluster and count in its size."""

    limits: SizeLimits
    unlimited: CentroidProblem  # without those rows, to choose the starts from

    def assigner(self, new_assigner: NewAssigner, n_clusters: int) -> Assigner:
        """One assigner serves every form of Lloyd."""
        return _SizedAssigner(self, n_clusters)

    def is_at_nearest(self, step: CentroidStep) -> bool:
        """An assignment stays optimal when its clusters are renumbered."""
        return True

    def new_assignment(self, n_clusters: int) -> SizedAssignment:
        return SizedAssignment(self.limits, len(self.rows), n_clusters, self.weights)

    def prices_at(self, step: CentroidStep) -> Floats | None:
        """What to add to each centre's cost for the cheapest to keep to the limits. None if the nearest does."""
        costs = cost_table(self.rows, step.centres, self.measure)
        prices = self.new_assignment(len(step.centres)).separating_prices(costs, step.labels)
        return prices if prices.any() else None


class SizedSparseProblem(SizedProblem, SparseProblem):
    pass


def with_limits(whole: CentroidProblem, usable: CentroidProblem, limits: SizeLimits, n_clusters: int) -> SizedProblem:
    task = f"Keeping {counted(n_clusters, 'cluster')} of {counted(len(whole.rows), 'row')} within size limits"
    require_memory(BYTES_PER_COST * len(whole.rows) * n_clusters, task, "Fit a sample, and predict the rest.")
    problem_type = SizedSparseProblem if isinstance(whole, SparseProblem) else SizedProblem
    return problem_type(whole.rows, whole.weights, whole.measure, rule=whole.rule, limits=limits, unlimited=usable)


def cheapest_centres(rows: Floats, centres: Floats, measure: Measure, prices: Floats) -> Ints:
    """For each row, the centre whose cost plus its price is least."""
    labels = np.empty(len(rows), np.int32)
    size = max(1, MAX_COSTS_AT_ONCE // len(centres))
    for start in range(0, len(rows), size):
        block = slice(start, start + size)
        labels[block] = cheapest_groups(cost_table(rows[block], centres, measure), prices)[0]
    return labels


class _SizedAssigner:
    def __init__(self, problem: SizedProblem, n_clusters: int) -> None:
        self._problem = problem
        self._assignment = problem.new_assignment(n_clusters)
        self.labels = np.full(len(problem.rows), UNASSIGNED, np.int32)

    def assign(self, centres: Floats) -> tuple[Floats, int]:
        problem = self._problem
        costs = cost_table(problem.rows, centres, problem.measure)
        if self.labels[0] == UNASSIGNED:
            self.labels = self._assignment.assign(costs)
            return problem.totals_of(self.labels, len(centres)), len(self.labels)
        before = self.labels
        self.labels = self._improved(costs)
        moved = np.flatnonzero(before != self.labels)
        return self._changes(before, moved, len(centres)), len(moved)

    def _improved(self, costs: Floats) -> Ints:
        """Rows move only if that costs less. Ties, and the rounding of split rows, could move them for ever."""
        try:
            labels = self._assignment.assign(costs)
        except SizesNotMet:
            return self.labels
        moved = np.flatnonzero(labels != self.labels)
        savings = np.subtract(costs[moved, self.labels[moved]], costs[moved, labels[moved]], dtype=float)
        if len(self._problem.weights):
            savings *= self._problem.weights[moved]
        return labels if savings.sum() > 1e-12 * np.abs(savings).sum() else self.labels

    def _changes(self, before: Ints, moved: Ints, n_clusters: int) -> Floats:
        problem = self._problem
        if isinstance(problem, SparseProblem):
            return problem.changes(before, self.labels, n_clusters)
        weights = problem.weights[moved] if len(problem.weights) else problem.weights
        movers = problem.with_rows(problem.rows[moved], weights)
        return movers.totals_of(self.labels[moved], n_clusters) - movers.totals_of(before[moved], n_clusters)

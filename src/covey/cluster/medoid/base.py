"""The estimator behind the medoid methods."""

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from covey.cluster.base import MAX_RENUMBERINGS, by_falling_size
from covey.cluster.convergence import Convergence, iterate, record_convergence
from covey.cluster.medoid.assignment import Assignment, NearestMedoids, nearest_medoids
from covey.cluster.medoid.swap_costs import SwapEvaluator
from covey.cluster.spatial import Points, SpaceClustering
from covey.cluster.validation import too_few_rows
from covey.columns.column import NUMBER
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_weights
from covey.distance.metric import Metric
from covey.distance.precomputed import PRECOMPUTED
from covey.engine.arrays import Floats, Ints, Labels
from covey.engine.storable import saved


class MedoidResult(NamedTuple):
    medoids: Ints
    cost: float
    convergence: Convergence
    history: list[Ints]


def run_search(assignment: Assignment, steps: Iterator[bool], max_iter: int | None = None) -> MedoidResult:
    convergence = iterate(steps, max_iter)
    return MedoidResult(assignment.medoids, assignment.cost, convergence, assignment.history)


def cheapest(results: Iterable[MedoidResult]) -> MedoidResult:
    """The first of those with the least cost. Rounding must not choose between equal optima."""
    return reduce(lambda best, result: result if result.cost < best.cost * (1 - 1e-12) else best, results)


class MedoidClustering(ClassNamePrefixFeaturesOutMixin, TransformerMixin, SpaceClustering):
    n_clusters: int
    _state = saved("medoid_indices_ cluster_centers_ labels_ inertia_ n_iter_ converged_ steps_")

    def predict(self, X: TableLike) -> Ints:
        """The nearest medoid of each row."""
        return self._nearest_medoids(X).nearest

    def transform(self, X: TableLike) -> Floats:
        """The distance from each row to each medoid."""
        return self._space_to_reference(X).table().T

    def score(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> float:
        """The total distance from these rows to their nearest medoids, negated so that higher is better."""
        distances = self._nearest_medoids(X).distance.astype(float)
        weights = as_weights(sample_weight, len(distances))
        return -float((distances * weights if len(weights) else distances).sum())

    def _nearest_medoids(self, X: TableLike) -> NearestMedoids:
        return nearest_medoids(self._space_to_reference(X), np.arange(len(self._reference_rows)))

    @property
    def _n_features_out(self) -> int:
        return len(self._reference_rows)

    def _search(self, points: Points, n_clusters: int) -> MedoidResult:
        raise NotImplementedError

    def _keeps_order(self) -> bool:
        return False

    def _fit(self, points: Points) -> None:
        n_clusters = points.checked_count(self.n_clusters)
        result = self._search(points, n_clusters)
        medoids = result.medoids
        # A row that ties goes to the lower number, so renumbering can change the sizes.
        for _ in range(MAX_RENUMBERINGS):
            neighbours = nearest_medoids(points.space, medoids)
            order = by_falling_size(neighbours.nearest, points.weights, n_clusters)
            if self._keeps_order() or (order == np.arange(n_clusters)).all():
                break
            medoids = medoids[order]
        if not neighbours.distance.any() and (filled := len(np.unique(neighbours.nearest))) < n_clusters:
            raise too_few_rows(n_clusters, filled)

        self._set_reference_rows(points, medoids)
        if getattr(self, "record_steps", False):
            self.steps_ = [_step_table(points, state, n_clusters) for state in result.history]
        rows = points.rows[medoids]
        self._set_results(result, rows, nearest_medoids(points.full_space, rows).nearest)

    def _set_results(self, result: MedoidResult, medoid_rows: Ints, labels: Ints) -> None:
        self.medoid_indices_ = medoid_rows.astype(np.intp)
        self.cluster_centers_ = decoded_rows(self._metric, self._reference_rows)
        self.labels_ = labels
        self.inertia_ = result.cost
        record_convergence(self, result.convergence)


def decoded_rows(metric: Metric, values: Floats) -> Labels | None:
    """In the table's own columns and levels."""
    if metric.name == PRECOMPUTED:
        return None
    is_numeric = all(column.kind == NUMBER for column in metric.schema.kept)
    return np.asarray(values) if is_numeric else metric.schema.decode(values).to_numpy()


def _step_table(points: Points, medoids: Ints, n_clusters: int) -> pd.DataFrame:
    """Each row's distances and medoid, and how the cost would change if it became one."""
    assignment = Assignment(points.space, points.weights, medoids)
    names = points.names[points.rows]
    costs = SwapEvaluator(assignment)(slice(None))
    if len(medoids) < n_clusters:
        changes = 0 - costs.gains[:, None]
        headings = ["change if added"]
    else:
        changes = costs.changes
        headings = [f"change if swapped for {names[medoid]}" for medoid in medoids]
    changes[medoids] = np.nan
    distances = pd.DataFrame(points.space.to(medoids).table().T, columns=[f"distance to {names[m]}" for m in medoids])
    distances["medoid"] = names[medoids[assignment.neighbours.nearest]]
    distances["cost"] = assignment.neighbours.distance * points.weights
    return pd.concat([distances, pd.DataFrame(changes, columns=headings)], axis=1).set_axis(names)

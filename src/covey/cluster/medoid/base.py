"""The estimator behind the medoid methods."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from covey.cluster.base import MOST_RENUMBERINGS, by_falling_size, warn_not_converged
from covey.cluster.medoid.assignment import Assignment, rank
from covey.cluster.medoid.swap_costs import SwapEvaluator
from covey.cluster.spatial import Points, SpaceClustering
from covey.cluster.validation import require_rows, too_few_rows
from covey.columns.column import NUMBER
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_weights
from covey.distance.metric import Metric
from covey.distance.precomputed import PRECOMPUTED
from covey.engine.arrays import Floats, Ints
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import whole_number


class MedoidResult(NamedTuple):
    medoids: Ints
    cost: float
    n_iter: int
    converged: bool
    history: list[Ints]


def follow(assignment: Assignment, steps: Iterator[bool], max_iter: int | None = None) -> MedoidResult:
    n_iter = 0
    settled = False
    for settled in track(islice(steps, max_iter), "Steps"):
        n_iter += 1
        if settled:
            break
    return MedoidResult(assignment.medoids, assignment.cost, n_iter, bool(settled), assignment.history)


def cheapest(results: Iterator[MedoidResult]) -> MedoidResult:
    """The first of those with the least cost. Rounding must not choose between equal optima."""
    best = next(results)
    for found in results:
        best = found if found.cost < best.cost * (1 - 1e-12) else best
    return best


class MedoidClustering(ClassNamePrefixFeaturesOutMixin, TransformerMixin, SpaceClustering):
    n_clusters: int
    _state = saved("medoid_indices_ cluster_centers_ labels_ inertia_ n_iter_ converged_ steps_")

    def predict(self, X: TableLike) -> Ints:
        """The nearest medoid of each row."""
        return rank(self._to_kept(X), np.arange(len(self._kept))).nearest

    def transform(self, X: TableLike) -> Floats:
        """The distance from each row to each medoid."""
        return self._to_kept(X).table().T

    def score(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> float:
        """The total distance from these rows to their nearest medoids, negated so that higher is better."""
        near = rank(self._to_kept(X), np.arange(len(self._kept))).near.astype(float)
        weights = as_weights(sample_weight, len(near))
        return -float((near * weights if len(weights) else near).sum())

    @property
    def _n_features_out(self) -> int:
        return len(self._kept)

    def _search(self, points: Points, n_clusters: int) -> MedoidResult:
        raise NotImplementedError

    def _keeps_order(self) -> bool:
        return False

    def _fit(self, points: Points) -> None:
        n_clusters = whole_number("n_clusters", self.n_clusters)
        require_rows(len(points), n_clusters, len(points.of_row))
        found = self._search(points, n_clusters)
        medoids = found.medoids
        # A row that ties goes to the lower number, so renumbering can change the sizes.
        for _ in range(MOST_RENUMBERINGS):
            ranks = rank(points.space, medoids)
            order = by_falling_size(ranks.nearest, points.weights, n_clusters)
            if self._keeps_order() or (order == np.arange(n_clusters)).all():
                break
            medoids = medoids[order]
        if not ranks.near.any() and (filled := len(np.unique(ranks.nearest))) < n_clusters:
            raise too_few_rows(n_clusters, filled)

        self._keep(points, medoids)
        self.medoid_indices_ = points.rows[medoids].astype(np.intp)
        self.cluster_centers_ = as_rows(self._metric, self._kept)
        self.labels_ = rank(points.whole, points.rows[medoids]).nearest
        self.inertia_ = found.cost
        self.n_iter_ = found.n_iter
        self.converged_ = found.converged
        if getattr(self, "record_steps", False):
            self.steps_ = [_step_table(points, state, n_clusters) for state in found.history]
        if not found.converged:
            warn_not_converged(self, found.n_iter)


def as_rows(metric: Metric, values: Floats) -> Any:
    if metric.name == PRECOMPUTED:
        return None
    return (
        values
        if all(column.kind == NUMBER for column in metric.schema.kept)
        else metric.schema.decode(values).to_numpy()
    )


def _step_table(points: Points, medoids: Ints, n_clusters: int) -> pd.DataFrame:
    """Each row's distances and medoid, and how the cost would change if it became one."""
    assignment = Assignment(points.space, points.weights, medoids)
    names = points.names[points.rows]
    prices = SwapEvaluator(assignment)(slice(None))
    if len(medoids) < n_clusters:
        changes = 0 - prices.gains[:, None]
        headings = ["change if added"]
    else:
        changes = prices.changes
        headings = [f"change if swapped for {names[medoid]}" for medoid in medoids]
    changes[medoids] = np.nan
    parts = [
        pd.DataFrame(points.space.to(medoids).table().T, columns=[f"distance to {names[m]}" for m in medoids]),
        pd.DataFrame(
            {"medoid": names[medoids[assignment.ranks.nearest]], "cost": assignment.ranks.near * points.weights}
        ),
        pd.DataFrame(changes, columns=headings),
    ]
    return pd.concat(parts, axis=1).set_axis(names)

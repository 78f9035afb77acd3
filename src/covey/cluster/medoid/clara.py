"""CLARA (Kaufman and Rousseeuw 1990, doi:10.1002/9780470316801.ch3)."""

from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.random import Generator

from covey.cluster.base import method
from covey.cluster.convergence import Convergence
from covey.cluster.medoid.assignment import Assignment
from covey.cluster.medoid.base import MedoidClustering, MedoidResult, cheapest, run_search
from covey.cluster.medoid.partitioned import ClaraSample, ClaraSampler
from covey.cluster.medoid.searches import pam
from covey.cluster.medoid.starts import build
from covey.cluster.sampling import sample_rows
from covey.cluster.spatial import Points
from covey.cluster.validation import require_distinct_rows
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.dataset.dataset import Dataset, is_in_parts
from covey.distance.fitting import MetricLike, MetricParams
from covey.distance.precomputed import cached_space
from covey.engine.arrays import Ints
from covey.engine.errors import TooFewRows
from covey.engine.progress import track
from covey.engine.validation import RandomStateLike, random_generator, whole_number

MIN_SAMPLE_SIZE = 1_000


@method("clara")
class CLARA(MedoidClustering):
    """Medoids for a large table: PAM on samples, judged on all the rows.

    Each sample after the first includes the best medoids so far. Time and memory grow only with the rows.

    Parameters
    ----------
    n_clusters, metric, metric_params, random_state
        As for `KMedoids`.
    n_samples : int
    sample_size : int or "auto"
        "auto" is 1,000 rows, or 40 + 2k if that is more. R uses 40 + 2k, which finds worse medoids.

    Attributes
    ----------
    medoid_indices_, cluster_centers_, labels_, inertia_, converged_
        As for `KMedoids`.
    n_iter_ : int
        How many samples were drawn.

    Examples
    --------
    >>> CLARA(2, random_state=0).fit([0, 1, 2, 3, 4, 30, 31, 32]).medoid_indices_.tolist()
    [2, 6]
    """

    _takes_parts = True

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        n_samples: int = 5,
        sample_size: int | str = "auto",
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.metric_params = metric_params
        self.n_samples = n_samples
        self.sample_size = sample_size
        self.random_state = random_state

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        if not is_in_parts(X):
            return super().fit(X, y, sample_weight)
        n_clusters = whole_number("n_clusters", self.n_clusters)
        sampler = ClaraSampler(self, Dataset.of(X), sample_weight)
        require_distinct_rows(sampler.dataset, n_clusters)
        result = self._best_of_samples(sampler.dataset.n_rows, n_clusters, sampler.sample, sampler.cost)
        medoids = sampler.in_order_of_size(result.medoids)
        self._set_schema(sampler.metric.schema)
        self._metric = sampler.metric
        self._reference_rows = sampler.values(medoids)
        self._set_results(result, sampler.table_rows(medoids), self.predict(X))
        return self

    def _search(self, points: Points, n_clusters: int) -> MedoidResult:
        def sample(size: int, rng: Generator, best: Ints) -> ClaraSample:
            rows, weights = sample_rows(points.weights, size, rng, best)
            return ClaraSample(rows, weights, points.space.among(rows))

        return self._best_of_samples(
            len(points), n_clusters, sample, lambda medoids: Assignment(points.space, points.weights, medoids).cost
        )

    def _best_of_samples(
        self,
        n_rows: int,
        n_clusters: int,
        sample: Callable[[int, Generator, Ints], ClaraSample],
        cost: Callable[[Ints], float],
    ) -> MedoidResult:
        size = max(MIN_SAMPLE_SIZE, 40 + 2 * n_clusters) if self.sample_size == "auto" else self.sample_size
        size = whole_number("sample_size", size, n_clusters)
        n_samples = whole_number("n_samples", self.n_samples)
        if size >= n_rows:
            n_samples = 1
        rng = random_generator(self.random_state)
        results = list[MedoidResult]()
        for _ in track(range(n_samples), "Samples", n_samples):
            best = cheapest(results).medoids if results else np.empty(0, int)
            medoids = _medoids_of(sample(size, rng, best), n_clusters, is_whole=size >= n_rows)
            results.append(MedoidResult(medoids, cost(medoids), Convergence(n_samples, True), []))
        return cheapest(results)


def _medoids_of(sample: ClaraSample, n_clusters: int, is_whole: bool) -> Ints:
    rows, weights, space = sample
    try:
        assignment = build(cached_space(space), weights, n_clusters)
    except TooFewRows as error:
        if is_whole:
            raise
        raise TooFewRows(f"In a sample of {len(rows):,} rows: {error} Or raise sample_size.") from None
    return rows[run_search(assignment, pam(assignment)).medoids]

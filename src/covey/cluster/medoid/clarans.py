"""CLARANS (Ng and Han 2002, doi:10.1109/TKDE.2002.1033770)."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from covey.cluster.base import method
from covey.cluster.medoid.assignment import Assignment
from covey.cluster.medoid.base import MedoidClustering, MedoidResult, cheapest, run_search
from covey.cluster.medoid.searches import first_improvement
from covey.cluster.medoid.starts import random_rows
from covey.cluster.spatial import Points
from covey.distance.fitting import MetricLike, MetricParams
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, random_generator, whole_number

MIN_NEIGHBOURS = 250
SHARE_OF_NEIGHBOURS = 0.0125


@method("clarans")
class CLARANS(MedoidClustering):
    """Medoids by random search: try swaps at random, and keep each one that helps.

    Parameters
    ----------
    n_clusters, metric, metric_params, random_state
        As for `KMedoids`.
    n_init : int
        How many searches to keep the best of: the paper's numlocal.
    max_neighbors : int or "auto"
        A search ends when this many different swaps in a row fail. "auto" is the paper's
        rule: 1.25% of the k(n − k) swaps, but at least 250, or all if there are fewer.

    Attributes
    ----------
    medoid_indices_, cluster_centers_, labels_, inertia_, n_iter_, converged_
        As for `KMedoids`.
    max_neighbors_ : int

    Examples
    --------
    >>> CLARANS(2, random_state=0).fit([0, 1, 2, 3, 4, 30, 31, 32]).medoid_indices_.tolist()
    [2, 6]
    """

    _state = saved("max_neighbors_")

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        n_init: int = 2,
        max_neighbors: int | str = "auto",
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.metric_params = metric_params
        self.n_init = n_init
        self.max_neighbors = max_neighbors
        self.random_state = random_state

    def _fit(self, points: Points) -> None:
        super()._fit(points)
        self.max_neighbors_ = self._max_neighbours(len(points), self.n_clusters)

    def _max_neighbours(self, n_rows: int, n_clusters: int) -> int:
        n_swaps = n_clusters * (n_rows - n_clusters)
        if self.max_neighbors == "auto":
            return min(max(MIN_NEIGHBOURS, math.ceil(SHARE_OF_NEIGHBOURS * n_swaps)), n_swaps)
        return min(whole_number("max_neighbors", self.max_neighbors), n_swaps)

    def _search(self, points: Points, n_clusters: int) -> MedoidResult:
        max_neighbours = self._max_neighbours(len(points), n_clusters)
        n_init = whole_number("n_init", self.n_init)
        rng = random_generator(self.random_state)
        starts = (
            random_rows(points.space, points.weights, n_clusters, rng) for _ in track(range(n_init), "Starts", n_init)
        )
        return cheapest(run_search(assignment, _random_swaps(assignment, max_neighbours, rng)) for assignment in starts)


def _random_swaps(assignment: Assignment, max_neighbours: int, rng: Generator) -> Iterator[bool]:
    k = len(assignment.medoids)
    while True:
        others = np.delete(np.arange(assignment.space.n_rows), assignment.medoids)
        rows, positions = np.divmod(rng.choice(k * len(others), max_neighbours, replace=False), k)
        if swap := first_improvement(assignment, others[rows], positions):
            trial, position = swap
            assignment.swap(position, others[rows[trial]])
        yield swap is None

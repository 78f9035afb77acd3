"""FLAME (Fu and Medico 2007, doi:10.1186/1471-2105-8-3)."""

import math
from collections.abc import Iterator

import numpy as np

from covey.cluster.base import by_falling_size, method
from covey.cluster.convergence import iterate, record_convergence
from covey.cluster.fuzzy.memberships import hard_labels
from covey.cluster.spatial import Points, SpaceClustering
from covey.columns.inputs import TableLike
from covey.columns.labels import NOISE
from covey.distance.fitting import MetricLike, MetricParams
from covey.distance.neighbours import Neighbours, k_nearest
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.blocks import summarise
from covey.engine.errors import InputError, counted
from covey.engine.kernel import kernel
from covey.engine.machine import require_memory
from covey.engine.storable import saved
from covey.engine.validation import real_number, whole_number

MIN_NEIGHBOURS = 10
MAX_NEIGHBOURS = 100
# Each cluster's memberships settle on their own, so a thread takes this many clusters.
CLUSTERS_IN_A_TASK = 32


@method("flame")
class Flame(SpaceClustering):
    """Overlapping groups of any shape, spread from the densest rows; it finds their number.

    A row that is denser than all its neighbours supports a cluster. A sparse row that is less
    dense than all its neighbours supports the outlier group. Every other row's memberships are
    the mean of its neighbours', weighted by 1 / distance. Equal rows count as one heavier row.

    Parameters
    ----------
    n_neighbors : int or "auto"
        More give fewer clusters. "auto" is 1.5 times the root of the rows, kept from 10 to 100.
    metric, metric_params
        As for `KMedoids`.
    outlier_threshold : float
        An outlier's density is more than this many standard deviations below the mean.
    max_iter : int
    tol : float
        Stop when no membership changes by more than this in a step.

    Attributes
    ----------
    memberships_ : array of shape (rows, n_clusters_ + 1)
        The last column is the outlier group.
    labels_ : array
        The cluster of each row's largest membership, or −1 for the outlier group.
    n_clusters_, n_neighbors_ : int
    support_indices_, outlier_indices_ : array
        The row that supports each cluster, and the rows that support the outlier group.
    n_iter_ : int
    converged_ : bool

    Examples
    --------
    >>> Flame(n_neighbors=2).fit_predict([0, 1, 2, 3, 20, 21, 22])
    array([0, 0, 0, 0, 1, 1, 1], dtype=int32)
    """

    _finds_shapes = True
    _state = saved(
        "n_neighbors_ memberships_ labels_ n_clusters_ support_indices_ outlier_indices_ n_iter_ converged_",
        rows="_rows",
        weights="_weights",
    )

    def __init__(
        self,
        n_neighbors: int | str = "auto",
        *,
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        outlier_threshold: float = 2.0,
        max_iter: int = 10_000,
        tol: float = 1e-7,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.metric_params = metric_params
        self.outlier_threshold = outlier_threshold
        self.max_iter = max_iter
        self.tol = tol

    def predict_proba(self, X: TableLike) -> Floats:
        """The memberships of each row, from its neighbours among the fitted rows."""
        return self._memberships(self._space_to_reference(X))

    def predict(self, X: TableLike) -> Ints:
        """The cluster of each row's largest membership, or −1 for the outlier group."""
        return _labels(self.predict_proba(X))

    def _memberships(self, space: Space) -> Floats:
        neighbours = k_nearest(space, self.n_neighbors_)
        votes = _neighbour_votes(neighbours, self._weights)
        fitted = self.memberships_
        terms = (
            votes[:, [rank]] * fitted[self._rows[neighbours.indices[:, rank]]] for rank in range(self.n_neighbors_)
        )
        return np.asarray(sum(terms), space.rows.dtype)

    def _neighbour_count(self, points: Points) -> int:
        if len(points) < 2:
            raise InputError("Flame needs at least 2 distinct rows, and there is 1 (n_samples=1).")
        if self.n_neighbors == "auto":
            return min(max(round(1.5 * math.sqrt(len(points))), MIN_NEIGHBOURS), MAX_NEIGHBOURS, len(points) - 1)
        if (k := whole_number("n_neighbors", self.n_neighbors)) >= len(points):
            raise InputError(f"n_neighbors is {k:,}, but there are only {counted(len(points), 'distinct row')}.")
        return k

    def _fit(self, points: Points) -> None:
        k = self._neighbour_count(points)
        threshold = real_number("outlier_threshold", self.outlier_threshold, -math.inf)
        max_iter = whole_number("max_iter", self.max_iter)
        tol = real_number("tol", self.tol)
        neighbours = k_nearest(points.space, k)
        densest_first, supports, outliers = _supports_and_outliers(neighbours, points.weights, threshold)
        require_memory(
            24 * len(points.of_row) * (len(supports) + 1),
            f"Flame, with {counted(len(supports), 'cluster')} in {len(points):,} rows,",
            "Raise n_neighbors, which gives fewer clusters.",
        )
        memberships = np.full((len(points), len(supports) + 1), 1 / (len(supports) + 1))
        memberships[supports] = np.eye(len(supports), len(supports) + 1)
        memberships[outliers] = 0
        memberships[outliers, -1] = 1
        free = densest_first[~np.isin(densest_first, [*supports, *outliers])]
        votes = _neighbour_votes(neighbours, points.weights)
        convergence = iterate(_steps(memberships, free, neighbours.indices, votes, tol), max_iter)
        order = by_falling_size(_labels(memberships), points.weights, len(supports))

        self._set_reference_rows(points)
        self._rows = points.rows
        self._weights = points.weights
        self.n_neighbors_ = k
        self.memberships_ = memberships[:, [*order, -1]].astype(points.space.rows.dtype)[points.of_row]
        if len(points.unused_rows):
            self.memberships_[points.unused_rows] = self._memberships(points.space_from_unused())
        self.labels_ = _labels(self.memberships_)
        self.n_clusters_ = len(supports)
        self.support_indices_ = points.rows[supports[order]]
        self.outlier_indices_ = points.rows[outliers]
        record_convergence(self, convergence)


def _labels(memberships: Floats) -> Ints:
    labels = hard_labels(memberships)
    labels[labels == memberships.shape[1] - 1] = NOISE
    return labels


def _supports_and_outliers(neighbours: Neighbours, weights: Floats, threshold: float) -> tuple[Ints, Ints, Ints]:
    """The rows by falling density, the supports of clusters, and the outliers. Of equals, the earlier is denser."""
    neighbour_weights = weights[neighbours.indices]
    mean_distances = (neighbour_weights * neighbours.distances).sum(axis=1) / neighbour_weights.sum(axis=1)
    nearest = mean_distances[mean_distances > 0].min(initial=np.inf)
    closeness = nearest / np.maximum(mean_distances, nearest) if nearest < np.inf else 1
    densities = closeness * (weights + neighbour_weights.sum(axis=1))
    densest_first = np.argsort(-densities, kind="stable")
    ranks = np.argsort(densest_first)
    mean = np.average(densities, weights=weights)
    is_sparse = densities < mean - threshold * np.sqrt(np.average((densities - mean) ** 2, weights=weights))
    neighbour_ranks = ranks[neighbours.indices]
    supports = np.flatnonzero(ranks < neighbour_ranks.min(axis=1))
    outliers = np.flatnonzero(is_sparse & (ranks > neighbour_ranks.max(axis=1)))
    return densest_first, supports, outliers


def _neighbour_votes(neighbours: Neighbours, weights: Floats) -> Floats:
    """Each neighbour's say in a row. Those at distance 0 have it all."""
    distances = neighbours.distances.astype(float)
    closeness = np.divide(distances[:, :1], distances, np.ones_like(distances), where=distances > 0)
    votes = weights[neighbours.indices] * closeness
    return votes / votes.sum(axis=1, keepdims=True)


def _steps(memberships: Floats, free: Ints, neighbours: Ints, votes: Floats, tol: float) -> Iterator[bool]:
    """Update the memberships in place, and yield after each pass whether they have converged."""
    tasks = range(0, memberships.shape[1], CLUSTERS_IN_A_TASK)
    while True:
        yield summarise(lambda first: _propagate(memberships, first, free, neighbours, votes), tasks, max) <= tol


@kernel
def _propagate(memberships: Floats, first: int, free: Ints, neighbours: Ints, votes: Floats) -> float:
    """Rows take up each other's new values at once, densest first. That has the paper's fixed point, and is quicker."""
    width = min(CLUSTERS_IN_A_TASK, memberships.shape[1] - first)
    largest = 0.0
    mean = np.empty(width)
    for row in free:
        mean[:] = 0
        for rank in range(neighbours.shape[1]):
            other = unsigned(neighbours[row, rank])
            vote = votes[row, rank]
            for offset in range(width):
                mean[offset] += vote * memberships[other, unsigned(first + offset)]
        for offset in range(width):
            largest = max(largest, abs(mean[offset] - memberships[row, first + offset]))
            memberships[row, first + offset] = mean[offset]
    return largest

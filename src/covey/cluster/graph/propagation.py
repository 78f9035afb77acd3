"""Affinity propagation (Frey and Dueck 2007, doi:10.1126/science.1136800)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from covey.cluster.base import by_falling_size, method, notify_if_trivial
from covey.cluster.convergence import Convergence, iterate, record_convergence
from covey.cluster.graph.affinities import Affinities
from covey.cluster.graph.base import AffinityClustering
from covey.cluster.medoid.base import decoded_rows
from covey.cluster.spatial import Points, labels_within
from covey.columns.labels import members_of
from covey.distance.fitting import MetricLike, MetricParams
from covey.distance.precomputed import PRECOMPUTED
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import split, summarise
from covey.engine.errors import InputError
from covey.engine.kernel import kernel
from covey.engine.lanes import greater, greatest_of, lane_count, load, splat
from covey.engine.machine import require_memory
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, one_of, real_number, whole_number

# Each row's preference is lowered by up to this share, the later the more, so that tied messages settle.
TIE_BREAK = 1e-6


class PropagationResult(NamedTuple):
    exemplars: Ints
    labels: Ints
    preference: float | Floats
    convergence: Convergence


@method("affinity-propagation")
class AffinityPropagation(AffinityClustering):
    """Groups round exemplar rows, which the rows elect by passing messages; it finds their number.

    It needs three matrices of the rows. The defaults are those of R's `apcluster`.

    Parameters
    ----------
    preference : float or array, optional
        Each row's similarity to itself. The higher, the more clusters.
    quantile : float
        With no `preference`, it is this quantile of the similarities between rows.
    damping : float
        From 0.5 to below 1.
    max_iter : int
    convergence_iter : int
        Stop when the exemplars have stayed the same for this many steps.
    affinity : {"euclidean", "precomputed"}
        Minus the squared distance under `metric`, or a matrix of similarities, which need not be symmetric.
    metric, metric_params
        As for `KMedoids`.
    random_state, copy, verbose
        Accepted for scikit-learn's sake. Ties go to the earlier row, so no noise is added.

    Attributes
    ----------
    cluster_centers_indices_ : array
        The exemplar of each cluster.
    cluster_centers_, labels_, n_clusters_, preference_, n_iter_, converged_

    Examples
    --------
    >>> AffinityPropagation(preference=-20).fit([0, 1, 2, 10, 11, 12]).cluster_centers_.ravel()
    array([ 1., 11.])
    """

    _state = saved(
        "cluster_centers_ cluster_centers_indices_ labels_ n_clusters_ preference_ n_iter_ converged_",
        reference_labels="_reference_labels",
        affinity_columns="_affinity_columns",
    )

    def __init__(
        self,
        *,
        preference: ArrayLike | None = None,
        quantile: float = 0.5,
        damping: float = 0.9,
        max_iter: int = 1000,
        convergence_iter: int = 100,
        affinity: str = "euclidean",
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        random_state: RandomStateLike = None,
        copy: bool = True,
        verbose: bool = False,
    ) -> None:
        self.preference = preference
        self.quantile = quantile
        self.damping = damping
        self.max_iter = max_iter
        self.convergence_iter = convergence_iter
        self.affinity = affinity
        self.metric = metric
        self.metric_params = metric_params
        self.random_state = random_state
        self.copy = copy
        self.verbose = verbose

    def _fit(self, points: Points) -> None:
        one_of("affinity", self.affinity, ("euclidean", PRECOMPUTED))
        _require_matrices(len(points))
        similarities = points.space.table().astype(float, copy=False)
        np.negative(np.square(similarities, out=similarities), out=similarities)
        result = self._propagate(similarities, points.weights, points.of_row)
        self._set_reference_rows(points, result.exemplars)
        self.cluster_centers_ = decoded_rows(self._metric, self._reference_rows)
        to_exemplars = points.full_space.to(points.rows[result.exemplars])
        self._set_results(result, points.rows, labels_within(to_exemplars, np.arange(len(result.exemplars))))

    def _fit_matrix(self, matrix: Affinities, weights: Floats) -> None:
        if issparse(matrix):
            raise InputError("AffinityPropagation takes a dense matrix of similarities. Pass X.toarray().")
        _require_matrices(len(weights))
        rows = np.arange(len(weights))
        result = self._propagate(matrix, weights, rows)
        self._set_affinity_columns(result.exemplars, len(rows))
        self._set_results(result, rows, result.labels)

    def _set_results(self, result: PropagationResult, rows: Ints, labels: Ints) -> None:
        self.cluster_centers_indices_ = rows[result.exemplars].astype(np.intp)
        self.labels_ = labels
        self.n_clusters_ = len(result.exemplars)
        self._reference_labels = np.arange(self.n_clusters_, dtype=np.int32)
        self.preference_ = result.preference
        record_convergence(self, result.convergence, "Raise max_iter, or damping.")
        if self.converged_:
            notify_if_trivial(self, "", "Raise preference or quantile.")

    def _propagate(self, similarities: Floats, weights: Floats, of_row: Ints) -> PropagationResult:
        damping = real_number("damping", self.damping, 0.5, most=0.9999)
        max_iter = whole_number("max_iter", self.max_iter)
        patience = whole_number("convergence_iter", self.convergence_iter)
        n_rows = len(weights)
        preference = self._preference(similarities, weights, of_row)
        diagonal = np.full(n_rows, -np.inf)
        np.maximum.at(diagonal, of_row[of_row >= 0], np.broadcast_to(preference, len(of_row))[of_row >= 0])
        np.fill_diagonal(similarities, 0)
        # A row that stands for several pays for all of them to join an exemplar.
        similarities *= weights[:, None]
        np.fill_diagonal(
            similarities, diagonal - TIE_BREAK * (np.abs(diagonal).max() or 1) * np.arange(n_rows) / n_rows
        )
        evidence = np.zeros(n_rows)
        convergence = Convergence(0, True)
        if n_rows > 1:
            convergence = iterate(_steps(evidence, similarities, damping, patience), max_iter)
        exemplars = np.flatnonzero(evidence > 0) if (evidence > 0).any() else np.array([evidence.argmax()])
        exemplars = _refine_exemplars(similarities, exemplars)
        order = by_falling_size(_assign_to_exemplars(similarities, exemplars), frozen(weights), len(exemplars))
        exemplars = exemplars[order]
        return PropagationResult(exemplars, _assign_to_exemplars(similarities, exemplars), preference, convergence)

    def _preference(self, similarities: Floats, weights: Floats, of_row: Ints) -> float | Floats:
        if self.preference is not None and np.ndim(self.preference):
            values = np.array([real_number("Each preference", value, -np.inf) for value in np.ravel(self.preference)])
            if len(values) != len(of_row):
                raise InputError(f"preference has {len(values):,} values, but there are {len(of_row):,} rows.")
            return values
        if self.preference is not None:
            return real_number("preference", self.preference, -np.inf)
        quantile = real_number("quantile", self.quantile, most=1)
        between = ~np.eye(len(weights), dtype=bool)
        if len(weights) == 1:
            return 0.0
        if (weights == 1).all():
            return float(np.quantile(similarities[between], quantile, overwrite_input=True))
        pair_weights = np.outer(weights, weights)[between]
        return float(np.quantile(similarities[between], quantile, weights=pair_weights, method="inverted_cdf"))


def _require_matrices(n_rows: int) -> None:
    require_memory(
        24 * n_rows**2, f"Affinity propagation on {n_rows:,} rows", "KMedoids finds exemplars with no matrix."
    )


def _assign_to_exemplars(similarities: Floats, exemplars: Ints) -> Ints:
    labels = similarities[:, exemplars].argmax(axis=1).astype(np.int32)
    labels[exemplars] = np.arange(len(exemplars))
    return labels


def _refine_exemplars(similarities: Floats, exemplars: Ints) -> Ints:
    """As in the authors' program, each cluster ends by taking its best member as its exemplar."""
    clusters = members_of(_assign_to_exemplars(similarities, exemplars), len(exemplars))
    return np.array([rows[similarities[np.ix_(rows, rows)].sum(axis=0).argmax()] for rows in clusters])


def _steps(evidence: Floats, similarities: Floats, damping: float, patience: int) -> Iterator[bool]:
    """Update in place each row's evidence for being an exemplar, and yield whether the exemplars have converged.

    Availabilities need only each column's total support, so they are brought up to date at the start of
    the next pass. The three matrices are then read once a step.
    """
    n_rows = len(similarities)
    responsibilities = np.zeros((n_rows, n_rows))
    availabilities = np.zeros((n_rows, n_rows))
    support = np.zeros(n_rows)
    blocks = split(n_rows, 32 * n_rows)
    n_unchanged = 0

    def update(block: slice) -> Floats:
        return _pass_messages(block.start, block.stop, similarities, responsibilities, availabilities, support, damping)

    while True:
        support = summarise(update, blocks)
        was_exemplar = evidence > 0
        diagonal = responsibilities.diagonal()
        evidence[:] = diagonal + damping * availabilities.diagonal() + (1 - damping) * (support - diagonal)
        n_unchanged = n_unchanged + 1 if np.array_equal(evidence > 0, was_exemplar) else 1
        yield n_unchanged >= patience and bool((evidence > 0).any())


@kernel
def _pass_messages(
    begin: int,
    end: int,
    similarities: Floats,
    responsibilities: Floats,
    availabilities: Floats,
    support: Floats,
    damping: float,
) -> Floats:
    """A column's support is its own responsibility plus all the positive ones. Returns what these rows add to it."""
    n_rows = len(support)
    step_size = 1 - damping
    added = np.zeros(n_rows)
    offers = np.full(n_rows + lane_count(support), -np.inf)
    for row in range(begin, end):
        s = similarities[row]
        r = responsibilities[row]
        a = availabilities[row]
        self_availability = damping * a[row] + step_size * (support[row] - r[row])
        for k in range(n_rows):
            spare = support[k] - (r[k] if r[k] > 0 else 0.0)
            a[k] = damping * a[k] + step_size * (spare if spare < 0 else 0.0)
            offers[k] = a[k] + s[k]
        a[row] = self_availability
        offers[row] = self_availability + s[row]
        best = _greatest(offers, n_rows)
        favourite = 0
        while offers[favourite] < best:
            favourite += 1
        offers[favourite] = -np.inf
        # The best offer competes with the second best, and every other with the best.
        to_best = damping * r[favourite] + step_size * (s[favourite] - _greatest(offers, n_rows))
        added_before = added[row]
        for k in range(n_rows):
            r[k] = damping * r[k] + step_size * (s[k] - best)
        r[favourite] = to_best
        for k in range(n_rows):
            added[k] += r[k] if r[k] > 0 else 0.0
        added[row] = added_before + r[row]
    return added


@kernel(inline=True)
def _greatest(values: Floats, count: int) -> float:
    greatest = splat(-np.inf, values)
    for first in range(0, count, lane_count(values)):
        greatest = greater(load(values, first), greatest)
    return greatest_of(greatest)

"""Affinity propagation (Frey and Dueck 2007, doi:10.1126/science.1136800)."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from covey.cluster.base import by_falling_size, method, notify_if_trivial, warn_not_converged
from covey.cluster.graph.given import AffinityClustering
from covey.cluster.medoid.base import as_rows
from covey.cluster.spatial import Points
from covey.columns.schema import Schema
from covey.distance.choose import MetricLike, MetricParams
from covey.distance.precomputed import PRECOMPUTED
from covey.engine.arrays import Floats, Ints, frozen, require_memory
from covey.engine.blocks import split, summarise
from covey.engine.errors import InputError
from covey.engine.kernel import kernel
from covey.engine.lanes import greater, greatest_of, lane_count, load, splat
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, one_of, real_number, whole_number

# Each row's preference is lowered by up to this share, the later the more, so that tied messages settle.
TIE_BREAK = 1e-6


class PropagationResult(NamedTuple):
    exemplars: Ints
    labels: Ints
    preference: Any
    n_iter: int
    converged: bool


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
        reference_labels="_kept_labels",
        affinity_columns="_columns",
    )

    def __init__(
        self,
        *,
        preference: Any = None,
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
        _require_room(len(points))
        similarities = points.space.table().astype(float, copy=False)
        np.negative(np.square(similarities, out=similarities), out=similarities)
        found = self._elect(similarities, points.weights, points.of_row)
        self._keep(points, found.exemplars)
        self._kept_labels = np.arange(len(found.exemplars), dtype=np.int32)
        self.cluster_centers_ = as_rows(points.fitted.metric, points.kept(found.exemplars))
        self._set_results(found, points.rows, self._nearest_label(points.whole.to(points.rows[found.exemplars])))

    def _fit_matrix(self, matrix: Any, weights: Floats, schema: Schema) -> None:
        if issparse(matrix):
            raise InputError("AffinityPropagation takes a dense matrix of similarities. Pass X.toarray().")
        _require_room(len(weights))
        found = self._elect(matrix, weights, everyone := np.arange(len(weights)))
        self._set_schema(schema)
        self._columns = found.exemplars
        self._kept_labels = np.arange(len(found.exemplars), dtype=np.int32)
        self._set_results(found, everyone, found.labels)

    def _set_results(self, found: PropagationResult, rows: Ints, labels: Ints) -> None:
        self.cluster_centers_indices_ = rows[found.exemplars].astype(np.intp)
        self.labels_ = labels
        self.n_clusters_ = len(found.exemplars)
        self.preference_ = found.preference
        self.n_iter_ = found.n_iter
        self.converged_ = found.converged
        if found.converged:
            notify_if_trivial(self, "", "Raise preference or quantile.")
        else:
            warn_not_converged(self, found.n_iter, "Raise max_iter, or damping.")

    def _elect(self, similarities: Floats, weights: Floats, of_row: Ints) -> PropagationResult:
        damping = real_number("damping", self.damping, 0.5, most=0.9999)
        max_iter = whole_number("max_iter", self.max_iter)
        patience = whole_number("convergence_iter", self.convergence_iter)
        n_rows = len(weights)
        preference = self._preference(similarities, weights, of_row)
        own = np.full(n_rows, -np.inf)
        np.maximum.at(own, of_row[of_row >= 0], np.broadcast_to(preference, len(of_row))[of_row >= 0])
        np.fill_diagonal(similarities, 0)
        # A row that stands for several pays for all of them to join an exemplar.
        similarities *= weights[:, None]
        np.fill_diagonal(similarities, own - TIE_BREAK * (np.abs(own).max() or 1) * np.arange(n_rows) / n_rows)
        evidence = np.zeros(n_rows)
        n_iter = 0
        steady = 0 if n_rows > 1 else patience
        for latest in track(islice(_steps(similarities, damping), max_iter * (n_rows > 1)), "Steps"):
            steady = steady + 1 if ((latest > 0) == (evidence > 0)).all() else 1
            evidence = latest
            n_iter = n_iter + 1
            if steady >= patience and (evidence > 0).any():
                break
        exemplars = _refined(
            similarities, np.flatnonzero(evidence > 0) if (evidence > 0).any() else np.array([evidence.argmax()])
        )
        exemplars = exemplars[by_falling_size(_assigned(similarities, exemplars), frozen(weights), len(exemplars))]
        converged = steady >= patience and bool((evidence > 0).any() or n_rows == 1)
        return PropagationResult(exemplars, _assigned(similarities, exemplars), preference, n_iter, converged)

    def _preference(self, similarities: Floats, weights: Floats, of_row: Ints) -> Any:
        if np.ndim(self.preference):
            given = np.array([real_number("Each preference", value, -np.inf) for value in np.ravel(self.preference)])
            if len(given) != len(of_row):
                raise InputError(f"preference has {len(given):,} values, but there are {len(of_row):,} rows.")
            return given
        if self.preference is not None:
            return real_number("preference", self.preference, -np.inf)
        quantile = real_number("quantile", self.quantile, most=1)
        between = ~np.eye(len(weights), dtype=bool)
        if len(weights) == 1:
            return 0.0
        if (weights == 1).all():
            return float(np.quantile(similarities[between], quantile, overwrite_input=True))
        return float(
            np.quantile(
                similarities[between], quantile, weights=np.outer(weights, weights)[between], method="inverted_cdf"
            )
        )


def _require_room(n_rows: int) -> None:
    require_memory(
        24 * n_rows**2, f"Affinity propagation on {n_rows:,} rows", "KMedoids finds exemplars with no matrix."
    )


def _assigned(similarities: Floats, exemplars: Ints) -> Ints:
    labels = similarities[:, exemplars].argmax(axis=1).astype(np.int32)
    labels[exemplars] = np.arange(len(exemplars))
    return labels


def _refined(similarities: Floats, exemplars: Ints) -> Ints:
    """As in the authors' program, each cluster ends by taking its best member as its exemplar."""
    labels = _assigned(similarities, exemplars)
    clusters = (np.flatnonzero(labels == label) for label in range(len(exemplars)))
    return np.array([rows[similarities[np.ix_(rows, rows)].sum(axis=0).argmax()] for rows in clusters])


def _steps(similarities: Floats, damping: float) -> Iterator[Floats]:
    """Yields each row's evidence for being an exemplar.

    Availabilities need only each column's total support, so they are brought up to date at the start of
    the next pass. The three matrices are then read once a step.
    """
    n_rows = len(similarities)
    responsibilities = np.zeros((n_rows, n_rows))
    availabilities = np.zeros((n_rows, n_rows))
    support = np.zeros(n_rows)
    blocks = split(n_rows, 32 * n_rows)
    while True:
        support = summarise(
            lambda at, last=support: _pass(
                at.start, at.stop, similarities, responsibilities, availabilities, last, damping
            ),  # type: ignore[misc]
            blocks,
        )
        own = responsibilities.diagonal()
        yield own + damping * availabilities.diagonal() + (1 - damping) * (support - own)


@kernel
def _pass(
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
    fresh = 1 - damping
    added = np.zeros(n_rows)
    offers = np.full(n_rows + lane_count(support), -np.inf)
    for row in range(begin, end):
        s = similarities[row]
        r = responsibilities[row]
        a = availabilities[row]
        own = damping * a[row] + fresh * (support[row] - r[row])
        for k in range(n_rows):
            spare = support[k] - (r[k] if r[k] > 0 else 0.0)
            a[k] = damping * a[k] + fresh * (spare if spare < 0 else 0.0)
            offers[k] = a[k] + s[k]
        a[row] = own
        offers[row] = own + s[row]
        best = _greatest(offers, n_rows)
        at = 0
        while offers[at] < best:
            at += 1
        offers[at] = -np.inf
        # The best offer competes with the second best, and every other with the best.
        to_best = damping * r[at] + fresh * (s[at] - _greatest(offers, n_rows))
        kept = added[row]
        for k in range(n_rows):
            r[k] = damping * r[k] + fresh * (s[k] - best)
        r[at] = to_best
        for k in range(n_rows):
            added[k] += r[k] if r[k] > 0 else 0.0
        added[row] = kept + r[row]
    return added


@kernel(inline=True)
def _greatest(values: Floats, count: int) -> float:
    most = splat(-np.inf, values)
    for first in range(0, count, lane_count(values)):
        most = greater(load(values, first), most)
    return greatest_of(most)

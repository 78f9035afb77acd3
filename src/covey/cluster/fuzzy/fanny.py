"""FANNY (Kaufman and Rousseeuw 1990, doi:10.1002/9780470316801.ch4), with no matrix.

It minimises the sum over clusters of `scatter / (2 mass)`, where a row's weighted membership is
its weight times its membership^m, `mass` is the sum of those, and `scatter` is the sum over all ordered pairs of
their weighted memberships times their distance. Rows are updated one at a time, as in the book, so the path is R's.
Their sums against all rows come from tiles, a block at a time, and are corrected for changes within the block.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from covey.cluster.base import method
from covey.cluster.convergence import iterate, record_convergence
from covey.cluster.fuzzy.memberships import dunn_coefficients, hard_labels, size_order
from covey.cluster.spatial import Points, SpaceClustering
from covey.columns.inputs import TableLike
from covey.distance.fitting import MetricLike, MetricParams
from covey.distance.precomputed import cached_space
from covey.distance.space import Space
from covey.distance.sums import weighted_sums
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, notify
from covey.engine.kernel import kernel
from covey.engine.storable import saved
from covey.engine.validation import real_number, whole_number

BLOCK_ROWS = 256
# Below this normalised Dunn coefficient, the memberships say nothing.
MIN_DUNN_COEFFICIENT = 1e-6


@method("fanny")
class Fanny(SpaceClustering):
    """Overlapping groups under any distance: every row has a share in each.

    It gives the result of R's `fanny`. Each step takes time that grows with the square of the
    rows, and the model keeps the rows. With "sqeuclidean" it has the objective of `FuzzyCMeans`.

    Parameters
    ----------
    n_clusters : int
    metric, metric_params
        As for `KMedoids`.
    m : float
        The membership exponent, above 1. If every membership comes out near 1/k, lower it.
    init : array of shape (rows, n_clusters), optional
        Memberships to start from, whose clusters keep their numbers. The default is R's
        start, which gives each run of consecutive rows mostly to one cluster.
    max_iter : int
    tol : float
        Stop when no membership changes by more than this in a step.

    Attributes
    ----------
    memberships_, labels_, dunn_coefficient_, normalized_dunn_coefficient_, n_iter_, converged_
        As for `FuzzyCMeans`.
    inertia_ : float
        The objective.

    Examples
    --------
    >>> Fanny(2).fit([0, 1, 2, 9, 10]).memberships_[:, 0].round(2)
    array([0.94, 0.97, 0.93, 0.03, 0.03])
    """

    _state = saved(
        "memberships_ labels_ n_iter_ converged_ inertia_ dunn_coefficient_ normalized_dunn_coefficient_",
        weighted_memberships="_weighted_memberships",
        scatters="_scatters",
        fuzzifier="_fuzzifier",
    )

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        m: float = 2.0,
        init: ArrayLike | None = None,
        max_iter: int = 1000,
        tol: float = 1e-6,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.metric_params = metric_params
        self.m = m
        self.init = init
        self.max_iter = max_iter
        self.tol = tol

    def predict_proba(self, X: TableLike) -> Floats:
        """The memberships of each row."""
        return self._memberships(self._space_to_reference(X))

    def predict(self, X: TableLike) -> Ints:
        """The cluster of each row's largest membership."""
        return hard_labels(self.predict_proba(X))

    def _memberships(self, space: Space) -> Floats:
        sums = weighted_sums(space, self._weighted_memberships)
        _all_to_memberships(sums, self._weighted_memberships.sum(axis=0), self._scatters, self._fuzzifier)
        return sums.astype(space.rows.dtype, copy=False)

    def _fit(self, points: Points) -> None:
        m = real_number("m", self.m, 1, strictly=True)
        max_iter = whole_number("max_iter", self.max_iter)
        tol = real_number("tol", self.tol)
        k = points.checked_count(self.n_clusters)
        memberships = _default_start(len(points), k) if self.init is None else _checked_start(self.init, points, k)
        space = cached_space(points.space)
        tol = max(tol, 16 * float(np.finfo(space.rows.dtype).eps))
        convergence = iterate(_steps(space, points.weights, memberships, m, tol), max_iter)
        weighted, scatters = _weighted_and_scatters(space, points.weights, memberships, m)
        order = size_order(memberships, points.weights) if self.init is None else np.arange(k)

        self._set_reference_rows(points)
        self._weighted_memberships = np.ascontiguousarray(weighted[:, order])
        self._scatters = scatters[order]
        self._fuzzifier = m
        self.memberships_ = self._memberships(points.full_space.to(points.rows))
        self.labels_ = hard_labels(self.memberships_)
        self.inertia_ = float((scatters / np.maximum(2 * weighted.sum(axis=0), np.finfo(float).tiny)).sum())
        self.dunn_coefficient_, self.normalized_dunn_coefficient_ = dunn_coefficients(memberships, points.weights)
        if self.normalized_dunn_coefficient_ < MIN_DUNN_COEFFICIENT:
            notify(f"Every membership is close to 1/{k}, so the labels mean little. Try an m between 1 and {m:g}.")
        elif (filled := len(np.unique(self.labels_))) < k:
            notify(f"Only {filled} of the {k} fuzzy clusters are any row's first. Try an m between 1 and {m:g}.")
        record_convergence(self, convergence)


def _default_start(n_rows: int, k: int) -> Floats:
    memberships = np.full((n_rows, k), 0.1 / max(k - 1, 1))
    memberships[np.arange(n_rows), np.minimum(np.arange(n_rows) // (n_rows // k), k - 1)] = 0.9 if k > 1 else 1
    return memberships


def _checked_start(init: ArrayLike, points: Points, k: int) -> Floats:
    start = np.asarray(init)
    shape = (len(points.of_row), k)
    if start.shape != shape or start.dtype.kind not in "biuf":
        raise InputError(f"init must hold memberships of shape {shape}, not {start.dtype} of shape {start.shape}.")
    valid = (start >= 0).all(axis=1) & np.isclose(start.sum(axis=1), 1, atol=1e-3)
    if not valid.all():
        raise InputError(
            f"Row {valid.argmin()} of init is not a set of memberships: none is negative, and they sum to 1."
        )
    memberships = start[points.rows].astype(float, order="C")
    if not (filled := memberships.any(axis=0)).all():
        raise InputError(f"init gives no row a share in cluster {filled.argmin()}.")
    return memberships


def _weighted_and_scatters(space: Space, weights: Floats, memberships: Floats, m: float) -> tuple[Floats, Floats]:
    weighted = weights[:, None] * memberships**m
    return weighted, (weighted * weighted_sums(space, weighted)).sum(axis=0)


def _steps(space: Space, weights: Floats, memberships: Floats, m: float, tol: float) -> Iterator[bool]:
    """Update the memberships in place, and yield after each pass whether they have converged."""
    weighted, scatters = _weighted_and_scatters(space, weights, memberships, m)
    blocks = [slice(start, start + BLOCK_ROWS) for start in range(0, len(weights), BLOCK_ROWS)]
    while True:
        masses = weighted.sum(axis=0)
        change = 0.0
        for block in blocks:
            sums = weighted_sums(space.of_rows(block), weighted)
            inner = space.among(block).table().astype(float, copy=False)
            latest = _update(memberships[block], weighted[block], masses, scatters, sums, inner, weights[block], m)
            change = max(change, latest)
        yield change <= tol


@kernel
def _update(
    memberships: Floats,
    weighted: Floats,
    masses: Floats,
    scatters: Floats,
    sums: Floats,
    inner: Floats,
    weights: Floats,
    m: float,
) -> float:
    k = len(masses)
    largest = 0.0
    shares = np.empty(k)
    changes = np.zeros((k, len(weighted)))
    for row in range(len(weighted)):
        for cluster in range(k):
            sums[row, cluster] += _dot(changes[cluster], inner[row], row)
            shares[cluster] = sums[row, cluster]
        _to_memberships(shares, masses, scatters, m)
        for cluster in range(k):
            updated = weights[row] * (shares[cluster] * shares[cluster] if m == 2 else shares[cluster] ** m)
            changes[cluster, row] = change = updated - weighted[row, cluster]
            masses[cluster] += change
            scatters[cluster] += 2 * change * sums[row, cluster]
            largest = max(largest, abs(shares[cluster] - memberships[row, cluster]))
            memberships[row, cluster] = shares[cluster]
            weighted[row, cluster] = updated
    return largest


@kernel(inline=True, sums=True)
def _dot(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for index in range(count):
        total += a[index] * b[index]
    return total


@kernel
def _all_to_memberships(sums: Floats, masses: Floats, scatters: Floats, m: float) -> None:
    for row in range(len(sums)):
        _to_memberships(sums[row], masses, scatters, m)


@kernel(inline=True)
def _to_memberships(values: Floats, masses: Floats, scatters: Floats, m: float) -> None:
    """Turn a row's sums of weighted membership times distance into its memberships."""
    least = np.inf
    total = 0.0
    for cluster in range(len(values)):
        # The slope of the objective in the weighted membership. With squared distances, it is that to the centre.
        slope = (values[cluster] - scatters[cluster] / (2 * masses[cluster])) / masses[cluster]
        values[cluster] = slope if masses[cluster] > 0 else np.inf
        least = min(least, values[cluster])
    for cluster in range(len(values)):
        # Some metrics can give a slope of 0 or less, and then that cluster takes the whole row.
        ratio = 1.0
        if values[cluster] != least:
            ratio = least / values[cluster] if least > 0 else 0.0
        values[cluster] = ratio if m == 2 else ratio ** (1 / (m - 1))
        total += values[cluster]
    for cluster in range(len(values)):
        values[cluster] /= total

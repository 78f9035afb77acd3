"""FANNY (Kaufman and Rousseeuw 1990, doi:10.1002/9780470316801.ch4), with no matrix.

It minimises the sum over clusters of `scatter / (2 mass)`, where a row's pull is its weight times its
membership^m, `mass` is the sum of the pulls, and `scatter` is the sum over all ordered pairs of their
pulls times their distance. Rows are updated one at a time, as in the book, so the path is R's. Their sums
against all rows come from tiles, a block at a time, and are corrected for changes within the block.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from covey.cluster.base import method, warn_not_converged
from covey.cluster.fuzzy.memberships import dunn_coefficients, hardened, size_order
from covey.cluster.spatial import Points, SpaceClustering
from covey.cluster.validation import require_rows
from covey.columns.inputs import TableLike
from covey.distance.choose import MetricLike, MetricParams
from covey.distance.precomputed import cached_space
from covey.distance.space import Space
from covey.distance.sums import weighted_sums
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, notify
from covey.engine.kernel import kernel
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import real_number, whole_number

BLOCK_ROWS = 256
# Below this normalised Dunn coefficient, the memberships say nothing.
FEATURELESS = 1e-6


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
        weighted_memberships="_pulls",
        scatters="_scatters",
        fuzzifier="_m",
    )

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        m: float = 2.0,
        init: Any = None,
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
        return self._memberships(self._to_kept(X))

    def predict(self, X: TableLike) -> Ints:
        """The cluster of each row's largest membership."""
        return hardened(self.predict_proba(X))

    def _memberships(self, space: Space) -> Floats:
        return _memberships(space, self._pulls, self._scatters, self._m)

    def _fit(self, points: Points) -> None:
        k = whole_number("n_clusters", self.n_clusters)
        m = real_number("m", self.m, 1, strictly=True)
        max_iter = whole_number("max_iter", self.max_iter)
        tol = real_number("tol", self.tol)
        require_rows(len(points), k, len(points.of_row))
        memberships = _in_runs(len(points), k) if self.init is None else _given(self.init, points, k)
        space = cached_space(points.space)
        n_iter = 0
        converged = False
        for change in track(islice(_steps(space, points.weights, memberships, m), max_iter), "Steps"):
            n_iter += 1
            if converged := change <= max(tol, 16 * float(np.finfo(space.rows.dtype).eps)):
                break
        pulls = points.weights[:, None] * memberships**m
        scatters = (pulls * weighted_sums(space, pulls)).sum(axis=0)
        order = size_order(memberships, points.weights) if self.init is None else np.arange(k)

        self._keep(points)
        self._pulls = np.ascontiguousarray(pulls[:, order])
        self._scatters = scatters[order]
        self._m = m
        self.memberships_ = self._memberships(points.whole.to(points.rows))
        self.labels_ = hardened(self.memberships_)
        self.n_iter_ = n_iter
        self.converged_ = bool(converged)
        self.inertia_ = float((scatters / np.maximum(2 * pulls.sum(axis=0), np.finfo(float).tiny)).sum())
        self.dunn_coefficient_, self.normalized_dunn_coefficient_ = dunn_coefficients(memberships, points.weights)
        if self.normalized_dunn_coefficient_ < FEATURELESS:
            notify(f"Every membership is close to 1/{k}, so the labels mean little. Try an m between 1 and {m:g}.")
        elif (filled := len(np.unique(self.labels_))) < k:
            notify(f"Only {filled} of the {k} fuzzy clusters are any row's first. Try an m between 1 and {m:g}.")
        if not converged:
            warn_not_converged(self, n_iter)


def _in_runs(n_rows: int, k: int) -> Floats:
    memberships = np.full((n_rows, k), 0.1 / max(k - 1, 1))
    memberships[np.arange(n_rows), np.minimum(np.arange(n_rows) // (n_rows // k), k - 1)] = 0.9 if k > 1 else 1
    return memberships


def _given(init: Any, points: Points, k: int) -> Floats:
    given = np.asarray(init)
    shape = (len(points.of_row), k)
    if given.shape != shape or given.dtype.kind not in "biuf":
        raise InputError(f"init must hold memberships of shape {shape}, not {given.dtype} of shape {given.shape}.")
    if not (fit := (given >= 0).all(axis=1) & np.isclose(given.sum(axis=1), 1, atol=1e-3)).all():
        raise InputError(
            f"Row {fit.argmin()} of init is not a set of memberships: none is negative, and they sum to 1."
        )
    memberships = given[points.rows].astype(float, order="C")
    if not (filled := memberships.any(axis=0)).all():
        raise InputError(f"init gives no row a share in cluster {filled.argmin()}.")
    return memberships


def _steps(space: Space, weights: Floats, memberships: Floats, m: float) -> Iterator[float]:
    """Update the memberships in place, and yield the largest change of each pass."""
    pulls = weights[:, None] * memberships**m
    scatters = (pulls * weighted_sums(space, pulls)).sum(axis=0)
    blocks = [slice(start, start + BLOCK_ROWS) for start in range(0, len(weights), BLOCK_ROWS)]
    while True:
        masses = pulls.sum(axis=0)
        change = 0.0
        for at in blocks:
            sums = weighted_sums(space.of_rows(at), pulls)
            inner = space.among(at).table().astype(float, copy=False)
            change = max(change, _update(memberships[at], pulls[at], masses, scatters, sums, inner, weights[at], m))
        yield change


def _memberships(space: Space, pulls: Floats, scatters: Floats, m: float) -> Floats:
    sums = weighted_sums(space, pulls)
    _share_all(sums, pulls.sum(axis=0), scatters, m)
    return sums.astype(space.rows.dtype, copy=False)


@kernel
def _update(
    memberships: Floats,
    pulls: Floats,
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
    changes = np.zeros((k, len(pulls)))
    for row in range(len(pulls)):
        for cluster in range(k):
            sums[row, cluster] += _dot(changes[cluster], inner[row], row)
            shares[cluster] = sums[row, cluster]
        _share(shares, masses, scatters, m)
        for cluster in range(k):
            pull = weights[row] * (shares[cluster] * shares[cluster] if m == 2 else shares[cluster] ** m)
            changes[cluster, row] = change = pull - pulls[row, cluster]
            masses[cluster] += change
            scatters[cluster] += 2 * change * sums[row, cluster]
            largest = max(largest, abs(shares[cluster] - memberships[row, cluster]))
            memberships[row, cluster] = shares[cluster]
            pulls[row, cluster] = pull
    return largest


@kernel(inline=True, sums=True)
def _dot(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for at in range(count):
        total += a[at] * b[at]
    return total


@kernel
def _share_all(sums: Floats, masses: Floats, scatters: Floats, m: float) -> None:
    for row in range(len(sums)):
        _share(sums[row], masses, scatters, m)


@kernel(inline=True)
def _share(values: Floats, masses: Floats, scatters: Floats, m: float) -> None:
    """Turn a row's sums of pull times distance into its memberships."""
    least = np.inf
    total = 0.0
    for cluster in range(len(values)):
        # The slope of the objective in the row's pull. With squared distances, it is that to the centre.
        slope = (values[cluster] - scatters[cluster] / (2 * masses[cluster])) / masses[cluster]
        values[cluster] = slope if masses[cluster] > 0 else np.inf
        least = min(least, values[cluster])
    for cluster in range(len(values)):
        # Some metrics can give a slope of 0 or less, and then that cluster takes the whole row.
        ratio = 1.0 if values[cluster] == least else max(least, 0.0) / values[cluster] if least > 0 else 0.0
        values[cluster] = ratio if m == 2 else ratio ** (1 / (m - 1))
        total += values[cluster]
    for cluster in range(len(values)):
        values[cluster] /= total

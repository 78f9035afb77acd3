"""DBSCAN (Ester, Kriegel, Sander and Xu, KDD 1996), with no neighbourhood stored."""

import numpy as np

from covey.cluster.base import in_size_order, method, notify_if_trivial
from covey.cluster.chart import Chart, evenly_spaced
from covey.cluster.density.cells import cluster_cells, grid_for
from covey.cluster.spatial import Points, SpaceClustering, labels_within
from covey.columns.inputs import TableLike
from covey.columns.labels import NOISE
from covey.distance.core_distances import core_distances
from covey.distance.core_points import core_points
from covey.distance.fitting import MetricLike, MetricParams
from covey.distance.space import Space
from covey.distance.spanning import components
from covey.engine.arrays import Floats, Ints, Labels, Mask
from covey.engine.errors import notify
from covey.engine.sparse import SparseTable
from covey.engine.storable import saved
from covey.engine.validation import real_number, whole_number

ROLES = np.array(["noise", "border", "core"], object)


@method("dbscan")
class DBSCAN(SpaceClustering):
    """Dense groups of any shape, with the rest as noise; it finds their number.

    A core row has `min_samples` rows within `eps`, itself included. Core rows within `eps` of each
    other share a cluster. Any other row within `eps` of one is a border row, and joins the nearest,
    so the order of the rows does not matter. Memory does not grow with `eps`.

    Parameters
    ----------
    eps : float, optional
        The default is the knee of the k-distance curve, with a notice. For kilometres between
        places, pass `metric="haversine", metric_params={"unit": "km"}`.
    min_samples : int
    metric, metric_params
        As for `KMedoids`.
    p : float, optional
        The power of the Minkowski metric.
    algorithm, leaf_size, n_jobs
        Accepted for scikit-learn's sake. See `covey.config` for threads.

    Attributes
    ----------
    labels_ : array
    roles_ : array
        "core", "border" or "noise" for each row.
    core_sample_indices_, components_ : array
        The core rows' numbers, and the rows as they are encoded.
    eps_ : float
    n_clusters_ : int

    Examples
    --------
    >>> model = DBSCAN(1, min_samples=3).fit([0, 1, 2, 3, 9])
    >>> model.labels_.tolist(), model.roles_.tolist()
    ([0, 0, 0, 0, -1], ['border', 'core', 'core', 'border', 'noise'])
    """

    _finds_shapes = True
    _state = saved("labels_ core_sample_indices_ eps_ n_clusters_")

    def __init__(
        self,
        eps: float | None = None,
        *,
        min_samples: int = 5,
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        p: float | None = None,
        algorithm: str = "auto",
        leaf_size: int = 30,
        n_jobs: int | None = None,
    ) -> None:
        self.eps = eps
        self.min_samples = min_samples
        self.metric = metric
        self.metric_params = metric_params
        self.p = p
        self.algorithm = algorithm
        self.leaf_size = leaf_size
        self.n_jobs = n_jobs

    @property
    def components_(self) -> Floats:
        self._require_fit()
        rows = self._reference_rows
        return rows.matrix if isinstance(rows, SparseTable) else rows

    @property
    def roles_(self) -> Labels:
        self._require_fit()
        roles = (self.labels_ != NOISE).astype(int)
        roles[self.core_sample_indices_] = 2
        return ROLES[roles]

    def predict(self, X: TableLike) -> Ints:
        """The cluster of the nearest core row, or −1 if none is within eps."""
        return labels_within(self._space_to_reference(X), self.labels_[self.core_sample_indices_], self.eps_)

    def _merges_repeats(self) -> bool:
        return False

    def _fit(self, points: Points) -> None:
        space = points.space
        weights = points.weights
        min_samples = whole_number("min_samples", self.min_samples)
        if self.eps is None:
            eps = _knee(core_distances(space, weights, max(min_samples, 2)), weights)
        else:
            eps = real_number("eps", self.eps, strictly=True)
        if grid := grid_for(space, weights, eps):
            labels, is_core = cluster_cells(grid, min_samples)
        else:
            labels, is_core = _by_search(space, weights, eps, min_samples)
        labels = in_size_order(labels, weights)
        cores = np.flatnonzero(is_core)

        self._set_reference_rows(points, cores)
        self.labels_ = labels[points.of_row]
        self.core_sample_indices_ = points.rows[cores].astype(np.intp)
        if len(points.unused_rows):
            self.labels_[points.unused_rows] = labels_within(points.space_from_unused().to(cores), labels[cores], eps)
        self.eps_ = eps
        self.n_clusters_ = int(labels.max()) + 1
        if self.eps is None:
            notify(f"DBSCAN took eps = {eps:.4g}, at the knee of the k-distance curve.")
        notify_if_trivial(self, f"Raise eps above {eps:.4g}, or lower min_samples.", f"Lower eps below {eps:.4g}.")

    def _chart(self, space: Space) -> Chart:
        distances = np.sort(core_distances(space, np.ones(space.n_rows), max(self.min_samples, 2)))
        shown = evenly_spaced(len(distances))
        caption = "How far each row must reach to be core. Rows below the dashed line, which is eps, are core."
        curve = np.column_stack([shown + 1, distances[shown]])
        return Chart("The k-distance curve", caption, ("Rows, from the densest", "Distance"), curve, self.eps_)


def _knee(distances: Floats, weights: Floats) -> float:
    """Where the sorted distances lie farthest below the straight line from the first to the last."""
    order = np.argsort(distances)
    curve = distances[order].astype(float)
    shares = np.cumsum(weights[order]) / weights.sum()
    usable = curve[(curve > 0) & (curve < np.inf)]
    if not len(usable):
        return float(np.finfo(np.float32).tiny)
    knee = curve[(shares * (curve[-1] - curve[0]) - curve).argmax()]
    # A little more, so that the row at the knee is core however its distance is rounded.
    return float((knee or usable[0] / 2) * (1 + 1e-6))


def _by_search(space: Space, weights: Floats, eps: float, min_samples: float) -> tuple[Ints, Mask]:
    is_core = core_points(space, weights, eps, min_samples)
    labels = np.full(space.n_rows, NOISE, np.int32)
    cores = np.flatnonzero(is_core)
    rest = np.flatnonzero(~is_core)
    if len(cores):
        labels[cores] = components(space.among(cores), eps)
        labels[rest] = labels_within(space.of_rows(rest).to(cores), labels[cores], eps)
    return labels, is_core

"""OPTICS (Ankerst, Breunig, Kriegel and Sander 1999, doi:10.1145/304182.304187)."""

import numpy as np
from sklearn.cluster import cluster_optics_xi

from covey.cluster.base import in_size_order, method, notify_if_trivial
from covey.cluster.chart import Chart, evenly_spaced
from covey.cluster.spatial import Points, SpaceClustering, labels_within
from covey.columns.inputs import NO_WEIGHTS, TableLike
from covey.columns.labels import NOISE
from covey.distance.core_distances import core_distances
from covey.distance.fitting import MetricLike, MetricParams
from covey.distance.prim import prim
from covey.distance.space import Space
from covey.engine.arrays import Ints
from covey.engine.errors import InputError
from covey.engine.machine import require_memory
from covey.engine.storable import saved
from covey.engine.validation import one_of, real_number, whole_number


@method("optics")
class OPTICS(SpaceClustering):
    """Dense groups at every scale: an order of the rows in which each group is a valley.

    `extract` cuts the order again without refitting. Time grows with the square of the rows, and
    memory only with the rows. Whole weights are repeats; others count only towards `min_samples`.

    Parameters
    ----------
    min_samples : int or float
        A float is a share of the rows.
    max_eps : float
        Rows farther apart than this are not neighbours.
    cluster_method : {"xi", "dbscan"}
        Valleys with steep walls, or all that lie below `eps`.
    eps : float, optional
        The default is `max_eps`.
    xi : float
        A wall is steep where the reachability changes by this share from one row to the next.
    min_cluster_size : int or float, optional
        For "xi". The default is `min_samples`.
    predecessor_correction : bool
        For "xi": trim rows that only the order put at a valley's end (Schubert and Gertz 2018).
    metric, metric_params, p, algorithm, leaf_size, memory, n_jobs
        As for `DBSCAN`.

    Attributes
    ----------
    labels_, n_clusters_
    ordering_, reachability_, core_distances_, predecessor_, cluster_hierarchy_ : array
        As in scikit-learn. Rows that play no part come last, and are not reached.

    Examples
    --------
    >>> model = OPTICS(min_samples=2).fit([0, 1, 2, 10, 11, 12, 50])
    >>> model.reachability_.tolist(), model.extract(eps=9).tolist()
    ([inf, 1.0, 1.0, 8.0, 1.0, 1.0, 38.0], [0, 0, 0, 0, 0, 0, -1])
    """

    _finds_shapes = True
    _state = saved(
        "ordering_ reachability_ core_distances_ predecessor_ cluster_hierarchy_ labels_ n_clusters_",
        rows="_rows",
        point_of_row="_point_of_row",
        max_distance="_max_distance",
        sizes="_sizes",
        order="_order",
        reachability="_reachability",
        predecessors="_predecessors",
        core_distances="_core_distances",
        positions="_positions",
        reach_limits="_reach_limits",
    )

    def __init__(
        self,
        *,
        min_samples: float = 5,
        max_eps: float = np.inf,
        cluster_method: str = "xi",
        eps: float | None = None,
        xi: float = 0.05,
        min_cluster_size: float | None = None,
        predecessor_correction: bool = True,
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        p: float | None = None,
        algorithm: str = "auto",
        leaf_size: int = 30,
        memory: object = None,
        n_jobs: int | None = None,
    ) -> None:
        self.min_samples = min_samples
        self.max_eps = max_eps
        self.cluster_method = cluster_method
        self.eps = eps
        self.xi = xi
        self.min_cluster_size = min_cluster_size
        self.predecessor_correction = predecessor_correction
        self.metric = metric
        self.metric_params = metric_params
        self.p = p
        self.algorithm = algorithm
        self.leaf_size = leaf_size
        self.memory = memory
        self.n_jobs = n_jobs

    def predict(self, X: TableLike) -> Ints:
        """The cluster of the nearest fitted row, or −1 if it is farther than any row of that cluster had to reach."""
        return labels_within(self._space_to_reference(X), self.labels_[self._rows], self._reach_limits)

    def extract(self, *, eps: float | None = None, xi: float | None = None) -> Ints:
        """Labels for the fitted rows, by a level `eps` or a steepness `xi`. The model is not changed."""
        self._require_fit()
        if (eps is None) == (xi is None):
            raise InputError("Extract by eps or by xi: give one, and not both.")
        return self._row_labels(self._by_steepness(xi)[0] if eps is None else self._by_level(eps))

    def _merges_repeats(self) -> bool:
        return False

    def _fit(self, points: Points) -> None:
        by_level = one_of("cluster_method", self.cluster_method, ("xi", "dbscan")) == "dbscan"
        max_eps = np.inf if self.max_eps == np.inf else real_number("max_eps", self.max_eps, strictly=True)
        if by_level:
            setting = _checked_eps(max_eps if self.eps is None else self.eps, max_eps)
        else:
            setting = real_number("xi", self.xi, most=1)
        total = points.weights.sum()
        copies = np.ones(len(points), int) if (points.weights % 1).any() else points.weights.astype(int)
        min_samples = _row_count("min_samples", self.min_samples, total)
        min_size = min_samples
        if self.min_cluster_size is not None:
            min_size = _row_count("min_cluster_size", self.min_cluster_size, total)
        n_bytes = 64 * float(copies.sum()) * points.space.rows.shape[1]
        require_memory(n_bytes, f"OPTICS on {copies.sum():,} repeats", "Scale the weights down.")
        origins = np.repeat(np.arange(len(points)), copies)
        space = points.space.among(origins)
        reduced = space.reduced()
        limit = space.reduced_radius(max_eps)
        cores = core_distances(reduced, (points.weights / copies)[origins], min_samples)
        cores[cores > limit] = np.inf
        edges = prim(reduced, cores, one_way=True, limit=limit)
        order = np.append(0, edges.second)
        reachability = np.append(np.inf, space.restored(edges.lengths))
        predecessors = np.where(reachability < np.inf, np.append(-1, edges.first), -1)

        self._set_reference_rows(points)
        self._rows = points.rows
        self._point_of_row = points.nearest_points()
        self._max_distance = max_eps
        self._sizes = (min_samples, min_size)
        self._order = order
        self._reachability = reachability
        self._predecessors = predecessors
        self._core_distances = space.restored(cores)[order].astype(float)
        self._positions = np.unique(origins[order], return_index=True)[1]
        self.ordering_ = np.append(points.rows[np.argsort(self._positions)], points.unused_rows)
        is_used = points.of_row >= 0
        positions = self._positions[points.of_row]
        self.reachability_ = np.where(is_used, reachability[positions], np.inf)
        self.core_distances_ = np.where(is_used, self._core_distances[positions], np.inf)
        previous = predecessors[positions]
        self.predecessor_ = np.where(is_used & (previous >= 0), points.rows[origins[previous]], -1)
        if by_level:
            labels = self._by_level(setting)
            self._reach_limits = np.full(len(points), setting)
            advice = ("Raise eps, or lower min_samples.", "Lower eps.")
        else:
            labels, self.cluster_hierarchy_ = self._by_steepness(setting)
            widest = np.zeros(labels.max() + 2)
            np.maximum.at(widest, labels[1:], np.where(labels[1:] == labels[:-1], reachability[1:], 0))
            self._reach_limits = widest[labels[self._positions]]
            advice = ("Lower xi or min_samples.", "Lower xi or min_cluster_size.")
        self.labels_ = self._row_labels(labels)
        self.n_clusters_ = int(self.labels_.max()) + 1
        notify_if_trivial(self, *advice)

    def _row_labels(self, in_order: Ints) -> Ints:
        return in_size_order(in_order, NO_WEIGHTS)[self._positions][self._point_of_row]

    def _by_level(self, eps: float) -> Ints:
        eps = min(_checked_eps(eps, self._max_distance), np.finfo(float).max)
        is_far = self._reachability > eps
        is_core = self._core_distances <= eps
        return np.where(is_far & ~is_core, NOISE, np.cumsum(is_far & is_core) - 1).astype(np.int32)

    def _by_steepness(self, xi: float | None) -> tuple[Ints, Ints]:
        min_samples, min_size = self._sizes
        count = len(self._order)
        if max(min_samples, min_size) > count:
            return np.full(count, NOISE, np.int32), np.empty((0, 2), int)
        positions = np.argsort(self._order)
        with np.errstate(divide="ignore", invalid="ignore"):
            labels, spans = cluster_optics_xi(
                reachability=self._reachability[positions],
                predecessor=self._predecessors[positions],
                ordering=self._order,
                min_samples=min_samples,
                min_cluster_size=min_size,
                xi=real_number("xi", xi, most=1),
                predecessor_correction=bool(self.predecessor_correction),
            )
        return labels[self._order].astype(np.int32), spans

    def _chart(self, _: Space) -> Chart:
        starts = evenly_spaced(len(self.ordering_))
        reachability = self.reachability_[self.ordering_]
        ceiling = 1.1 * reachability[reachability < np.inf].max(initial=0) or 1
        heights = np.maximum.reduceat(np.minimum(reachability, ceiling), starts)
        boxes = np.column_stack([starts, np.append(starts[1:], len(reachability)), np.zeros(len(starts)), heights])
        caption = "How far each row is from those before it. A valley is a group, and the deeper, the denser."
        level = self.eps if self.cluster_method == "dbscan" else None
        names = ("Rows, in the order reached", "Reachability")
        groups = self.labels_[self.ordering_[starts]]
        return Chart("The reachability plot", caption, names, level=level, boxes=boxes, groups=groups)


def _row_count(name: str, value: float, total: float) -> int:
    is_share = isinstance(value, float) and 0 < value <= 1
    return max(2, int(value * total)) if is_share else whole_number(name, value, 2)


def _checked_eps(eps: float, max_eps: float) -> float:
    return max_eps if eps == max_eps else real_number("eps", eps, most=max_eps, strictly=True)

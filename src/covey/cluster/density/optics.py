"""OPTICS (Ankerst, Breunig, Kriegel and Sander 1999, doi:10.1145/304182.304187)."""

from typing import Any

import numpy as np
from sklearn.cluster import cluster_optics_xi

from covey.cluster.base import in_size_order, method, notify_if_trivial
from covey.cluster.chart import Chart, thinned
from covey.cluster.spatial import Points, SpaceClustering, labels_within
from covey.columns.inputs import TableLike
from covey.columns.labels import NOISE
from covey.distance.choose import MetricLike, MetricParams
from covey.distance.core_distances import core_distances
from covey.distance.prim import prim
from covey.distance.space import Space
from covey.engine.arrays import Ints, require_memory
from covey.engine.errors import InputError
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
        point_of_row="_of_row",
        max_distance="_most",
        sizes="_sizes",
        order="_order",
        reachability="_reach",
        predecessors="_before",
        core_distances="_cores",
        positions="_places",
        reach_limits="_reaches",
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
        memory: Any = None,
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
        return labels_within(self._to_kept(X), self.labels_[self._rows], self._reaches)

    def extract(self, *, eps: float | None = None, xi: float | None = None) -> Ints:
        """Labels for the fitted rows, by a level `eps` or a steepness `xi`. The model is not changed."""
        self._require_fit()
        if (eps is None) == (xi is None):
            raise InputError("Extract by eps or by xi: give one, and not both.")
        return self._of_rows(self._by_steepness(xi)[0] if eps is None else self._by_level(eps))

    def _merges_repeats(self) -> bool:
        return False

    def _fit(self, points: Points) -> None:
        by_level = one_of("cluster_method", self.cluster_method, ("xi", "dbscan")) == "dbscan"
        most = np.inf if self.max_eps == np.inf else real_number("max_eps", self.max_eps, strictly=True)
        setting = (
            _level(most if self.eps is None else self.eps, most) if by_level else real_number("xi", self.xi, most=1)
        )
        total = points.weights.sum()
        copies = np.ones(len(points), int) if (points.weights % 1).any() else points.weights.astype(int)
        amount = _count("min_samples", self.min_samples, total)
        least_size = (
            amount if self.min_cluster_size is None else _count("min_cluster_size", self.min_cluster_size, total)
        )
        require_memory(
            64 * float(copies.sum()) * points.space.rows.shape[1],
            f"OPTICS on {copies.sum():,} repeats",
            "Scale the weights down.",
        )
        origins = np.repeat(np.arange(len(points)), copies)
        space = points.space.among(origins)
        reduced = space.reduced()
        limit = space.reduced_radius(most)
        cores = core_distances(reduced, (points.weights / copies)[origins], amount)
        cores[cores > limit] = np.inf
        edges = prim(reduced, cores, one_way=True, limit=limit)
        order = np.append(0, edges.second)
        reach = np.append(np.inf, space.restored(edges.lengths))
        before = np.where(reach < np.inf, np.append(-1, edges.first), -1)

        self._keep(points)
        self._rows = points.rows
        self._of_row = points.nearest_to_rows()
        self._most = most
        self._sizes = (amount, least_size)
        self._order = order
        self._reach = reach
        self._before = before
        self._cores = space.restored(cores)[order].astype(float)
        self._places = np.unique(origins[order], return_index=True)[1]
        self.ordering_ = np.append(points.rows[np.argsort(self._places)], points.uncounted)
        counts = points.of_row >= 0
        place = self._places[points.of_row]
        self.reachability_, self.core_distances_ = (
            np.where(counts, each[place], np.inf) for each in (reach, self._cores)
        )
        self.predecessor_ = np.where(counts & (before[place] >= 0), points.rows[origins[before[place]]], -1)
        if by_level:
            labels = self._by_level(setting)
        else:
            labels, self.cluster_hierarchy_ = self._by_steepness(setting)
        self.labels_ = self._of_rows(labels)
        self.n_clusters_ = int(self.labels_.max()) + 1
        widest = np.zeros(labels.max() + 2)
        np.maximum.at(widest, labels[1:], np.where(labels[1:] == labels[:-1], reach[1:], 0))
        self._reaches = np.full(len(points), setting) if by_level else widest[labels[self._places]]
        if by_level:
            notify_if_trivial(self, "Raise eps, or lower min_samples.", "Lower eps.")
        else:
            notify_if_trivial(self, "Lower xi or min_samples.", "Lower xi or min_cluster_size.")

    def _of_rows(self, in_order: Ints) -> Ints:
        return in_size_order(in_order, np.empty(0))[self._places][self._of_row]

    def _by_level(self, eps: Any) -> Ints:
        eps = min(_level(eps, self._most), np.finfo(float).max)
        is_far = self._reach > eps
        is_core = self._cores <= eps
        return np.where(is_far & ~is_core, NOISE, np.cumsum(is_far & is_core) - 1).astype(np.int32)

    def _by_steepness(self, xi: Any) -> tuple[Ints, Ints]:
        amount, least_size = self._sizes
        count = len(self._order)
        if max(amount, least_size) > count:
            return np.full(count, NOISE, np.int32), np.empty((0, 2), int)
        places = np.argsort(self._order)
        with np.errstate(divide="ignore", invalid="ignore"):
            labels, spans = cluster_optics_xi(
                reachability=self._reach[places],
                predecessor=self._before[places],
                ordering=self._order,
                min_samples=amount,
                min_cluster_size=least_size,
                xi=real_number("xi", xi, most=1),
                predecessor_correction=bool(self.predecessor_correction),
            )
        return labels[self._order].astype(np.int32), spans

    def _chart(self, _: Space) -> Chart:
        starts = thinned(len(self.ordering_))
        reach = self.reachability_[self.ordering_]
        heights = np.maximum.reduceat(np.minimum(reach, 1.1 * reach[reach < np.inf].max(initial=0) or 1), starts)
        boxes = np.column_stack([starts, np.append(starts[1:], len(reach)), np.zeros(len(starts)), heights])
        caption = "How far each row is from those before it. A valley is a group, and the deeper, the denser."
        level = self.eps if self.cluster_method == "dbscan" else None
        names = ("Rows, in the order reached", "Reachability")
        groups = self.labels_[self.ordering_[starts]]
        return Chart("The reachability plot", caption, names, level=level, boxes=boxes, groups=groups)


def _count(name: str, value: Any, total: float) -> int:
    is_share = isinstance(value, float) and 0 < value <= 1
    return max(2, int(value * total)) if is_share else whole_number(name, value, 2)


def _level(eps: Any, most: float) -> float:
    return most if eps == most else real_number("eps", eps, most=most, strictly=True)

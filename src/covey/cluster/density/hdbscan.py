"""HDBSCAN (Campello, Moulavi and Sander 2013, doi:10.1007/978-3-642-37456-2_14)."""

import numpy as np
import pandas as pd

from covey.cluster.base import in_size_order, method, notify_if_trivial
from covey.cluster.chart import MOST_POINTS, Chart
from covey.cluster.density.condensed import ROOT, Condensed, condense, select
from covey.cluster.hierarchy.statistics import node_weights
from covey.cluster.hierarchy.tree import HEIGHT, Hierarchy
from covey.cluster.spatial import Points, SpaceClustering, labels_within
from covey.columns.inputs import TableLike
from covey.columns.labels import NOISE, members_of
from covey.distance.choose import MetricLike, MetricParams
from covey.distance.core_distances import core_distances
from covey.distance.edges import Edges
from covey.distance.prim import prim
from covey.distance.space import Space
from covey.distance.spanning import mutual_reachability_tree
from covey.distance.sums import medoid_of
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.errors import InputError
from covey.engine.storable import saved
from covey.engine.validation import one_of, real_number, whole_number


@method("hdbscan")
class HDBSCAN(SpaceClustering):
    """Groups of any shape and differing density, with the rest as noise; it finds their number.

    It takes the clusters that last longest as DBSCAN's eps shrinks.

    Parameters
    ----------
    min_cluster_size : int
    min_samples : int, optional
        The rows, itself included, that set a row's core distance. The default is `min_cluster_size`.
    cluster_selection_method : {"eom", "leaf"}
        The most stable clusters, by excess of mass, or the smallest.
    cluster_selection_epsilon : float
        Clusters nearer than this are not parted.
    max_cluster_size : int, optional
    allow_single_cluster : bool
    alpha : float
        Distances, but not core distances, are divided by this. Any but 1 takes quadratic time.
    store_centers : {"centroid", "medoid", "both"}, optional
        Set `centroids_` or `medoids_`, weighted by `probabilities_`.
    metric, metric_params, algorithm, leaf_size, n_jobs, copy
        As for `DBSCAN`.

    Attributes
    ----------
    labels_, n_clusters_
    probabilities_ : array
        How deep each row is in its cluster, from 0 for noise to 1.
    condensed_tree_ : DataFrame
        For each cluster, chosen or not: its parent, the levels of 1 / distance at its birth
        and death, its size and stability, and the label that its rows get.

    Examples
    --------
    >>> HDBSCAN(3).fit_predict([0, 1, 2, 3, 20, 21, 22, 90]).tolist()
    [0, 0, 0, 0, 1, 1, 1, -1]
    """

    _finds_shapes = True
    _state = saved(
        "n_clusters_ probabilities_ labels_ condensed_tree_ centroids_ medoids_",
        rows="_rows",
        point_of_row="_of_row",
        spanning_tree="_reach_tree",
        reach_limits="_reaches",
    )

    def __init__(
        self,
        min_cluster_size: int = 5,
        *,
        min_samples: int | None = None,
        cluster_selection_method: str = "eom",
        cluster_selection_epsilon: float = 0.0,
        max_cluster_size: int | None = None,
        allow_single_cluster: bool = False,
        alpha: float = 1.0,
        store_centers: str | None = None,
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        algorithm: str = "auto",
        leaf_size: int = 40,
        n_jobs: int | None = None,
        copy: bool = True,
    ) -> None:
        self.min_cluster_size = min_cluster_size
        self.min_samples = min_samples
        self.cluster_selection_method = cluster_selection_method
        self.cluster_selection_epsilon = cluster_selection_epsilon
        self.max_cluster_size = max_cluster_size
        self.allow_single_cluster = allow_single_cluster
        self.alpha = alpha
        self.store_centers = store_centers
        self.metric = metric
        self.metric_params = metric_params
        self.algorithm = algorithm
        self.leaf_size = leaf_size
        self.n_jobs = n_jobs
        self.copy = copy

    def predict(self, X: TableLike) -> Ints:
        """The cluster of the nearest fitted row, or −1 if it is farther than that cluster is from the next."""
        space = self._to_kept(X)
        labels = self.labels_[self._rows]
        return labels_within(space, labels, self._reaches[labels])

    def dbscan_clustering(self, cut_distance: float, min_cluster_size: int = 5) -> Ints:
        """The fitted rows' labels under DBSCAN with this eps and no border rows. Smaller clusters are noise."""
        self._require_fit()
        labels = self._reach_tree.cut(height=cut_distance)
        weights = self._reach_tree.weights
        labels[np.bincount(labels, weights)[labels] < whole_number("min_cluster_size", min_cluster_size)] = NOISE
        return labels[self._of_row]

    def _fit(self, points: Points) -> None:
        least_size = whole_number("min_cluster_size", self.min_cluster_size, 2)
        weights = points.weights
        amount = least_size if self.min_samples is None else whole_number("min_samples", self.min_samples)
        most_size = (
            np.inf if self.max_cluster_size is None else float(whole_number("max_cluster_size", self.max_cluster_size))
        )
        leaves_only = one_of("cluster_selection_method", self.cluster_selection_method, ("eom", "leaf")) == "leaf"
        epsilon = real_number("cluster_selection_epsilon", self.cluster_selection_epsilon)
        stored = self.store_centers and one_of("store_centers", self.store_centers, ("centroid", "medoid", "both"))
        if stored in ("centroid", "both") and not points.fitted.is_flat:
            raise InputError('Centroids need Euclidean rows with no gaps. Pass store_centers="medoid".')
        if amount > weights.sum():
            raise InputError(f"min_samples is {amount:,}, but there are too few rows (n_samples={weights.sum():g}).")
        edges, cores = _edges(points, amount, real_number("alpha", self.alpha, strictly=True))
        hierarchy = Hierarchy.of(edges, np.arange(len(points)), weights)
        distances = np.concatenate([cores, hierarchy.linkage[:, HEIGHT]])
        # Repeats are at distance 0. They count as twice as dense as anything else, and not infinitely.
        levels = 1 / np.maximum(
            distances, distances.min(initial=np.inf, where=distances > 0) / 2 if distances.any() else 1
        )
        tree = condense(
            frozen(hierarchy.linkage), node_weights(frozen(hierarchy.linkage), weights), levels, float(least_size)
        )
        highest_birth = 1 / epsilon if epsilon else np.inf
        owners = select(tree, leaves_only, bool(self.allow_single_cluster), most_size, highest_birth)
        chosen = owners[tree.homes]
        floors = tree.births.copy()
        floors[ROOT] = highest_birth if epsilon else tree.deaths[ROOT]
        chosen[(chosen == ROOT) & (tree.exits < floors[ROOT])] = NOISE
        labels = in_size_order(chosen, weights)
        depths = np.where(chosen == NOISE, 0, np.minimum(tree.exits / tree.deaths[chosen], 1))

        self._keep(points)
        self._rows = points.rows
        self._of_row = points.nearest_to_rows()
        self._reach_tree = hierarchy
        self.n_clusters_ = int(labels.max()) + 1
        self.probabilities_ = depths[self._of_row]
        self._reaches = np.zeros(self.n_clusters_ + 1)
        names = np.full(len(owners) + 1, NOISE)
        self._reaches[labels] = 1 / floors[chosen]
        names[chosen] = labels
        self.labels_ = labels[self._of_row]
        self.condensed_tree_ = _as_frame(tree, names[owners])
        if len(points.uncounted):
            self.labels_[points.uncounted] = labels_within(points.from_uncounted(), labels, self._reaches[labels])
            self.probabilities_[self.labels_ == NOISE] = 0
        if stored:
            self._store_centres(points, labels, weights * depths, stored)
        notify_if_trivial(self, "Lower min_cluster_size or min_samples.", "Lower min_cluster_size.")

    def _store_centres(self, points: Points, labels: Ints, weights: Floats, stored: str) -> None:
        clusters = members_of(labels + 1, self.n_clusters_ + 1)[1:]
        if stored != "medoid":
            self.centroids_ = np.array([np.average(points.kept(rows), 0, weights[rows]) for rows in clusters])
        if stored != "centroid":
            self.medoids_ = points.kept([rows[medoid_of(points.space.among(rows), weights[rows])] for rows in clusters])

    def _chart(self, _: Space) -> Chart:
        tree = self.condensed_tree_
        sizes = tree["size"].to_numpy()
        lefts = np.zeros(len(tree))
        taken = np.zeros(len(tree))
        inner = np.bincount(tree["parent"][1:], sizes[1:], len(tree))
        for cluster, parent in enumerate(tree["parent"][1:], start=1):
            taken[parent] += (sizes[parent] - inner[parent]) / 3
            lefts[cluster] = lefts[parent] + taken[parent]
            taken[parent] += sizes[cluster]
        boxes = np.column_stack([lefts, lefts + sizes, tree["birth"], tree["death"]])
        shown = np.argsort(-sizes)[:MOST_POINTS]
        caption = "Each block is a cluster, as wide as its rows, from the density where it splits off to its end."
        return Chart(
            "The condensed tree",
            caption,
            ("Rows", "1 / distance"),
            boxes=boxes[shown],
            groups=tree["label"].to_numpy()[shown],
        )


def _edges(points: Points, amount: int, alpha: float) -> tuple[Edges, Floats]:
    if alpha == 1:
        return mutual_reachability_tree(points.space, points.weights, amount)
    cores = core_distances(points.space, points.weights, amount)
    edges = prim(points.space, cores * alpha)
    return edges._replace(lengths=edges.lengths / alpha).shortest_first(), cores


def _as_frame(tree: Condensed, labels: Ints) -> pd.DataFrame:
    names = ("parent", "birth", "death", "size", "stability")
    return pd.DataFrame(dict(zip(names, tree, strict=False)) | {"label": labels})

"""HDBSCAN (Campello, Moulavi and Sander 2013, doi:10.1007/978-3-642-37456-2_14)."""

import numpy as np
import pandas as pd

from covey.cluster.base import in_size_order, method, notify_if_trivial
from covey.cluster.chart import MAX_POINTS, Chart
from covey.cluster.density.condensed import ROOT, CondensedTree, condense, select
from covey.cluster.hierarchy.statistics import node_weights
from covey.cluster.hierarchy.tree import HEIGHT, Hierarchy
from covey.cluster.spatial import Points, SpaceClustering, labels_within
from covey.columns.inputs import TableLike
from covey.columns.labels import NOISE, members_of
from covey.distance.approximate import Approximate, notify_approximate
from covey.distance.core_distances import core_distances
from covey.distance.edges import Edges
from covey.distance.fitting import MetricLike, MetricParams
from covey.distance.graph_spanning import approximate_tree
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
    approximate : bool or "auto"
        Take the spanning tree from a graph of approximate neighbours, as `covey.distance.nearest` finds them.
        That is much faster on many wide rows, and a notice says when it was done. Pieces of the graph are
        joined by their true shortest edges, so several large pieces still take quadratic time.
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
        point_of_row="_point_of_row",
        spanning_tree="_spanning_tree",
        reach_limits="_reach_limits",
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
        approximate: Approximate = False,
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
        self.approximate = approximate
        self.metric = metric
        self.metric_params = metric_params
        self.algorithm = algorithm
        self.leaf_size = leaf_size
        self.n_jobs = n_jobs
        self.copy = copy

    def predict(self, X: TableLike) -> Ints:
        """The cluster of the nearest fitted row, or −1 if it is farther than that cluster is from the next."""
        space = self._space_to_reference(X)
        labels = self.labels_[self._rows]
        return labels_within(space, labels, self._reach_limits[labels])

    def dbscan_clustering(self, cut_distance: float, min_cluster_size: int = 5) -> Ints:
        """The fitted rows' labels under DBSCAN with this eps and no border rows. Smaller clusters are noise."""
        self._require_fit()
        labels = self._spanning_tree.cut(height=cut_distance)
        weights = self._spanning_tree.weights
        labels[np.bincount(labels, weights)[labels] < whole_number("min_cluster_size", min_cluster_size)] = NOISE
        return labels[self._point_of_row]

    def _needs_coordinates(self, *shape: int) -> bool:
        return self.store_centers in ("centroid", "both")

    def _fit(self, points: Points) -> None:
        min_size = whole_number("min_cluster_size", self.min_cluster_size, 2)
        weights = points.weights
        min_samples = min_size if self.min_samples is None else whole_number("min_samples", self.min_samples)
        max_size = np.inf
        if self.max_cluster_size is not None:
            max_size = float(whole_number("max_cluster_size", self.max_cluster_size))
        leaves_only = one_of("cluster_selection_method", self.cluster_selection_method, ("eom", "leaf")) == "leaf"
        epsilon = real_number("cluster_selection_epsilon", self.cluster_selection_epsilon)
        centre_kind = self.store_centers and one_of("store_centers", self.store_centers, ("centroid", "medoid", "both"))
        if centre_kind in ("centroid", "both") and not points.fitted.is_flat:
            raise InputError('Centroids need Euclidean rows with no gaps. Pass store_centers="medoid".')
        if min_samples > weights.sum():
            raise InputError(
                f"min_samples is {min_samples:,}, but there are too few rows (n_samples={weights.sum():g})."
            )
        alpha = real_number("alpha", self.alpha, strictly=True)
        edges, cores = _reachability_edges(points, min_samples, alpha, self.approximate)
        hierarchy = Hierarchy.of(edges, np.arange(len(points)), weights)
        tree = _condensed(hierarchy, cores, min_size)
        max_birth = 1 / epsilon if epsilon else np.inf
        selected = select(tree, leaves_only, bool(self.allow_single_cluster), max_size, max_birth)
        chosen = selected[tree.last_clusters]
        min_levels = tree.births.copy()
        min_levels[ROOT] = max_birth if epsilon else tree.deaths[ROOT]
        chosen[(chosen == ROOT) & (tree.exit_levels < min_levels[ROOT])] = NOISE
        labels = in_size_order(chosen, weights)
        probabilities = np.where(chosen == NOISE, 0, np.minimum(tree.exit_levels / tree.deaths[chosen], 1))

        self._set_reference_rows(points)
        self._rows = points.rows
        self._point_of_row = points.nearest_points()
        self._spanning_tree = hierarchy
        self.n_clusters_ = int(labels.max()) + 1
        self.probabilities_ = probabilities[self._point_of_row]
        self._reach_limits = np.zeros(self.n_clusters_ + 1)
        self._reach_limits[labels] = 1 / min_levels[chosen]
        self.labels_ = labels[self._point_of_row]
        cluster_labels = np.full(len(selected) + 1, NOISE)
        cluster_labels[chosen] = labels
        self.condensed_tree_ = _as_frame(tree, cluster_labels[selected])
        if len(points.unused_rows):
            limits = self._reach_limits[labels]
            self.labels_[points.unused_rows] = labels_within(points.space_from_unused(), labels, limits)
            self.probabilities_[self.labels_ == NOISE] = 0
        if centre_kind:
            self._store_centres(points, labels, weights * probabilities, centre_kind)
        notify_if_trivial(self, "Lower min_cluster_size or min_samples.", "Lower min_cluster_size.")

    def _store_centres(self, points: Points, labels: Ints, weights: Floats, centre_kind: str) -> None:
        clusters = members_of(labels + 1, self.n_clusters_ + 1)[1:]
        if centre_kind != "medoid":
            self.centroids_ = np.array([np.average(points.values_of(rows), 0, weights[rows]) for rows in clusters])
        if centre_kind != "centroid":
            medoids = [rows[medoid_of(points.space.among(rows), weights[rows])] for rows in clusters]
            self.medoids_ = np.asarray(points.values_of(np.array(medoids, int)))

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
        shown = np.argsort(-sizes)[:MAX_POINTS]
        caption = "Each block is a cluster, as wide as its rows, from the density where it splits off to its end."
        groups = tree["label"].to_numpy()[shown]
        return Chart("The condensed tree", caption, ("Rows", "1 / distance"), boxes=boxes[shown], groups=groups)


def _reachability_edges(
    points: Points, min_samples: int, alpha: float, approximate: Approximate
) -> tuple[Edges, Floats]:
    tree = approximate_tree(points.space, approximate, points.weights, min_samples, alpha)
    if tree is not None:
        notify_approximate("HDBSCAN")
        return tree
    if alpha == 1:
        return mutual_reachability_tree(points.space, points.weights, min_samples)
    cores = core_distances(points.space, points.weights, min_samples)
    edges = prim(points.space, cores * alpha)
    return edges._replace(lengths=edges.lengths / alpha).shortest_first(), cores


def _condensed(hierarchy: Hierarchy, cores: Floats, min_size: int) -> CondensedTree:
    linkage = frozen(hierarchy.linkage)
    distances = np.concatenate([cores, linkage[:, HEIGHT]])
    # Repeats are at distance 0. They count as twice as dense as anything else, and not infinitely.
    min_distance = distances[distances > 0].min() / 2 if distances.any() else 1
    levels = 1 / np.maximum(distances, min_distance)
    return condense(linkage, node_weights(linkage, hierarchy.weights), levels, float(min_size))


def _as_frame(tree: CondensedTree, labels: Ints) -> pd.DataFrame:
    names = ("parent", "birth", "death", "size", "stability")
    return pd.DataFrame(dict(zip(names, tree, strict=False), label=labels))

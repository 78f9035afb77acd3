"""CURE (Guha, Rastogi and Shim 1998, doi:10.1145/276304.276312)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from covey.cluster.base import method
from covey.cluster.hierarchy.base import HierarchicalClustering, notify_if_sampled, tree_over
from covey.cluster.sampling import sample_rows
from covey.cluster.spatial import Points, labels_within
from covey.columns.inputs import TableLike
from covey.distance.edges import Edges
from covey.distance.named import euclidean_space
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import MAX_WORK
from covey.engine.kernel import kernel
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, random_generator, real_number, whole_number
from covey.estimator.base import NUMBERS

REMOVED = -1
# The paper's two purges. When a third as many clusters are left as there were rows, those of one or two rows go.
FIRST_PURGE = 1 / 3
MAX_OUTLIER_SIZE = 2
# When this many times the clusters asked for are left, those far smaller than the mean go.
SECOND_PURGE = 3
SMALL_SHARE = 0.25
# Purging so small a sample could remove whole groups.
MIN_ROWS_PER_CLUSTER = 30


class CureClusters(NamedTuple):
    """A cluster is numbered by its first row. Its representatives take the places of some of its rows."""

    rows: Floats
    weights: Floats
    labels: Ints  # of each row, or REMOVED
    representatives: Floats  # by column and place. Other places are infinitely far.
    lower_bounds: Floats  # on each cluster's squared distance to its nearest; infinite for what is no cluster
    merges: Edges
    n_representatives: int
    shrinkage: float


@method("cure")
class Cure(HierarchicalClustering):
    """Long or uneven groups of numbers among outliers, each held by a few scattered points.

    The two clusters with the nearest representatives merge. Representatives are drawn in
    towards their cluster's mean, which blunts outliers. Every row then takes the cluster of its
    nearest representative. It takes no gaps.

    Parameters
    ----------
    n_clusters : int
    n_representatives : int
    shrinkage : float
        From 0, which is nearly single linkage, to 1, which is centroid linkage.
    sample_size : int
        A larger table is clustered on a random sample of this size, with a notice.
    drop_outliers : bool
        Set aside clusters that grow slowly, in the paper's two phases, if there are 30 rows
        or more for each cluster. Their rows are labelled at the end like any others.
    random_state : int, Generator or RandomState, optional

    Attributes
    ----------
    linkage_, labels_, n_clusters_
        As for `AgglomerativeClustering`. A row that was set aside or not sampled hangs at
        height 0 beside the nearest sampled row of its cluster.
    representatives_, representative_labels_ : array
    outlier_indices_ : array
        The rows that were set aside.

    Examples
    --------
    >>> Cure(2).fit_predict([0, 1, 2, 3, 4, 5, 9, 10])
    array([0, 0, 0, 0, 0, 0, 1, 1], dtype=int32)
    """

    _takes = NUMBERS
    _takes_gaps = False
    _has_one_tree = False
    _finds_shapes = True
    _gap_advice = "Chameleon and Genie can."
    _state = saved("representatives_ representative_labels_ outlier_indices_")

    def __init__(
        self,
        n_clusters: int = 2,
        *,
        n_representatives: int = 10,
        shrinkage: float = 0.3,
        sample_size: int = 5_000,
        drop_outliers: bool = True,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.n_representatives = n_representatives
        self.shrinkage = shrinkage
        self.sample_size = sample_size
        self.drop_outliers = drop_outliers
        self.random_state = random_state

    def predict(self, X: TableLike) -> Ints:
        """The cluster of each row's nearest representative."""
        return _nearest_label(self._complete_rows(X), self.representatives_, self.representative_labels_)

    def _fit(self, points: Points) -> None:
        k = points.checked_count(self.n_clusters)
        n_representatives = whole_number("n_representatives", self.n_representatives)
        shrinkage = real_number("shrinkage", self.shrinkage, most=1)
        size = whole_number("sample_size", self.sample_size, k)
        picks, weights = sample_rows(points.weights, size, random_generator(self.random_state))
        rows = points.space.rows[picks].astype(float)
        clusters = _singletons(rows, weights / weights.min(), n_representatives, shrinkage)
        if self.drop_outliers and len(picks) >= MIN_ROWS_PER_CLUSTER * k:
            _purge(clusters, int(FIRST_PURGE * len(picks)), k, lambda _: MAX_OUTLIER_SIZE)
            _purge(clusters, SECOND_PURGE * k, k, lambda sizes: SMALL_SHARE * sizes.mean())
        _merge_down(clusters, k)
        labels = clusters.labels.copy()
        is_representative = clusters.representatives[0] < np.inf
        representatives = clusters.representatives.T[is_representative]
        cluster_of_representative = labels[is_representative]
        _merge_down(clusters, 1)

        all_rows = points.full_space.rows
        cluster_of_row = _nearest_label(all_rows, representatives, cluster_of_representative)
        leaves = np.empty(len(all_rows), int)
        for cluster in np.unique(cluster_of_row):
            members = np.flatnonzero(labels == cluster)
            in_cluster = cluster_of_row == cluster
            leaves[in_cluster] = _nearest_label(all_rows[in_cluster], rows[members], members)
        tree = tree_over(points, _among_survivors(clusters), (np.cumsum(labels != REMOVED) - 1)[leaves])
        self._set_reference_rows(points, slice(0))
        self._set_tree(tree, tree.cut(len(np.unique(cluster_of_row))))
        final_labels = np.full(len(picks), REMOVED, np.int32)
        final_labels[cluster_of_row] = self.labels_
        representative_labels = final_labels[cluster_of_representative]
        has_rows = representative_labels != REMOVED
        self.representatives_ = representatives[has_rows]
        self.representative_labels_ = representative_labels[has_rows]
        self.outlier_indices_ = points.rows[picks[labels == REMOVED]]
        notify_if_sampled("Cure", len(picks), points)


def _nearest_label(rows: Floats, others: Floats, labels: Ints) -> Ints:
    return labels_within(euclidean_space(rows, others), labels)


def _singletons(rows: Floats, weights: Floats, n_representatives: int, shrinkage: float) -> CureClusters:
    merges = Edges.blank(len(rows))._replace(first=np.full(len(rows), REMOVED, np.int32))
    labels = np.arange(len(rows), dtype=np.int32)
    return CureClusters(rows, weights, labels, rows.T.copy(), np.zeros(len(rows)), merges, n_representatives, shrinkage)


def _merge_down(clusters: CureClusters, target: int) -> None:
    batch_size = max(1, MAX_WORK // (4 * clusters.n_representatives * clusters.rows.size))
    n_merges = np.count_nonzero(clusters.lower_bounds < np.inf) - target
    for left in track(range(n_merges, 0, -batch_size), "Merges"):
        _merge(clusters, min(batch_size, left))


def _purge(clusters: CureClusters, n_left: int, k: int, max_size: Callable[[Floats], float]) -> None:
    """Merge down to `n_left` clusters, and remove those that are too small, but leave at least k."""
    _merge_down(clusters, n_left)
    remaining = np.flatnonzero(clusters.lower_bounds < np.inf)
    sizes = np.bincount(clusters.labels + 1, clusters.weights)[remaining + 1]
    smallest = np.argsort(sizes, kind="stable")[: len(remaining) - k]
    is_removed = np.isin(clusters.labels, remaining[smallest[sizes[smallest] <= max_size(sizes)]])
    clusters.labels[is_removed] = REMOVED
    clusters.representatives[:, is_removed] = np.inf
    clusters.lower_bounds[is_removed] = np.inf


def _among_survivors(clusters: CureClusters) -> Edges:
    survives = clusters.labels != REMOVED
    merges = clusters.merges.at(clusters.merges.first != REMOVED)
    merges = merges.at(survives[merges.first])
    numbers = np.cumsum(survives) - 1
    return Edges(numbers[merges.first], numbers[merges.second], np.sqrt(merges.lengths))


@kernel
def _merge(clusters: CureClusters, count: int) -> None:
    lower_bounds = clusters.lower_bounds
    labels = clusters.labels
    merges = clusters.merges
    near = np.empty(len(labels))
    scratch = np.empty(len(labels))
    n_done = np.count_nonzero(merges.first != REMOVED)
    for step in range(n_done, n_done + count):
        while True:
            cluster = int(lower_bounds.argmin())
            other = _distances(near, scratch, clusters, cluster)
            if near[other] <= lower_bounds[cluster]:
                break
            lower_bounds[cluster] = near[other]
        merged = min(cluster, labels[other])
        absorbed = max(cluster, labels[other])
        merges.first[step] = merged
        merges.second[step] = absorbed
        merges.lengths[step] = near[other]
        for row in range(len(labels)):
            labels[row] = merged if labels[row] == absorbed else labels[row]
        _choose_representatives(clusters, merged)
        other = _distances(near, scratch, clusters, merged)
        lower_bounds[absorbed] = np.inf
        lower_bounds[merged] = min(near[other], np.finfo(np.float64).max)
        for row in range(len(labels)):
            if near[row] < lower_bounds[labels[row]]:
                lower_bounds[labels[row]] = near[row]


@kernel
def _distances(near: Floats, scratch: Floats, clusters: CureClusters, cluster: int) -> int:
    """The squared distance from a cluster to every representative of the others. Returns the place of the least."""
    coordinates = clusters.representatives
    near[:] = np.inf
    for place in range(cluster, len(near)):
        if clusters.labels[place] == cluster and coordinates[0, place] < np.inf:
            scratch[:] = 0
            for column in range(len(coordinates)):
                value = coordinates[column, place]
                for other in range(len(near)):
                    difference = coordinates[column, other] - value
                    scratch[other] += difference * difference
            for other in range(len(near)):
                is_nearer = scratch[other] < near[other] and clusters.labels[other] != cluster
                near[other] = scratch[other] if is_nearer else near[other]
    return int(near.argmin())


@kernel
def _choose_representatives(clusters: CureClusters, cluster: int) -> None:
    """First the row farthest from the mean, and then always the one farthest from those chosen."""
    rows = clusters.rows
    members = np.nonzero(clusters.labels == cluster)[0]
    mean = np.zeros(rows.shape[1])
    mass = 0.0
    clearance = np.empty(len(members))
    for row in members:
        mass += clusters.weights[row]
        for column in range(len(mean)):
            mean[column] += (rows[row, column] - mean[column]) * clusters.weights[row] / mass
            clusters.representatives[column, row] = np.inf
    latest = mean
    for chosen in range(min(clusters.n_representatives, len(members))):
        for member in range(len(members)):
            square = 0.0
            for column in range(len(mean)):
                square += (rows[members[member], column] - latest[column]) ** 2
            clearance[member] = square if chosen < 2 else min(square, clearance[member])
        row = members[clearance.argmax()]
        latest = rows[row]
        for column in range(len(mean)):
            shift = clusters.shrinkage * (mean[column] - latest[column])
            clusters.representatives[column, row] = latest[column] + shift

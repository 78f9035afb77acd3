"""CURE (Guha, Rastogi and Shim 1998, doi:10.1145/276304.276312)."""

from typing import Any, NamedTuple

import numpy as np

from covey.cluster.base import method
from covey.cluster.hierarchy.base import SpaceTree, tree_over
from covey.cluster.sampling import sample_rows
from covey.cluster.spatial import NumberClustering, Points
from covey.columns.inputs import TableLike
from covey.distance.edges import Edges
from covey.distance.named import euclidean_space
from covey.distance.neighbours import k_nearest
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import MOST_WORK
from covey.engine.errors import notify
from covey.engine.kernel import kernel
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, random_generator, real_number, whole_number

GONE = -1
# The paper's two purges. When a third as many clusters are left as there were rows, those of one or two rows go.
FIRST_PURGE = 1 / 3
SLOW_GROWER = 2
# When this many times the clusters asked for are left, those far smaller than the mean go.
SECOND_PURGE = 3
SMALL_SHARE = 0.25
# Purging so small a sample could remove whole groups.
LEAST_ROWS_PER_CLUSTER = 30


class CureClusters(NamedTuple):
    """A cluster goes by its first row. Its representatives take the places of some of its rows."""

    rows: Floats
    weights: Floats
    owners: Ints  # of each row, or GONE
    standing: Floats  # the representatives, on their side. Other places are infinitely far.
    floors: Floats  # under each cluster's squared distance to its nearest; infinite for what is no cluster
    merges: Edges
    n_representatives: int
    shrinkage: float


@method("cure")
class Cure(NumberClustering, SpaceTree):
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
        nearest = _nearest(self._whole_rows(X), self.representatives_)
        return self.representative_labels_[nearest]

    def _fit(self, points: Points) -> None:
        k = self._where_to_cut(points)["n_clusters"]
        rows = points.space.rows
        options = (
            whole_number("n_representatives", self.n_representatives),
            real_number("shrinkage", self.shrinkage, most=1),
        )
        size = whole_number("sample_size", self.sample_size, k)
        picks, weights = sample_rows(points.weights, size, random_generator(self.random_state))
        clusters = _started(rows[picks].astype(float), weights / weights.min(), *options)
        if self.drop_outliers and len(picks) >= LEAST_ROWS_PER_CLUSTER * k:
            _purge(clusters, int(FIRST_PURGE * len(picks)), k, lambda _: SLOW_GROWER)
            _purge(clusters, SECOND_PURGE * k, k, lambda sizes: SMALL_SHARE * sizes.mean())
        _merge_down(clusters, k)
        owners = clusters.owners.copy()
        is_standing = clusters.standing[0] < np.inf
        representatives = clusters.standing.T[is_standing]
        held = owners[is_standing]
        _merge_down(clusters, 1)

        every_row = points.whole.rows
        found = held[_nearest(every_row, representatives)]
        leaves = np.empty(len(every_row), int)
        for cluster in np.unique(found):
            members = np.flatnonzero(owners == cluster)
            leaves[found == cluster] = members[_nearest(every_row[found == cluster], clusters.rows[members])]
        tree = tree_over(points, _among_survivors(clusters), (np.cumsum(owners != GONE) - 1)[leaves])
        self._keep(points, slice(0))
        self._set_tree(tree, tree.cut(len(np.unique(found))))
        labels = np.full(len(picks), GONE, np.int32)
        labels[found] = self.labels_
        self.representatives_ = representatives[labels[held] != GONE]
        self.representative_labels_ = labels[held][labels[held] != GONE]
        self.outlier_indices_ = points.rows[picks[owners == GONE]]
        if len(picks) < len(points):
            notify(f"Cure clustered a random sample of {len(picks):,} rows, and labelled the rest from it.")


def _nearest(rows: Floats, others: Floats) -> Ints:
    return k_nearest(euclidean_space(rows, others), 1).indices[:, 0]


def _started(rows: Floats, weights: Floats, n_representatives: int, shrinkage: float) -> CureClusters:
    merges = Edges.blank(len(rows))._replace(first=np.full(len(rows), GONE, np.int32))
    everyone = np.arange(len(rows), dtype=np.int32)
    floors = np.zeros(len(rows))
    return CureClusters(rows, weights, everyone, rows.T.copy(), floors, merges, n_representatives, shrinkage)


def _merge_down(clusters: CureClusters, target: int) -> None:
    stride = max(1, MOST_WORK // (4 * clusters.n_representatives * clusters.rows.size))
    for left in track(range(np.count_nonzero(clusters.floors < np.inf) - target, 0, -stride), "Merges"):
        _merge(clusters, min(stride, left))


def _purge(clusters: CureClusters, when: int, k: int, most_size: Any) -> None:
    """Merge down to `when` clusters, and remove those that are too small, but leave at least k."""
    _merge_down(clusters, when)
    names = np.flatnonzero(clusters.floors < np.inf)
    sizes = np.bincount(clusters.owners + 1, clusters.weights)[names + 1]
    smallest = np.argsort(sizes, kind="stable")[: len(names) - k]
    gone = np.isin(clusters.owners, names[smallest[sizes[smallest] <= most_size(sizes)]])
    clusters.owners[gone] = GONE
    clusters.standing[:, gone] = np.inf
    clusters.floors[gone] = np.inf


def _among_survivors(clusters: CureClusters) -> Edges:
    survives = clusters.owners != GONE
    merges = clusters.merges.at(clusters.merges.first != GONE)
    merges = merges.at(survives[merges.first])
    numbers = np.cumsum(survives) - 1
    return Edges(numbers[merges.first], numbers[merges.second], np.sqrt(merges.lengths))


@kernel
def _merge(clusters: CureClusters, count: int) -> None:
    floors = clusters.floors
    owners = clusters.owners
    merges = clusters.merges
    near = np.empty(len(owners))
    scratch = np.empty(len(owners))
    done = np.count_nonzero(merges.first != GONE)
    for step in range(done, done + count):
        while True:
            own = int(floors.argmin())
            other = _distances(near, scratch, clusters, own)
            if near[other] <= floors[own]:
                break
            floors[own] = near[other]
        name, gone = min(own, owners[other]), max(own, owners[other])
        merges.first[step] = name
        merges.second[step] = gone
        merges.lengths[step] = near[other]
        for row in range(len(owners)):
            owners[row] = name if owners[row] == gone else owners[row]
        _choose_representatives(clusters, name)
        other = _distances(near, scratch, clusters, name)
        floors[gone] = np.inf
        floors[name] = min(near[other], np.finfo(np.float64).max)
        for row in range(len(owners)):
            if near[row] < floors[owners[row]]:
                floors[owners[row]] = near[row]


@kernel
def _distances(near: Floats, scratch: Floats, clusters: CureClusters, own: int) -> int:
    """The squared distance from a cluster to every representative of the others. Returns the place of the least."""
    standing = clusters.standing
    near[:] = np.inf
    for place in range(own, len(near)):
        if clusters.owners[place] == own and standing[0, place] < np.inf:
            scratch[:] = 0
            for column in range(len(standing)):
                value = standing[column, place]
                for at in range(len(near)):
                    scratch[at] += (standing[column, at] - value) * (standing[column, at] - value)
            for at in range(len(near)):
                near[at] = scratch[at] if scratch[at] < near[at] and clusters.owners[at] != own else near[at]
    return int(near.argmin())


@kernel
def _choose_representatives(clusters: CureClusters, own: int) -> None:
    """First the row farthest from the mean, and then always the one farthest from those chosen."""
    rows = clusters.rows
    members = np.nonzero(clusters.owners == own)[0]
    mean = np.zeros(rows.shape[1])
    mass = 0.0
    clearance = np.empty(len(members))
    for row in members:
        mass += clusters.weights[row]
        for column in range(len(mean)):
            mean[column] += (rows[row, column] - mean[column]) * clusters.weights[row] / mass
            clusters.standing[column, row] = np.inf
    latest = mean
    for chosen in range(min(clusters.n_representatives, len(members))):
        for at in range(len(members)):
            square = 0.0
            for column in range(len(mean)):
                square += (rows[members[at], column] - latest[column]) ** 2
            clearance[at] = square if chosen < 2 else min(square, clearance[at])
        row = members[clearance.argmax()]
        latest = rows[row]
        for column in range(len(mean)):
            clusters.standing[column, row] = latest[column] + clusters.shrinkage * (mean[column] - latest[column])

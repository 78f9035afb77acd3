"""ROCK (Guha, Rastogi and Shim 2000, doi:10.1016/S0306-4379(00)00022-3)."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from covey.cluster.base import by_falling_size, method, renumbered
from covey.cluster.hierarchy.base import HierarchicalClustering, notify_if_sampled, tree_over
from covey.cluster.sampling import sample_rows
from covey.cluster.spatial import Points
from covey.columns.inputs import TableLike
from covey.columns.labels import NOISE
from covey.distance.edges import Edges
from covey.distance.fitting import MetricLike, MetricParams
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import MAX_WORK, split
from covey.engine.errors import counted, notify
from covey.engine.kernel import kernel
from covey.engine.machine import require_memory
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, random_generator, real_number, whole_number
from covey.estimator.base import CATEGORIES

# Above this share of pairs being neighbours, BLAS counts links faster than a sparse product does.
DENSE = 0.03
# A similarity that equals theta but for rounding counts.
SLACK = 1e-6


class RockClusters(NamedTuple):
    links: Floats
    sizes: Floats  # 0 once merged into another
    upper_bounds: Floats  # on each cluster's best goodness
    powers: Floats  # each whole size to the exponent, if all sizes are whole
    exponent: float
    merges: Edges


@method("rock")
class Rock(HierarchicalClustering):
    """Groups in categories or baskets, joined by how many neighbours their rows have in common.

    Merging stops early, with a notice, if no two clusters have a neighbour in common. A row
    with no neighbour is noise, −1. The links take a matrix the size of the sample.

    Parameters
    ----------
    n_clusters : int
    theta : float
        Rows are neighbours if their similarity, 1 less their distance, is at least this.
    metric, metric_params
        As for `KMedoids`, but distances should run from 0 to 1. "items" is the paper's: Jaccard's,
        where a row's items are its levels and its true flags. For numbers, use "gower".
    sample_size : int
        A larger table is clustered on a random sample of this size, with a notice.
    random_state : int, Generator or RandomState, optional

    Attributes
    ----------
    linkage_, labels_, n_clusters_
        As for `AgglomerativeClustering`. A height is the number of the merge. The top of the
        tree joins clusters that have no links, from the smallest up.

    Examples
    --------
    >>> Rock(2).fit_predict([list("aaa"), list("aab"), list("abb"), list("xyz"), list("xyy"), list("pqr")])
    array([ 0,  0,  0,  1,  1, -1], dtype=int32)
    """

    _takes = CATEGORIES
    _has_one_tree = False
    _state = saved(reference_labels="_reference_labels", weights="_weights", theta="_theta")

    def __init__(
        self,
        n_clusters: int = 2,
        *,
        theta: float = 0.5,
        metric: MetricLike = "items",
        metric_params: MetricParams = None,
        sample_size: int = 10_000,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.theta = theta
        self.metric = metric
        self.metric_params = metric_params
        self.sample_size = sample_size
        self.random_state = random_state

    def predict(self, X: TableLike) -> Ints:
        """The cluster where each row has most neighbours for the cluster's size, or −1 if it has none."""
        return _vote(self._space_to_reference(X), self._reference_labels, self._weights, self._theta)[0]

    def _fit(self, points: Points) -> None:
        k = points.checked_count(self.n_clusters)
        theta = real_number("theta", self.theta, most=1 - SLACK)
        size = whole_number("sample_size", self.sample_size, k)
        picks, weights = sample_rows(points.weights, size, random_generator(self.random_state))
        require_memory(9 * len(picks) ** 2, f"Rock on {len(picks):,} rows", "Lower sample_size.")
        links = _links(points.space.among(picks), weights, theta)
        is_noise = (np.count_nonzero(links, axis=1) == 1) & (weights < 2)
        merges, n_linked = _merges(links, weights, theta)
        n_made = max(min(n_linked, np.count_nonzero(~is_noise) - k), 0)
        sample_labels = np.arange(len(picks), dtype=np.int32)
        for merged, absorbed in zip(merges.first[:n_made][::-1], merges.second[:n_made][::-1], strict=True):
            sample_labels[absorbed] = sample_labels[merged]
        sample_labels[is_noise] = NOISE

        labels, leaves = _vote(points.full_space.to(points.rows[picks]), sample_labels, weights, theta)
        n_clusters = len(np.unique(sample_labels[~is_noise]))
        order = by_falling_size(labels, points.fitted.weights, len(picks))
        self._set_reference_rows(points, picks)
        self._reference_labels = renumbered(sample_labels, order)
        self._weights = weights
        self._theta = theta
        self._set_tree(tree_over(points, merges, leaves), renumbered(labels, order))
        notify_if_sampled("Rock", len(picks), points)
        if n_clusters != k:
            cause = "the rest have no neighbour in common" if n_clusters > k else "too few rows have a neighbour"
            notify(f"Rock made {counted(n_clusters, 'cluster')}, not {k}, as {cause}. Lower theta to link more rows.")


def _links(space: Space, weights: Floats, theta: float) -> Floats:
    """How many neighbours each two rows share, counting every copy that a weight stands for. A row is its own."""
    blocks = split(space.n_rows, 256 * space.n_rows)
    are_near = np.vstack([space.to(block).table() <= 1 - theta + SLACK for block in blocks])
    counts = weights.astype(np.float32)
    links = np.empty(are_near.shape, np.float32)
    graph = csr_array(are_near) if are_near.mean() < DENSE else are_near
    graph = graph.astype(np.float32)
    for block in track(blocks, "Links", len(blocks)):
        shared = (graph[block] * counts) @ graph
        links[block] = (shared if isinstance(shared, np.ndarray) else shared.toarray()) * counts * counts[block, None]
    return links


def _exponent(theta: float) -> float:
    """A row of a cluster of n is expected to have n to this power neighbours in it."""
    return (1 - theta) / (1 + theta)


def _merges(links: Floats, weights: Floats, theta: float) -> tuple[Edges, int]:
    """Every merge, and how many of them had links."""
    count = len(weights) - 1
    exponent = 1 + 2 * _exponent(theta)
    total = weights.sum()
    is_tabulated = total < 1e7 and not (weights % 1).any()
    powers = np.arange(total + 1) ** exponent if is_tabulated else np.empty(0)
    clusters = RockClusters(links, np.array(weights), np.full(count + 1, np.inf), powers, exponent, Edges.blank(count))
    n_linked = 0
    batch_size = max(1, MAX_WORK // (256 * len(weights)))
    for start in track(range(0, count, batch_size), "Merges", -(-count // batch_size)):
        if n_linked == start:
            n_linked = _merge(clusters, start, min(start + batch_size, count))
    unlinked = np.flatnonzero(clusters.sizes)
    unlinked = unlinked[np.argsort(clusters.sizes[unlinked], kind="stable")]
    merges = clusters.merges
    merges.first[n_linked:] = unlinked[0]
    merges.second[n_linked:] = unlinked[1:]
    merges.lengths[:] = np.arange(1, count + 1)
    return merges, n_linked


@kernel
def _merge(clusters: RockClusters, start: int, stop: int) -> int:
    """Returns the number of the first merge that was not made."""
    links = clusters.links
    sizes = clusters.sizes
    upper_bounds = clusters.upper_bounds
    goodness = np.empty(len(sizes))
    for step in range(start, stop):
        while True:
            cluster = int(upper_bounds.argmax())
            other = _goodness(goodness, clusters, cluster)
            if goodness[other] >= upper_bounds[cluster]:
                break
            upper_bounds[cluster] = goodness[other]
        if not goodness[other]:
            return step
        merged, absorbed = min(cluster, other), max(cluster, other)
        clusters.merges.first[step] = merged
        clusters.merges.second[step] = absorbed
        sizes[merged] += sizes[absorbed]
        sizes[absorbed] = 0
        upper_bounds[absorbed] = -1
        for neighbour in range(len(sizes)):
            if links[absorbed, neighbour] and sizes[neighbour]:
                links[merged, neighbour] += links[absorbed, neighbour]
                links[neighbour, merged] = links[merged, neighbour]
        best = goodness[_goodness(goodness, clusters, merged)]
        for neighbour in range(len(sizes)):
            upper_bounds[neighbour] = max(upper_bounds[neighbour], goodness[neighbour]) if sizes[neighbour] else -1
        upper_bounds[merged] = best
    return stop


@kernel
def _goodness(goodness: Floats, clusters: RockClusters, cluster: int) -> int:
    """The links from a cluster to each other, over the links to be expected. Returns the best."""
    sizes = clusters.sizes
    best = 0
    for other in range(len(sizes)):
        goodness[other] = 0
        if clusters.links[cluster, other] and sizes[other] and other != cluster:
            apart = _power(clusters, sizes[cluster]) + _power(clusters, sizes[other])
            goodness[other] = clusters.links[cluster, other] / (_power(clusters, sizes[cluster] + sizes[other]) - apart)
            best = other if goodness[other] > goodness[best] else best
    return best


@kernel(inline=True)
def _power(clusters: RockClusters, size: float) -> float:
    return clusters.powers[int(size)] if len(clusters.powers) else size**clusters.exponent


def _vote(space: Space, labels: Ints, weights: Floats, theta: float) -> tuple[Ints, Ints]:
    """Each row's cluster among those of a space's `others`, and its nearest row in it. An equal row decides alone."""
    expected = (np.bincount(labels + 1, weights)[labels + 1] + 1) ** _exponent(theta)
    votes = weights / expected
    winners = np.empty(space.n_rows, np.int32)
    nearest = np.empty(space.n_rows, np.int32)
    for block in split(space.n_rows, 256 * len(labels)):
        distances = np.ascontiguousarray(space.of_rows(block).table().T)
        _count_votes(winners[block], nearest[block], distances, labels, votes, 1 - theta + SLACK)
    return winners, nearest


@kernel
def _count_votes(winners: Ints, nearest: Ints, distances: Floats, labels: Ints, votes: Floats, radius: float) -> None:
    totals = np.empty(len(labels))
    for row in range(len(distances)):
        closest = distances[row].argmin()
        totals[:] = 0
        for other in range(len(labels)):
            if distances[row, other] <= radius and labels[other] != NOISE:
                totals[labels[other]] += votes[other]
        best = totals.argmax()
        winners[row] = best if totals[best] else NOISE
        if not distances[row, closest]:
            winners[row] = labels[closest]
        nearest[row] = closest
        if winners[row] == NOISE or winners[row] == labels[closest]:
            continue
        least = np.inf
        for other in range(len(labels)):
            if labels[other] == winners[row] and distances[row, other] < least:
                least = distances[row, other]
                nearest[row] = other

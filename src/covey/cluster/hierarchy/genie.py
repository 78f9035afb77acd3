"""Genie (Gagolewski, Bartoszuk and Cena 2016, doi:10.1016/j.ins.2016.05.003)."""

import numpy as np

from covey.cluster.base import method
from covey.cluster.hierarchy.base import HierarchicalClustering
from covey.cluster.spatial import Points
from covey.distance.approximate import Approximate, notify_approximate
from covey.distance.edges import Edges
from covey.distance.fitting import MetricLike, MetricParams
from covey.distance.graph_spanning import approximate_tree
from covey.distance.spanning import spanning_tree
from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel
from covey.engine.union_find import find_root
from covey.engine.validation import real_number


@method("genie")
class Genie(HierarchicalClustering):
    """Groups of any shape: single linkage that does not let their sizes grow too unequal.

    While the Gini index of the sizes is above the threshold, a smallest cluster must merge
    next. It needs no matrix under any metric.

    Parameters
    ----------
    n_clusters, metric, metric_params
        As for `AgglomerativeClustering`.
    gini_threshold : float
        From 0 to 1. Lower gives more even sizes, and 1 is single linkage.
    approximate : bool or "auto"
        As for `HDBSCAN`.

    Attributes
    ----------
    linkage_, labels_, n_clusters_
        As for `AgglomerativeClustering`. A merge that was forced early is lowered to the
        height of the lowest after it, so that heights never fall.

    Examples
    --------
    >>> Genie(2).fit_predict([0, 1, 2, 3, 10, 11, 12, 40])
    array([0, 0, 0, 0, 1, 1, 1, 1], dtype=int32)
    """

    _finds_shapes = True

    def __init__(
        self,
        n_clusters: int = 2,
        *,
        gini_threshold: float = 0.3,
        approximate: Approximate = False,
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.gini_threshold = gini_threshold
        self.approximate = approximate
        self.metric = metric
        self.metric_params = metric_params

    def _merges(self, points: Points) -> Edges:
        threshold = real_number("gini_threshold", self.gini_threshold, most=1)
        tree = approximate_tree(points.space, self.approximate, points.weights)
        if tree is None:
            return genie_merges(spanning_tree(points.space), points.weights, threshold)
        notify_approximate("Genie")
        return genie_merges(tree[0], points.weights, threshold)


def genie_merges(edges: Edges, weights: Floats, threshold: float) -> Edges:
    distinct, counts = np.unique(weights, return_counts=True)
    # The sum of the differences over all pairs of sizes.
    unevenness = (np.sort(weights) * np.arange(1 - len(weights), len(weights), 2)).sum()
    histogram = np.zeros((2, len(weights) + 1))
    histogram[:, : len(distinct)] = distinct, counts
    merges = edges.at(_merge_order(edges, np.array(weights), histogram, len(distinct), float(unevenness), threshold))
    return merges._replace(lengths=np.minimum.accumulate(merges.lengths[::-1])[::-1])


@kernel
def _merge_order(
    edges: Edges, sizes: Floats, histogram: Floats, n_sizes: int, unevenness: float, threshold: float
) -> Ints:
    """`histogram` holds each size that occurs, and below it how often."""
    count = len(edges.first)
    total = sizes.sum()
    order = np.empty(count, np.int32)
    parents = np.arange(count + 1, dtype=np.int32)
    # The root of an edge is the first from it on that has not been used.
    unused = np.arange(count + 1, dtype=np.int32)
    forced = 0
    smallest = 0.0
    for step in range(count):
        edge = find_root(unused, 0)
        least = np.inf
        if unevenness > threshold * (count - step) * total:
            least = histogram[0, :n_sizes].min()
            # Edges that were passed over stay unfit until the smallest size changes.
            edge = find_root(unused, forced if least == smallest else 0)
            smallest = least
        while True:
            a = find_root(parents, edges.first[edge])
            b = find_root(parents, edges.second[edge])
            if min(sizes[a], sizes[b]) <= least:
                break
            edge = find_root(unused, edge + 1)
        if least < np.inf:
            forced = edge
        for size, change in ((sizes[a], -1), (sizes[b], -1), (sizes[a] + sizes[b], 1)):
            unevenness += change * _sum_of_differences(histogram, n_sizes, size)
            n_sizes = _recount(histogram, n_sizes, size, change)
        a, b = (a, b) if sizes[a] >= sizes[b] else (b, a)
        order[step] = edge
        unused[edge] = edge + 1
        parents[b] = a
        sizes[a] += sizes[b]
    return order


@kernel(inline=True, sums=True)
def _sum_of_differences(histogram: Floats, n_sizes: int, size: float) -> float:
    total = 0.0
    for index in range(n_sizes):
        total += abs(histogram[0, index] - size) * histogram[1, index]
    return total


@kernel(inline=True)
def _recount(histogram: Floats, n_sizes: int, size: float, change: int) -> int:
    for index in range(n_sizes):
        if histogram[0, index] == size:
            histogram[1, index] += change
            if histogram[1, index]:
                return n_sizes
            histogram[0, index], histogram[1, index] = histogram[0, n_sizes - 1], histogram[1, n_sizes - 1]
            return n_sizes - 1
    histogram[0, n_sizes] = size
    histogram[1, n_sizes] = 1
    return n_sizes + 1

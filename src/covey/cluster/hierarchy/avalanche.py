"""The avalanche method of divisive clustering."""

import numpy as np

from covey.cluster.base import method
from covey.cluster.hierarchy.base import HierarchicalClustering
from covey.cluster.hierarchy.divisive import Split, divide, move
from covey.cluster.spatial import Points
from covey.distance.edges import Edges
from covey.distance.fitting import MetricLike, MetricParams
from covey.engine.kernel import kernel


@method("avalanche")
class Avalanche(HierarchicalClustering):
    """A tree of groups, each split by a chain of neighbours that runs in from its remotest row.

    The row nearest to the one that moved last follows it, for as long as that raises the sum of
    the distances between the two sides. That sum favours sides of like size.

    Parameters
    ----------
    n_clusters, metric, metric_params, distance_threshold
        As for `AgglomerativeClustering`.

    Attributes
    ----------
    linkage_, labels_, n_clusters_
        As for `Diana`.

    Examples
    --------
    >>> Avalanche(2).fit_predict([0, 1, 3, 10, 12])
    array([0, 0, 0, 1, 1], dtype=int32)
    """

    def __init__(
        self,
        n_clusters: int | None = 2,
        *,
        metric: MetricLike = "auto",
        metric_params: MetricParams = None,
        distance_threshold: float | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.metric_params = metric_params
        self.distance_threshold = distance_threshold

    def _merges(self, points: Points) -> Edges:
        return divide(points, _follow_neighbours)


@kernel
def _follow_neighbours(split: Split, max_moves: int) -> bool:
    for _ in range(max_moves):
        nearest = -1
        least = np.inf
        n_staying = 0
        for row in range(len(split.weights)):
            n_staying += not split.has_moved[row]
            if split.to_latest[row] < least and not split.has_moved[row]:
                nearest = row
                least = split.to_latest[row]
        # Moving a row adds its distances to those that stay, and takes away those to the splinter.
        if n_staying == 1 or split.totals[nearest] <= 2 * split.to_splinter[nearest] * (1 + split.rounding):
            return True
        move(split, nearest)
    return False

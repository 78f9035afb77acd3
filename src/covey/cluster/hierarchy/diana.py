"""DIANA (Kaufman and Rousseeuw 1990, doi:10.1002/9780470316801.ch6)."""

from covey.cluster.base import method
from covey.cluster.hierarchy.base import HierarchicalClustering
from covey.cluster.hierarchy.divisive import Split, divide, move
from covey.cluster.spatial import Points
from covey.distance.edges import Edges
from covey.distance.fitting import MetricLike, MetricParams
from covey.engine.kernel import kernel


@method("diana")
class Diana(HierarchicalClustering):
    """A tree of groups, built by always dividing the widest.

    The remotest row starts a splinter group. Rows follow while any is nearer on average to the splinter
    than to the rest, by the widest margin first. The tree is that of R's `diana`. It needs no
    matrix, and its time grows at least with the square of the rows.

    Parameters
    ----------
    n_clusters, metric, metric_params, distance_threshold
        As for `AgglomerativeClustering`.

    Attributes
    ----------
    linkage_, labels_, n_clusters_
        As for `AgglomerativeClustering`. A height is the diameter of the cluster that is divided.
    coefficient_ : float
        The divisive coefficient.

    Examples
    --------
    >>> model = Diana(2).fit([0, 1, 3, 10])
    >>> model.distances_, model.coefficient_
    (array([ 1.,  3., 10.]), 0.625)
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

    @property
    def coefficient_(self) -> float:
        self._require_fit()
        return self._tree.coefficient()

    def _merges_repeats(self) -> bool:
        """R moves equal rows one at a time."""
        return False

    def _merges(self, points: Points) -> Edges:
        return divide(points, _splinter)


@kernel
def _splinter(split: Split, max_moves: int) -> bool:
    moved = staying = 0.0
    n_staying = 0
    weights = split.weights
    for row in range(len(weights)):
        is_staying = not split.has_moved[row]
        moved += 0.0 if is_staying else weights[row]
        staying += weights[row] if is_staying else 0.0
        n_staying += is_staying
    for _ in range(max_moves):
        if n_staying <= 1:
            return True
        best = -1
        best_gain = 0.0
        for row in range(len(weights)):
            to_rest = (split.totals[row] - split.to_splinter[row]) / (staying - min(weights[row], 1.0))
            gain = to_rest - split.to_splinter[row] / moved
            if gain > best_gain + split.rounding * to_rest and not split.has_moved[row]:
                best = row
                best_gain = gain
        if best < 0:
            return True
        move(split, best)
        moved += weights[best]
        staying -= weights[best]
        n_staying -= 1
    return False

"""DIANA (Kaufman and Rousseeuw 1990, doi:10.1002/9780470316801.ch6)."""

from covey.cluster.base import method
from covey.cluster.hierarchy.divisive import Divisive, Split, divide, move
from covey.cluster.spatial import Points
from covey.distance.edges import Edges
from covey.distance.precomputed import cached_space
from covey.engine.kernel import kernel


@method("diana")
class Diana(Divisive):
    """A tree of groups, built by always dividing the widest.

    The remotest row starts a splinter group. Rows follow, the keenest first, while any is nearer
    on average to the splinter than to the rest. The tree is that of R's `diana`. It needs no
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

    @property
    def coefficient_(self) -> float:
        self._require_fit()
        return self._tree.coefficient()

    def _merges_repeats(self) -> bool:
        """R moves equal rows one at a time."""
        return False

    def _merges(self, points: Points) -> Edges:
        return divide(cached_space(points.space), points.weights, _splinter)


@kernel
def _splinter(split: Split, most_moves: int) -> bool:
    moved = staying = 0.0
    n_staying = 0
    weights = split.weights
    for row in range(len(weights)):
        moved += weights[row] * split.has_moved[row]
        staying += weights[row] * (not split.has_moved[row])
        n_staying += not split.has_moved[row]
    for _ in range(most_moves):
        keenest = -1
        most = 0.0
        for row in range(len(weights) if n_staying > 1 else 0):
            to_rest = (split.totals[row] - split.to_splinter[row]) / (staying - min(weights[row], 1.0))
            keenness = to_rest - split.to_splinter[row] / moved
            if keenness > most + split.rounding * to_rest and not split.has_moved[row]:
                keenest = row
                most = keenness
        if keenest < 0:
            return True
        move(split, keenest)
        moved = moved + weights[keenest]
        staying = staying - weights[keenest]
        n_staying = n_staying - 1
    return False

"""k-prototypes and k-modes (Huang 1998, doi:10.1023/A:1009769707641).

Huang updates a centre after each row that moves. These update all centres after each pass,
as Lloyd does, which lowers the same cost, runs on vectors and threads, and ignores row order.
"""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
from sklearn.utils import Tags

from covey.cluster.base import method
from covey.cluster.centroid.base import CentroidClustering, InitLike
from covey.cluster.centroid.geometry import MISMATCH, Geometry
from covey.cluster.centroid.problem import CentroidProblem
from covey.cluster.centroid.runs import CentroidResult
from covey.columns.column import CATEGORY
from covey.columns.inputs import NO_WEIGHTS, ArrayOrFrame
from covey.columns.kinds import Declared
from covey.dataset.dataset import EncodedDataset
from covey.engine.arrays import Labels
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, real_number
from covey.estimator.base import CATEGORIES
from covey.stats.scatter import dataset_moments


def _decoded_centres(model: CentroidClustering) -> Labels:
    model._require_fit()
    return model._schema.decode(model._centres).to_numpy()


@method("kprototypes")
class KPrototypes(CentroidClustering):
    """Groups in a table of numbers and categories, each around its means and commonest levels.

    A row's cost is its squared distance over the numbers, plus `gamma` for each category that
    differs. Gaps are skipped. Nothing is scaled: see `covey.table.Scaler`.

    Parameters
    ----------
    n_clusters : int
    gamma : float or "auto"
        The cost of one category that differs. "auto" makes the average category column vary
        as much as the average number column: it is the mean variance of the numbers over the
        mean Gini impurity of the categories (Szepannek 2018, doi:10.32614/RJ-2018-048).
    categorical : list of names or positions, optional
        Columns to take as categories although they hold numbers.
    init : {"k-means++", "huang", "cao", "random", "farthest", "partition"}, table or callable
        As for `KMeans`, with Huang's and Cao's starts. Cao's has no chance in it, and runs once.
    n_init, max_iter, random_state, record_steps
        As for `KMeans`.

    Attributes
    ----------
    cluster_centers_ : array of shape (n_clusters, columns)
        In the table's own column order, units and levels.
    gamma_ : float
    labels_, inertia_, n_iter_, converged_, steps_
        As for `KMeans`. The inertia is the total cost, and `transform` gives costs.

    Examples
    --------
    >>> rows = [[1.0, "tea"], [2.0, "tea"], [3.0, None], [9.0, "beer"], [11.0, "beer"]]
    >>> KPrototypes(2, random_state=0).fit(rows).cluster_centers_
    array([[2.0, 'tea'],
           [10.0, 'beer']], dtype=object)
    """

    cluster_centers_ = property(_decoded_centres)
    _state = saved("gamma_")

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        gamma: float | str = "auto",
        categorical: Sequence[Hashable] | None = None,
        init: InitLike = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 300,
        random_state: RandomStateLike = None,
        record_steps: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.gamma = gamma
        self.categorical = categorical
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.random_state = random_state
        self.record_steps = record_steps

    def _declared_kinds(self, table: ArrayOrFrame) -> Mapping[Hashable, Declared] | None:
        if self.categorical is None:
            return None
        return dict.fromkeys([self.categorical] if np.isscalar(self.categorical) else self.categorical, CATEGORY)

    def _choose_geometry(self, dataset: EncodedDataset) -> Geometry:
        automatic = self.gamma is None or self.gamma == "auto"
        gamma = _balancing_gamma(dataset) if automatic else real_number("gamma", self.gamma)
        return Geometry(MISMATCH, gamma=gamma)

    def _store_result(self, problem: CentroidProblem, run: CentroidResult) -> None:
        super()._store_result(problem, run)
        self.gamma_ = self._geometry.gamma


@method("kmodes")
class KModes(CentroidClustering):
    """Groups in a table of categories, each around its commonest levels.

    Every column is taken as a category, numbers too. The cost of a row is the number of
    columns in which it differs from its centre. Gaps are skipped.

    Parameters
    ----------
    n_clusters, init, n_init, max_iter, random_state, record_steps
        As for `KPrototypes`.

    Attributes
    ----------
    cluster_centers_, labels_, inertia_, n_iter_, converged_, steps_
        As for `KPrototypes`.

    Examples
    --------
    >>> rows = [["a", "x"], ["a", None], ["a", "x"], ["b", "y"], ["b", "y"]]
    >>> KModes(2, random_state=0).fit_predict(rows)
    array([0, 0, 0, 1, 1], dtype=int32)
    """

    _takes = CATEGORIES
    cluster_centers_ = property(_decoded_centres)

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: InitLike = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 300,
        random_state: RandomStateLike = None,
        record_steps: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.random_state = random_state
        self.record_steps = record_steps

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.string = True
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def _choose_geometry(self, dataset: EncodedDataset) -> Geometry:
        return Geometry(MISMATCH)


def _balancing_gamma(dataset: EncodedDataset) -> float:
    if dataset.prototype.n_scaled in (0, len(dataset.prototype.columns)):
        return 1.0
    weight, _, squares = dataset_moments(dataset)
    variance = np.mean(squares[weight > 0] / weight[weight > 0]) if weight.any() else 0.0
    problem = Geometry(MISMATCH).problem
    totals = dataset.map_reduce(lambda part: problem(part.encoded, part.weights).grand_totals[0])
    level_weights = np.split(totals, problem(dataset.prototype, NO_WEIGHTS).level_starts)[1:-1]
    impurities = [1 - np.square(counts / counts.sum()).sum() for counts in level_weights if counts.any()]
    impurity = np.mean(impurities) if impurities else 0.0
    return float(variance / impurity) if variance > 0 and impurity > 0 else 1.0

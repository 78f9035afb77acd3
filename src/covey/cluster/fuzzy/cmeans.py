"""Fuzzy c-means (Bezdek 1981, doi:10.1007/978-1-4757-0450-1)."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from typing import ClassVar, NamedTuple, Self

import numpy as np

from covey.cluster.base import method, warn_not_converged
from covey.cluster.centroid.base import CentroidClustering, InitLike
from covey.cluster.centroid.costs import cost_table
from covey.cluster.centroid.geometry import Geometry
from covey.cluster.centroid.problem import CentroidProblem
from covey.cluster.centroid.seeding import STARTS, Start
from covey.cluster.fuzzy.cmeans_kernels import fuzzy_totals, memberships_of
from covey.cluster.fuzzy.memberships import dunn_coefficients
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.columns.schema import EncodedTable
from covey.dataset.dataset import EncodedDataset
from covey.dataset.part import DatasetPart, total_weight
from covey.engine.arrays import Floats
from covey.engine.errors import notify
from covey.engine.progress import track
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, random_generator, real_number, whole_number
from covey.estimator.base import NUMBERS

# Centres have merged if their squared distance is below this share of the columns' total variance.
MERGED_SHARE = 1e-6


class CMeansResult(NamedTuple):
    centres: Floats
    objective: float
    n_iter: int
    converged: bool


@method("fuzzy-cmeans")
class FuzzyCMeans(CentroidClustering):
    """Round groups of numbers that overlap: every row has a share in each.

    Gaps are skipped. With many columns, m = 2 often draws the centres together; Covey warns
    if they merge, and an m nearer to 1 keeps them apart.

    Parameters
    ----------
    n_clusters : int
    m : float
        The fuzzifier, above 1. Near 1 this is k-means, and the larger it is, the more is shared.
    init, n_init, random_state
        As for `KMeans`.
    max_iter : int
    tol : float
        Stop when the centres together move by at most this share of the columns' standard deviation.

    Attributes
    ----------
    memberships_ : array of shape (rows, n_clusters)
        Each row sums to 1.
    labels_ : array
        The cluster of each row's largest membership.
    cluster_centers_ : array
    inertia_ : float
        The objective: the weighted sum of membership^m times squared distance.
    dunn_coefficient_, normalized_dunn_coefficient_ : float
        How crisp the memberships are: from 1/k to 1, and from 0 to 1.
    n_iter_ : int
    converged_ : bool

    Examples
    --------
    >>> model = FuzzyCMeans(2, random_state=0).fit([0, 1, 2, 9, 10])
    >>> model.predict_proba([1, 4]).round(2)
    array([[1.  , 0.  ],
           [0.77, 0.23]])
    """

    _takes = NUMBERS
    _starts: ClassVar[Mapping[str, Start]] = STARTS
    cluster_centers_: Floats
    _state = saved(
        "cluster_centers_ memberships_ dunn_coefficient_ normalized_dunn_coefficient_", fuzzifier="_fuzzifier"
    )

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        m: float = 2.0,
        init: InitLike = "k-means++",
        n_init: int | str = 1,
        max_iter: int = 1000,
        tol: float = 1e-6,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.m = m
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        m = real_number("m", self.m, 1, strictly=True)
        max_iter = whole_number("max_iter", self.max_iter)
        setup = self._prepare_fit(X, sample_weight)
        problem = setup.problem
        tolerance = real_number("tol", self.tol) ** 2 * problem.mean_variance
        best = None
        for centres in self._initial_centres(setup, random_generator(self.random_state)):
            run = _iterate(problem, centres, m, max_iter, tolerance)
            if best is None or run.objective < best.objective * (1 - 1e-9):
                best = run
        assert best is not None
        centres = best.centres
        if not self._has_given_centres:
            centres = centres[problem.size_order(problem.nearest(centres), len(centres))]

        self._set_schema(setup.schema)
        self._geometry = setup.geometry
        self._fuzzifier = m
        self.cluster_centers_ = centres
        dataset = setup.dataset
        self.memberships_ = self.predict_proba(X) if dataset.in_parts else self._memberships(dataset.prototype)
        self.labels_ = self._labels_of(X, dataset)
        self.inertia_ = best.objective
        self.n_iter_ = best.n_iter
        self.converged_ = best.converged
        coefficients = setup.usable.map_reduce(self._weighted_dunn) / setup.usable.weight
        self.dunn_coefficient_, self.normalized_dunn_coefficient_ = coefficients.tolist()
        _warn_if_merged(problem, centres, m)
        if not best.converged:
            warn_not_converged(self, best.n_iter)
        return self

    def predict_proba(self, X: TableLike) -> Floats:
        """The memberships of each row."""
        return self._memberships(self._encode(X))

    def _cost(self, part: DatasetPart) -> float:
        rows, centres, measure = self._kernel_inputs(part.encoded)
        return float(fuzzy_totals(centres, self._fuzzifier, CentroidProblem(rows, part.weights, measure))[:, -1].sum())

    def _weighted_dunn(self, part: DatasetPart) -> Floats:
        """Dunn's coefficients times the part's weight. A table in memory already has its memberships."""
        memberships = getattr(self, "memberships_", None)
        if not isinstance(memberships, np.ndarray) or part.mask is not None:
            memberships = self._memberships(part.encoded)
        return total_weight(part) * np.array(dunn_coefficients(memberships, part.weights))

    def _memberships(self, encoded: EncodedTable) -> Floats:
        return memberships_of(*self._kernel_inputs(encoded), self._fuzzifier)

    def _choose_geometry(self, dataset: EncodedDataset) -> Geometry:
        return Geometry("euclidean")

    def _working_centres(self) -> Floats:
        return np.asarray(self.cluster_centers_)


def _steps(problem: CentroidProblem, centres: Floats, m: float) -> Iterator[tuple[Floats, float]]:
    """The centres and their objective, from the start on."""
    width = centres.shape[1]
    while True:
        totals = problem.map_reduce(partial(fuzzy_totals, centres, m))
        yield centres, float(totals[:, -1].sum())
        offsets = totals[:, :width]
        weights = totals[:, width:-1]
        centres = (centres + offsets / np.where(weights > 0, weights, np.inf)).astype(centres.dtype)


def _iterate(problem: CentroidProblem, centres: Floats, m: float, max_iter: int, tolerance: float) -> CMeansResult:
    # Moves that are as small as rounding would go on for ever.
    floor = (np.finfo(centres.dtype).eps ** 2) * problem.mean_variance * centres.size
    steps = islice(_steps(problem, centres, m), 1, max_iter + 1)
    for n_iter, (moved, objective) in enumerate(track(steps, "Steps"), start=1):
        shifts = np.maximum(np.abs(moved - centres) - np.spacing(np.abs(centres)), 0)
        converged = bool(np.square(shifts, dtype=float).sum() <= max(tolerance, floor))
        run = CMeansResult(moved, objective, n_iter, converged)
        if converged:
            break
        centres = moved
    return run


def _warn_if_merged(problem: CentroidProblem, centres: Floats, m: float) -> None:
    close = cost_table(centres, centres, problem.measure) <= MERGED_SHARE * problem.mean_variance * centres.shape[1]
    distinct = np.count_nonzero(~np.tril(close, -1).any(axis=1))
    if distinct < len(centres):
        notify(
            f"The {len(centres)} fuzzy centres have merged into {distinct}. Try an m between 1 and {m:g}, "
            "or fewer clusters."
        )

"""k-means."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.random import Generator
from sklearn.utils import Tags

from covey.cluster.base import method
from covey.cluster.centroid.base import CentroidClustering, CentroidSetup, InitLike
from covey.cluster.centroid.costs import ONE_CLUSTER
from covey.cluster.centroid.elkan import Elkan
from covey.cluster.centroid.geometry import Geometry
from covey.cluster.centroid.hamerly import FullSearch
from covey.cluster.centroid.hartigan_wong import hartigan_wong_steps
from covey.cluster.centroid.lloyd import lloyd_steps
from covey.cluster.centroid.measure import Measure
from covey.cluster.centroid.partitioned import PartitionedProblem
from covey.cluster.centroid.problem import MEAN, MEDIAN, CentroidProblem
from covey.cluster.centroid.runs import Algorithm, CentroidResult, CentroidStopping, fastest_lloyd
from covey.cluster.centroid.seeding import NUMBER_STARTS, SPARSE_STARTS, Start
from covey.cluster.centroid.sized_problem import SizedProblem, cheapest_centres, with_limits
from covey.cluster.centroid.small_fit import fused_small_fit
from covey.cluster.centroid.sparse_problem import SparseProblem
from covey.cluster.centroid.totals import WEIGHT
from covey.cluster.centroid.transfers import transfer_steps
from covey.cluster.sizes import SizeLike, SizeLimits
from covey.cluster.validation import count_distinct_rows, require_rows, usable_part
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_weights, in_memory_only, weights_or_ones
from covey.dataset.dataset import Dataset, EncodedDataset
from covey.dataset.sparse import learn_sparse, notify_empty_rows
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, counted
from covey.engine.machine import require_memory
from covey.engine.sparse import kernel_rows
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, one_of, real_number, whole_number
from covey.estimator.base import NUMBERS
from covey.stats.whitening import Whitening

LLOYD_FORMS: dict[str, Algorithm] = {
    "auto": fastest_lloyd,
    "lloyd": partial(lloyd_steps, FullSearch),
    "elkan": partial(lloyd_steps, Elkan),
}
TRANSFER_METHODS: dict[str, Algorithm] = {
    "macqueen": partial(transfer_steps, hartigan=False),
    "hartigan": partial(transfer_steps, hartigan=True),
    "hartigan-wong": hartigan_wong_steps,
}
METRICS = ("auto", "euclidean", "manhattan", "cosine", "mahalanobis")
SPARSE_METRICS = ("auto", "euclidean", "cosine")
# A sparse fit holds the centres a few times over, and the totals of this run, of its latest step and of the best run.
BYTES_PER_CENTRE_CELL = 80
# Up to this many rows, running until no row moves takes no time worth saving.
MAX_ROWS_FOR_ZERO_TOL = 20_000


@method("kmeans")
class KMeans(CentroidClustering):
    """Round groups of numbers, each around its mean.

    Gaps are skipped, and a row's other columns are reweighted to stand for them. Ordered
    levels count as ranks and dates as days. Nothing is scaled: see `covey.table.Scaler`.

    A sparse table stays sparse under the Euclidean and cosine metrics, with a form of Lloyd
    from "k-means++", "random", "farthest" or given centres. Other options make it dense.

    Parameters
    ----------
    n_clusters : int
    init : {"k-means++", "k-means||", "random", "farthest", "partition", "ward"}, table or callable
        Greedy k-means++; its form for few passes, which a table in parts always gets in its place; distinct
        random rows; farthest first; the means of a random partition, or of Ward's tree on up to 20,000 rows.
        Given centres keep their numbers; otherwise cluster 0 is the largest.
        A callable takes `(X, n_clusters, random_state)` and returns centres.
    n_init : int or "auto"
        How many starts to keep the best of. "auto" is 10. Given centres run once.
    max_iter : int
        The most steps from one start.
    tol : float or "auto"
        Stop when the squared shifts of the centres sum to at most this share of the columns'
        mean variance. With 0, run until no row moves, as R does. "auto" is 0, or 1e-4 where
        a form of Lloyd chooses its own start on more than 20,000 rows.
    algorithm : {"auto", "lloyd", "elkan", "macqueen", "hartigan", "hartigan-wong"}
        The first three give the same clusters, and "auto" is the fastest. The last three move
        one row at a time, on one thread. They need the Euclidean or Mahalanobis metric and no
        gaps. Hartigan's two often end at a lower inertia; "hartigan-wong" is R's default.
    metric : {"euclidean", "manhattan", "cosine", "mahalanobis"}
        Cosine gives spherical k-means, whose centres have unit length. Mahalanobis uses the
        covariance of the whole table. Neither takes gaps.
    center : {"mean", "median"}
        Medians go with the Manhattan metric, and give k-medians.
    min_size, max_size : int or float, optional
        The least and the most that a cluster may hold: rows, or a share of them below 1. Each
        step finds the cheapest assignment within the limits. With `sample_weight` they limit a
        cluster's total weight; they still hold, but unequal weights can leave the cost a little
        above the least, as no row is split. `predict` adds to each centre's cost the price that
        kept the fit within them. They need a table in memory and a form of Lloyd.
    random_state : int, Generator or RandomState, optional
    record_steps : bool
        Keep the working of the best start in `steps_`.
    verbose : int
        Print the inertia of each start on standard error.
    copy_x : bool
        Accepted for scikit-learn's sake. The table is never changed.

    Attributes
    ----------
    cluster_centers_ : array of shape (n_clusters, columns)
    labels_ : array
    inertia_ : float
        The weighted sum of squared distances to the centres, or of plain Manhattan or cosine ones.
    within_ss_ : array
        Each cluster's sum of squares, as R's `withinss`. With the cosine and Mahalanobis
        metrics, the sums of squares are those of the unit or whitened rows.
    between_ss_, total_ss_ : float
    n_iter_ : int
    converged_ : bool
    steps_ : list of DataFrame
        For each step, every row's distances and cluster, and below them the centres.

    Examples
    --------
    >>> model = KMeans(2, random_state=0).fit([[0, 0], [0, 2], [0, 4], [9, 1], [11, None]])
    >>> model.labels_
    array([0, 0, 0, 1, 1], dtype=int32)
    >>> model.cluster_centers_
    array([[ 0.,  2.],
           [10.,  1.]])
    """

    _takes = NUMBERS
    _starts: ClassVar[Mapping[str, Start]] = NUMBER_STARTS
    cluster_centers_: Floats
    _totals: Floats
    # What `predict` adds to the cost at each centre, if size limits kept some row from its nearest.
    _prices: Floats | None = None
    _state = saved("cluster_centers_ within_ss_ between_ss_ total_ss_", totals="_totals", prices="_prices")

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: InitLike = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 300,
        tol: float | str = "auto",
        algorithm: str = "auto",
        metric: str = "euclidean",
        center: str = "mean",
        min_size: SizeLike = None,
        max_size: SizeLike = None,
        random_state: RandomStateLike = None,
        record_steps: bool = False,
        verbose: int = 0,
        copy_x: bool = True,
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.algorithm = algorithm
        self.metric = metric
        self.center = center
        self.min_size = min_size
        self.max_size = max_size
        self.random_state = random_state
        self.record_steps = record_steps
        self.verbose = verbose
        self.copy_x = copy_x

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._algorithm_name not in TRANSFER_METHODS and self.metric in METRICS[:3]
        return tags

    def partial_fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        """Learn from one more batch of rows. The first batch is fitted in full.

        Each later row joins its nearest centre, which moves to the mean of all the rows that
        it has been given. Clusters keep their numbers. `labels_`, `inertia_` and the sums of
        squares describe the latest batch.
        """
        if (self._geometry.center_rule if self.__sklearn_is_fitted__() else self.center) == MEDIAN:
            raise InputError('partial_fit cannot update medians without the earlier rows. Use center="mean".')
        if self._has_size_limits or self._prices is not None:
            raise InputError("partial_fit cannot keep to min_size or max_size without the earlier rows. Use fit.")
        if not self.__sklearn_is_fitted__():
            return self.fit(X, sample_weight=sample_weight)
        encoded = self._encode(X)
        batch = self._geometry.problem(encoded, as_weights(sample_weight, len(encoded.values)))
        centres = self._working_centres().astype(np.result_type(batch.rows.dtype, self.cluster_centers_))
        batch.rows = kernel_rows(batch.rows, centres.dtype)
        labels = self._label(encoded)
        self._totals = self._totals + batch.totals_of(labels, len(centres))
        centres = batch.centres_of(self._totals, labels, centres)
        self.cluster_centers_ = self._geometry.inverse_transform(centres).astype(self.cluster_centers_.dtype)
        self.labels_ = self._label(encoded)
        self.inertia_ = self._geometry.as_inertia(batch.costs(self.labels_, centres).sum())
        self._sum_squares(batch, self.labels_, batch.totals_of(self.labels_, len(centres)), centres)
        self.__dict__.pop("steps_", None)
        return self

    @property
    def _algorithm_name(self) -> str:
        return self.algorithm.lower().replace("_", "-") if isinstance(self.algorithm, str) else repr(self.algorithm)

    @property
    def _has_size_limits(self) -> bool:
        return self.min_size is not None or self.max_size is not None

    @property
    def _fits_sparse(self) -> bool:
        has_start = self._has_given_centres or (isinstance(self.init, str) and self.init.lower() in SPARSE_STARTS)
        is_lloyd = self._algorithm_name in LLOYD_FORMS
        return has_start and is_lloyd and self.metric in SPARSE_METRICS and not self.record_steps

    @property
    def _answers_sparse(self) -> bool:
        return self._geometry.metric in SPARSE_METRICS

    def _prepare_fit(self, X: TableLike, sample_weight: WeightsLike) -> CentroidSetup:
        setup = self._prepare_rows(X, sample_weight)
        return self._with_size_limits(setup) if self._has_size_limits else setup

    def _with_size_limits(self, setup: CentroidSetup) -> CentroidSetup:
        n_clusters = int(self.n_clusters)
        has_weight = weights_or_ones(setup.dataset.whole.weights, setup.dataset.n_rows) > 0
        if has_weight.sum() == setup.usable.n_rows:
            sized, problem = setup.usable, setup.problem
        else:
            sized = setup.dataset if has_weight.all() else setup.dataset.map(lambda part: part.where(has_weight))
            problem = setup.geometry.problem(sized.prototype, sized.whole.weights)
        limits = SizeLimits.of(self.min_size, self.max_size, sized.n_rows, n_clusters, problem.weights)
        return setup._replace(usable=sized, problem=with_limits(problem, setup.problem, limits, n_clusters))

    def _initial_centres(self, setup: CentroidSetup, rng: Generator) -> Iterator[Floats]:
        if isinstance(setup.problem, SizedProblem):
            setup = setup._replace(problem=setup.problem.unlimited)
        return super()._initial_centres(setup, rng)

    def _prepare_rows(self, X: TableLike, sample_weight: WeightsLike) -> CentroidSetup:
        sparse = learn_sparse(X) if self._fits_sparse else None
        if sparse is None:
            return super()._prepare_fit(X, sample_weight)
        schema, encoded = sparse
        n_clusters = whole_number("n_clusters", self.n_clusters)
        width = len(schema.columns)
        task = f"Keeping {counted(n_clusters, 'centre')} of {width:,} columns"
        require_memory(BYTES_PER_CENTRE_CELL * n_clusters * width, task, "Keep fewer columns, or ask for fewer.")
        dataset = Dataset.of_encoded(encoded, sample_weight)
        usable = _with_direction(dataset) if self.metric == "cosine" else usable_part(dataset)
        geometry = self._choose_geometry(usable)
        require_rows(count_distinct_rows(usable.prototype.values, n_clusters), n_clusters, usable.n_rows)
        return CentroidSetup(
            schema, dataset, usable, geometry, geometry.problem(usable.prototype, usable.whole.weights)
        )

    def _choose_geometry(self, dataset: EncodedDataset) -> Geometry:
        metric = one_of("k-means metric", self.metric, METRICS).replace("auto", "euclidean")
        if one_of("center", self.center, (MEAN, MEDIAN)) == MEDIAN and metric != "manhattan":
            raise InputError('center="median" minimises Manhattan distance. Pass metric="manhattan" too.')
        if dataset.in_parts and (self.center == MEDIAN or self._algorithm_name in TRANSFER_METHODS):
            name = "k-medians" if self.center == MEDIAN else self.algorithm
            raise in_memory_only(name, "The default k-means and CLARA")
        if dataset.in_parts and self._has_size_limits:
            raise in_memory_only("k-means with min_size or max_size", "A fit without size limits")
        if self._algorithm_name in TRANSFER_METHODS:
            if self._has_size_limits:
                raise InputError(f'{self.algorithm} cannot keep to min_size or max_size. Pass algorithm="auto".')
            if metric in ("manhattan", "cosine"):
                raise InputError(f'{self.algorithm} cannot use the {metric} metric. Pass algorithm="auto".')
            dataset.refuse_gaps(self.algorithm, 'algorithm="auto" can.')
        whitening = Whitening.of(dataset, "the Mahalanobis metric") if metric == "mahalanobis" else None
        return Geometry(metric, self.center, whitening=whitening)

    def _algorithm(self) -> Algorithm:
        algorithms = LLOYD_FORMS | TRANSFER_METHODS
        return algorithms[one_of("algorithm", self._algorithm_name, algorithms)]

    def _shift_tolerance(self, problem: CentroidProblem) -> float:
        if self.tol != "auto":
            tol = real_number("tol", self.tol)
        else:
            is_exact = self._has_given_centres or self._algorithm_name in TRANSFER_METHODS
            tol = 0.0 if is_exact or problem.size <= MAX_ROWS_FOR_ZERO_TOL else 1e-4
        return tol * problem.mean_variance if tol else 0.0

    def _small_fit(self, problem: CentroidProblem, stopping: CentroidStopping, rng: Generator) -> CentroidResult | None:
        is_default = isinstance(self.init, str) and self.init == "k-means++" and self._algorithm_name in LLOYD_FORMS
        watches_steps = self.verbose or stopping.tolerance or stopping.record
        if not is_default or watches_steps or isinstance(problem, PartitionedProblem | SparseProblem | SizedProblem):
            return None
        return fused_small_fit(problem, int(self.n_clusters), self._n_starts, stopping.max_iter, rng)

    def _store_result(self, problem: CentroidProblem, run: CentroidResult) -> None:
        self.cluster_centers_ = self._geometry.inverse_transform(run.end.centres)
        self._totals = run.end.totals
        self._prices = problem.prices_at(run.end) if isinstance(problem, SizedProblem) else None
        at_means = run.end.settled and problem.rule == MEAN and not problem.measure.manhattan
        self._sum_squares(problem, run.end.labels, run.end.totals, run.end.centres, run.costs if at_means else None)

    def _working_centres(self) -> Floats:
        whitening = self._geometry.whitening
        return whitening.apply(self.cluster_centers_) if whitening else np.asarray(self.cluster_centers_)

    def _assign(self, rows: Floats, centres: Floats, measure: Measure) -> Ints:
        if self._prices is None:
            return super()._assign(rows, centres, measure)
        if np.shape(self._prices) != (len(centres),):
            raise InputError(f"The size limits were fitted for other centres than these {len(centres):,}. Fit again.")
        return cheapest_centres(rows, centres, measure, self._prices)

    def _sum_squares(
        self, problem: CentroidProblem, labels: Ints, totals: Floats, centres: Floats, within: Floats | None = None
    ) -> None:
        squared = problem.measure._replace(manhattan=False)
        means = problem.means(totals, centres)
        grand_mean = problem.means(totals.sum(axis=0, keepdims=True), centres[:1])
        self.within_ss_ = problem.costs(labels, means, squared) if within is None else within
        if problem.measure.gaps:
            total = problem.costs(ONE_CLUSTER, grand_mean, squared)[0]
            self.between_ss_ = float(total - self.within_ss_.sum())
        else:
            self.between_ss_ = float(totals[:, WEIGHT] @ np.square(means - grand_mean, dtype=float).sum(axis=1))
        self.total_ss_ = float(self.within_ss_.sum() + self.between_ss_)


def _with_direction(dataset: EncodedDataset) -> EncodedDataset:
    """The rows of a sparse table that have a weight and are not all zeros."""
    table: Any = dataset.prototype.values
    notify_empty_rows(table)
    is_usable = (table.counts > 0) & (weights_or_ones(dataset.whole.weights, len(table)) > 0)
    if not is_usable.any():
        raise InputError("Every row that has any weight is all zeros, so none has a direction for the cosine metric.")
    return dataset if is_usable.all() else dataset.map(lambda part: part.where(is_usable))

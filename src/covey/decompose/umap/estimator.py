"""The estimator: it merges equal rows, lays out the rest, and places new rows among them."""

from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags

from covey.cluster.spatial import Points
from covey.cluster.validation import notify_blank_rows
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.columns.schema import EncodedTable
from covey.decompose.umap.fuzzy_graph import fuzzy_union, memberships
from covey.decompose.umap.layout import Descent, fit_curve, lay_out, place_among
from covey.decompose.umap.start import STARTS, starting_places, without_ties
from covey.distance.approximate import Approximate, neighbours_for_graph
from covey.distance.fitting import FittedMetric, MetricLike, MetricParams, fit_metric, takes_gaps
from covey.distance.neighbours import k_nearest
from covey.distance.precomputed import PRECOMPUTED
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, counted, notify
from covey.engine.sparse import stacked_rows
from covey.engine.storable import saved, storable
from covey.engine.validation import RandomStateLike, one_of, random_generator, real_number, whole_number
from covey.estimator.base import Estimator
from covey.stats.distinct import distinct_rows

MAX_ROWS_FOR_MORE_EPOCHS = 10_000
# The map is worked out in float32, and its squared distances must fit in that.
MAX_LEARNING_RATE = 1e6
MAX_COORDINATE = 1e15
# A new row starts beside its nearest neighbour, so it needs fewer and shorter steps than the fit took.
TRANSFORM_EPOCHS = 100
TRANSFORM_RATE = 0.25


@storable("UMAP")
class UMAP(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    """A map of the rows in a few dimensions, on which each stays near its neighbours.

    Equal rows count as one, and land in one place. So of `sample_weight`, only the zeros change the graph: such a
    row is placed as a new one would be. `y` is not used.

    Parameters
    ----------
    n_neighbors : int
        The row itself counts as one. More neighbours show more of the whole, and less detail.
    n_components : int
    metric : str, Gower or callable
        "auto" is Euclidean for numbers and Gower for mixed columns. With "precomputed", rows at distance 0 are equal.
    metric_kwds : dict, optional
        The metric's own parameters, such as Minkowski's `p`.
    min_dist, spread : float
        How close together neighbours may lie on the map, and the scale on which their tie fades beyond that.
    n_epochs : int, optional
        The default is 500 for up to 10,000 distinct rows, and 200 for more.
    learning_rate : float
        In the first epoch. It falls to 0 with the square of the epochs that are left.
    init : {"spectral", "pca", "random"} or array of shape (rows, n_components)
        "pca" is classical scaling from a sample of the rows, so it suits any metric.
    negative_sample_rate : int
        How many random rows push a row away, each time that a neighbour pulls it.
    repulsion_strength : float
    a, b : float, optional
        Both together stand in for `min_dist` and `spread`: the tie at distance d is 1 / (1 + a d²ᵇ).
    approximate : bool or "auto"
        Whether the neighbours of the fit may be approximate. "auto" allows it on large tables.
    random_state : int, optional
        A seed gives the same map on any number of threads, and costs no speed.
    low_memory, n_jobs, verbose
        Accepted for umap-learn's sake.

    Attributes
    ----------
    embedding_ : array of shape (rows, n_components)
    graph_ : sparse array of shape (rows, rows)
        The strength of each tie, from 0 to 1. A repeat has one tie, of strength 1, to the first row that equals it.
    approximate_ : bool
        Whether the graph is of approximate neighbours.
    a_, b_ : float
    n_epochs_ : int

    References
    ----------
    McInnes, Healy and Melville (2018). UMAP: uniform manifold approximation and projection for dimension reduction.
    arXiv:1802.03426.

    Examples
    --------
    >>> model = UMAP(n_neighbors=3, random_state=0).fit([0, 1, 2, 2, 20, 21, 22])
    >>> model.embedding_.shape
    (7, 2)
    >>> bool((model.transform([2]) == model.embedding_[2:4]).all())
    True
    """

    _state = saved(
        "embedding_ graph_ approximate_",
        metric="_metric",
        reference_rows="_reference_rows",
        reference_places="_reference_places",
        n_others="_n_others",
        zero_tolerance="_zero_tolerance",
        descent="_descent",
    )

    def __init__(
        self,
        *,
        n_neighbors: int = 15,
        n_components: int = 2,
        metric: MetricLike = "auto",
        metric_kwds: MetricParams = None,
        min_dist: float = 0.1,
        spread: float = 1.0,
        n_epochs: int | None = None,
        learning_rate: float = 1.0,
        init: str | ArrayLike = "spectral",
        negative_sample_rate: int = 5,
        repulsion_strength: float = 1.0,
        a: float | None = None,
        b: float | None = None,
        approximate: Approximate = "auto",
        random_state: RandomStateLike = None,
        low_memory: bool = True,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.n_components = n_components
        self.metric = metric
        self.metric_kwds = metric_kwds
        self.min_dist = min_dist
        self.spread = spread
        self.n_epochs = n_epochs
        self.learning_rate = learning_rate
        self.init = init
        self.negative_sample_rate = negative_sample_rate
        self.repulsion_strength = repulsion_strength
        self.a = a
        self.b = b
        self.approximate = approximate
        self.random_state = random_state
        self.low_memory = low_memory
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self.metric == PRECOMPUTED
        tags.input_tags.allow_nan &= takes_gaps(self.metric)
        return tags

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        n_neighbors = whole_number("n_neighbors", self.n_neighbors, 2)
        width = whole_number("n_components", self.n_components)
        rng = random_generator(self.random_state)
        fitted = fit_metric(X, self.metric, self.metric_kwds, type(self).__name__, sample_weight)
        points = Points.of(fitted, pd.RangeIndex(fitted.n_rows), merge_repeats=True)
        if fitted.metric.name == PRECOMPUTED:
            points = _without_coincident(points)
        descent = self._checked_descent(len(points), rng)
        init = self._checked_init(fitted.n_rows, width)
        n_others = min(n_neighbors, len(points)) - 1
        if n_others:
            neighbours, is_approximate = neighbours_for_graph(points.space, n_others, self.approximate, rng)
            graph = fuzzy_union(memberships(neighbours, len(points)))
            if isinstance(init, str):
                start = starting_places(init, graph, points.space, width, rng)
            else:
                start = without_ties(init[points.rows], rng)
            places = lay_out(graph, start, descent)
        else:
            is_approximate = False
            graph = csr_array((1, 1), dtype=np.float32)
            places = np.zeros((1, width), np.float32)

        self._set_schema(fitted.metric.schema)
        self._metric = fitted.metric
        self._reference_rows = points.values_of()
        self._reference_places = places
        self._n_others = max(n_others, 1)
        self._zero_tolerance = _largest_on_diagonal(fitted)
        self._descent = descent
        self.graph_ = _graph_of_rows(graph, points)
        self.approximate_ = is_approximate
        self.embedding_ = places[points.of_row].astype(fitted.encoded.values.dtype)
        unused = points.unused_rows
        if len(unused) and fitted.metric.name == PRECOMPUTED:
            self.embedding_[unused] = self._places_by_distances(points.space_from_unused())
        elif len(unused):
            self.embedding_[unused] = self._places_by_values(_some_rows(fitted.encoded, unused))
        if len(points) < n_neighbors:
            notify(
                f"n_neighbors is {n_neighbors:,}, but the table has only {counted(len(points), 'distinct row')}, "
                "so every row is a neighbour of every other."
            )
        notify_blank_rows(fitted.encoded)
        return self

    def fit_transform(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Floats:
        """Fit, and return a copy of `embedding_`."""
        return self.fit(X, y, sample_weight).embedding_.copy()

    def transform(self, X: TableLike) -> Floats:
        """Each row's place on the map, whatever rows come with it. A row of the fit gets the place that it has."""
        self._require_fit()
        encoded = self._metric.encode(X, type(self).__name__)
        if self._metric.name == PRECOMPUTED:
            places = self._places_by_distances(self._metric.space(encoded, self._reference_rows))
        else:
            places = self._places_by_values(encoded)
        return places.astype(encoded.values.dtype)

    @property
    def a_(self) -> float:
        self._require_fit()
        return self._descent.a

    @property
    def b_(self) -> float:
        self._require_fit()
        return self._descent.b

    @property
    def n_epochs_(self) -> int:
        self._require_fit()
        return self._descent.n_epochs

    @property
    def _n_features_out(self) -> int:
        return self.embedding_.shape[1]

    def _checked_descent(self, n_points: int, rng: np.random.Generator) -> Descent:
        if self.a is None and self.b is None:
            spread = real_number("spread", self.spread, strictly=True)
            a, b = fit_curve(real_number("min_dist, which spread limits,", self.min_dist, most=spread), spread)
        elif self.a is None or self.b is None:
            raise InputError("a and b make one curve. Give both, or neither and let min_dist and spread set them.")
        else:
            a = real_number("a", self.a, strictly=True)
            b = real_number("b", self.b, strictly=True)
        default_epochs = 500 if n_points <= MAX_ROWS_FOR_MORE_EPOCHS else 200
        return Descent(
            a,
            b,
            real_number("repulsion_strength", self.repulsion_strength),
            whole_number("negative_sample_rate", self.negative_sample_rate, 0),
            real_number("learning_rate", self.learning_rate, most=MAX_LEARNING_RATE, strictly=True),
            default_epochs if self.n_epochs is None else whole_number("n_epochs", self.n_epochs, 0),
            int(rng.integers(2**52)),
        )

    def _checked_init(self, n_rows: int, width: int) -> str | Floats:
        if isinstance(self.init, str):
            return one_of("init", self.init, STARTS)
        places = np.asarray(self.init)
        is_in_range = places.dtype.kind in "iuf" and (np.abs(places) < MAX_COORDINATE).all()
        if places.shape != (n_rows, width) or not is_in_range:
            raise InputError(
                f'init must be "spectral", "pca", "random" or a place for each row: {n_rows:,} by {width} finite '
                f"numbers below {MAX_COORDINATE:g}. This has the shape {places.shape}."
            )
        return places

    def _places_by_values(self, encoded: EncodedTable) -> Floats:
        references = self._reference_rows
        # Rows are compared in the precision of the fit. One that overflows it equals none of them.
        with np.errstate(over="ignore"):
            _, groups = distinct_rows(stacked_rows(references, encoded.values))
        groups = groups[len(references) :]
        is_new = groups >= len(references)
        places = self._reference_places[np.where(is_new, 0, groups)]
        # One gap changes the formula for all the rows of a space, and so the last bits of their distances.
        has_gap = np.isnan(encoded.values).any(axis=1) if encoded.has_gaps else np.False_
        for rows in map(np.flatnonzero, (is_new & has_gap, is_new & ~has_gap)):
            if len(rows):
                places[rows] = self._new_places(self._metric.space(_some_rows(encoded, rows), references))
        return places

    def _places_by_distances(self, space: Space) -> Floats:
        distances, nearest = k_nearest(space, 1)
        places = self._reference_places[nearest[:, 0]]
        new_rows = np.flatnonzero(distances > self._zero_tolerance)
        if len(new_rows):
            places[new_rows] = self._new_places(space.of_rows(new_rows))
        return places

    def _new_places(self, space: Space) -> Floats:
        graph = memberships(k_nearest(space, self._n_others), len(space.others))
        learning_rate = self._descent.learning_rate * TRANSFORM_RATE
        descent = self._descent._replace(learning_rate=learning_rate, n_epochs=TRANSFORM_EPOCHS)
        return place_among(graph, self._reference_places, descent)


def _some_rows(encoded: EncodedTable, rows: Ints) -> EncodedTable:
    values = encoded.values[rows]
    return encoded._replace(values=values, has_gaps=encoded.has_gaps and bool(np.isnan(values).any()))


def _largest_on_diagonal(fitted: FittedMetric) -> float:
    """In a matrix that was worked out from products, rounding leaves a row a little way from itself."""
    matrix = fitted.encoded.values
    return float(matrix.diagonal().max()) if fitted.metric.name == PRECOMPUTED and matrix.ndim == 2 else 0.0


def _without_coincident(points: Points) -> Points:
    """A matrix has no values to compare, so a row at distance 0 from an earlier one is taken for its repeat."""
    if len(points) == 1:
        return points
    distances, nearest = (part[:, 0] for part in k_nearest(points.space, 1))
    is_kept = (distances > 0) | (nearest > np.arange(len(points)))
    rows = points.rows[is_kept]
    space = points.full_space.among(rows)
    distances, nearest = (part[:, 0] for part in k_nearest(points.space.to(np.flatnonzero(is_kept)), 1))
    of_row = points.of_row.copy()
    of_row[points.rows] = np.where(distances == 0, nearest, -1)
    of_row[rows] = np.arange(len(rows))
    return replace(points, space=space, weights=points.weights[is_kept], rows=rows, of_row=of_row)


def _graph_of_rows(graph: csr_array, points: Points) -> csr_array:
    """The graph of the points, numbered as the table's rows are, with each repeat tied to its first copy."""
    n_rows = len(points.of_row)
    if len(points) == n_rows:
        return graph
    repeats = np.setdiff1d(np.flatnonzero(points.of_row >= 0), points.rows)
    firsts = points.rows[points.of_row[repeats]]
    edges = graph.tocoo()
    heads = np.concatenate([points.rows[edges.row], repeats, firsts])
    tails = np.concatenate([points.rows[edges.col], firsts, repeats])
    strengths = np.append(edges.data, np.ones(2 * len(repeats), np.float32))
    return csr_array((strengths, (heads, tails)), (n_rows, n_rows))

"""Principal components, as R's `prcomp` has them."""

from collections.abc import Callable
from numbers import Integral
from typing import Self

import numpy as np
from scipy.sparse import issparse
from sklearn.exceptions import ConvergenceWarning

from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_table, in_memory_only, weights_or_ones
from covey.dataset.dataset import Dataset, EncodedDataset
from covey.dataset.part import DatasetPart
from covey.dataset.sparse import learn_sparse
from covey.decompose.base import PrincipalComponents, enough_for
from covey.decompose.nipals import nipals, scores_through_gaps
from covey.decompose.randomised import NORMALISERS, ColumnTotals, randomised_svd
from covey.decompose.signs import signs_of
from covey.decompose.sparse import StandardisedTable, sparse_column_totals, sparse_projected
from covey.engine.arrays import Floats
from covey.engine.errors import InputError, notify
from covey.engine.sparse import SparseTable
from covey.engine.storable import storable
from covey.engine.validation import RandomStateLike, one_of, random_generator, real_number, whole_number
from covey.estimator.base import NUMBERS
from covey.stats.qr import merge_r_factors, r_factor
from covey.stats.scatter import dataset_moments, projected, scatter_of

# On a dense table ARPACK, which scikit-learn offers, gives way to the exact answer.
SOLVERS = {
    "full": "svd",
    "svd": "svd",
    "arpack": "svd",
    "randomized": "randomized",
    "covariance_eigh": "eigen",
    "eigen": "eigen",
}
MIN_CELLS_FOR_EIGEN = 200_000


@storable("PCA")
class PCA(PrincipalComponents):
    """The directions along which the rows vary most. The largest loading of each is positive.

    A sparse table stays sparse if `n_components` is a whole number below both its rows and its columns, and
    `svd_solver` is "randomized", or else "auto" or "arpack", which run ARPACK to full precision.

    Parameters
    ----------
    n_components : int or float, optional
        A float below 1 asks for enough to explain that share of the variance. The default is all.
    scale : bool
        Standardise the columns first.
    svd_solver : {"auto", "svd", "eigen", "nipals", "randomized"}
        Singular values keep the digits of the smallest components. Eigenvectors of the covariance are quickest
        for many rows, and "auto" takes them there. Only NIPALS takes gaps, and "auto" takes it if there are any.
        "randomized" approximates a few components of a wide table, and "auto" never takes it. It gives way to "svd"
        unless `n_components` is a whole number that, with `n_oversamples`, is less than both the rows and the columns.
    whiten : bool
        Give the scores a variance of 1.
    tol, max_iter
        Of NIPALS.
    iterated_power : int or "auto"
        The randomised solver's power iterations. Each reads the table once, and sharpens the answer. "auto" is 7, or
        4 for a tenth of all the components or more.
    n_oversamples : int
        How many directions it follows beyond `n_components`.
    power_iteration_normalizer : {"auto", "QR", "LU", "none"}
        How it keeps them apart between iterations. "auto" is QR, which keeps the most digits.
    random_state : int or Generator, optional
        For its first directions.
    copy
        Accepted for scikit-learn's sake.

    Attributes
    ----------
    components_, explained_variance_, explained_variance_ratio_, singular_values_, mean_, n_components_
        As in scikit-learn.
    scale_ : array
    loadings_ : DataFrame

    References
    ----------
    Halko, N., Martinsson, P. G. and Tropp, J. A. (2011). Finding structure with randomness. SIAM Review 53(2),
    217–288. doi:10.1137/090771806

    Examples
    --------
    >>> PCA(1).fit([[1, 1], [2, 3], [3, 2], [4, 4]]).explained_variance_ratio_.round(2)
    array([0.9])
    """

    _takes = NUMBERS

    def __init__(
        self,
        n_components: float | None = None,
        *,
        scale: bool = False,
        svd_solver: str = "auto",
        whiten: bool = False,
        tol: float = 1e-9,
        max_iter: int = 5000,
        iterated_power: int | str = "auto",
        n_oversamples: int = 10,
        power_iteration_normalizer: str = "auto",
        copy: bool = True,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_components = n_components
        self.scale = scale
        self.svd_solver = svd_solver
        self.whiten = whiten
        self.tol = tol
        self.max_iter = max_iter
        self.iterated_power = iterated_power
        self.n_oversamples = n_oversamples
        self.power_iteration_normalizer = power_iteration_normalizer
        self.copy = copy
        self.random_state = random_state

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        sparse = learn_sparse(X) if issparse(X) and self._fits_sparse(min(np.shape(X))) else None
        if sparse:
            schema, dataset = sparse[0], Dataset.of_encoded(sparse[1], sample_weight)
        else:
            schema, dataset = self._learn_dataset(X, sample_weight)
        table = dataset.prototype.values
        n_rows = dataset.n_rows
        width = len(schema.kept)
        dtype = table.dtype
        solver = self._solver_for(dataset)
        n_repeats = n_rows
        if sample_weight is not None:
            n_repeats = dataset.map_reduce(lambda part: int(np.ceil(part.weights).sum()))
        max_components = min(n_repeats, width)
        n_components, fraction = self._count_and_fraction(max_components)
        if solver == "randomized" and self._basis_size(n_components) >= max_components:
            solver = "svd"
        if isinstance(table, SparseTable):
            totals = sparse_column_totals(table, dataset.whole.weights)
            weight, means, squares = totals
            present = np.full(width, weight)
        elif solver == "eigen":
            scatter = scatter_of(dataset)
            present = scatter.weight.diagonal()
            means = scatter.mean
            squares = scatter.products.diagonal()
        elif solver == "randomized":
            weight, means, squares = ColumnTotals.of(dataset)
            present = np.full(width, weight)
        else:
            present, means, squares = dataset_moments(dataset)
        if not squares.any():
            raise InputError(f"No column varies (n_samples={n_rows}), so there are no components.")
        spreads = np.sqrt(np.abs(squares) / np.maximum(_degrees_of_freedom(present), 1e-300))
        means = np.nan_to_num(means)
        scales = np.where(squares > 0, spreads, 1) if self.scale else np.ones(width)
        n_iter = 1
        converged = True
        if isinstance(table, SparseTable):
            implicit = StandardisedTable(table, dataset.whole.weights, totals, scales)
            if solver == "randomized":
                singular_values, axes = implicit.randomised_svd(
                    *self._power_iterations(width, n_components, max_components)
                )
            else:
                singular_values, axes = implicit.arpack_svd(n_components)
            explained = singular_values**2
        elif solver == "eigen":
            ascending, axes = np.linalg.eigh(scatter.products / np.outer(scales, scales))
            explained = ascending[::-1]
            axes = axes[:, ::-1]
        elif solver == "svd":
            factor = dataset.map_reduce(lambda part: _r_factor_of(part, means, scales), merge_r_factors)
            _, singular_values, right = np.linalg.svd(factor, full_matrices=False)
            explained = singular_values**2
            axes = right.T
        elif solver == "randomized":
            iterations = self._power_iterations(width, n_components, max_components)
            singular_values, axes = randomised_svd(dataset, means, scales, *iterations)
            explained = singular_values**2
        else:
            tol = real_number("tol", self.tol) or 1e-9
            max_iter = whole_number("max_iter", self.max_iter)
            weights = np.array(weights_or_ones(dataset.whole.weights, n_rows))
            standardised = (dataset.prototype.values - means) / scales
            axes, explained, n_iter, converged = nipals(standardised, weights, n_components, tol, max_iter)
        explained = np.maximum(explained[:n_components], 0)
        total = (squares / scales**2).sum()
        if fraction:
            explained = enough_for(fraction, explained, total)
        axes = axes[:, : len(explained)]

        self._set_schema(schema)
        self._axes = axes * signs_of(axes)
        self._centre = means
        self.scale_ = scales
        self.components_ = self._axes.T.astype(dtype)
        self.mean_ = means.astype(dtype)
        self.explained_variance_ = explained / _degrees_of_freedom(dataset.weight)
        self.explained_variance_ratio_ = explained / total
        self.singular_values_ = np.sqrt(explained)
        self.n_components_ = len(explained)
        self.n_samples_ = n_rows
        self.n_iter_ = n_iter
        self.converged_ = converged
        if not converged:
            notify(
                f"NIPALS was still moving after {n_iter:,} steps. Raise max_iter, or ask for fewer components.",
                ConvergenceWarning,
            )
        return self

    def transform(self, X: TableLike) -> Floats:
        """The scores. A row with gaps is regressed on each component in turn."""
        encoded = self._encode(X)
        project: Callable[..., Floats] = sparse_projected if isinstance(encoded.values, SparseTable) else projected
        scores = project(encoded.values, self._centre, self._axes / self.scale_[:, None])
        if encoded.has_gaps:
            rows = np.isnan(encoded.values).any(axis=1)
            scores[rows] = scores_through_gaps((encoded.values[rows] - self._centre) / self.scale_, self._axes)
        return (scores / self._score_scales if self.whiten else scores).astype(encoded.values.dtype, copy=False)

    def inverse_transform(self, X: TableLike) -> Floats:
        """The rows that scores stand for, in the table's units."""
        self._require_fit()
        scores = np.asarray(as_table(X), float)
        if scores.shape[1] != self.n_components_:
            raise InputError(
                f"There are {self.n_components_} components, but the scores have {scores.shape[1]} columns."
            )
        return (scores * self._score_scales if self.whiten else scores) @ self._axes.T * self.scale_ + self._centre

    def _title(self) -> str:
        return f"Principal components of {'standardised' if self.scale else 'centred'} columns"

    @property
    def _score_scales(self) -> Floats:
        return np.sqrt(np.maximum(self.explained_variance_, 1e-30 * self.explained_variance_[0]))

    @property
    def _answers_sparse(self) -> bool:
        return True

    def _fits_sparse(self, max_components: int) -> bool:
        is_partial = isinstance(self.n_components, Integral) and int(self.n_components) < max_components
        return is_partial and self.svd_solver in ("auto", "arpack", "randomized")

    def _solver_for(self, dataset: EncodedDataset) -> str:
        requested = one_of("svd_solver", self.svd_solver, ("auto", "nipals", *SOLVERS))
        width = len(dataset.prototype.columns)
        if dataset.in_parts:
            dataset.refuse_gaps("PCA of a table in parts", "Drop such rows, or fit a sample.")
            if requested == "nipals":
                raise in_memory_only("NIPALS", "The svd and eigen solvers")
        if requested == "nipals" or (requested == "auto" and dataset.encoded.has_gaps):
            return "nipals"
        is_tall = dataset.n_rows >= 10 * width and dataset.n_rows * width >= MIN_CELLS_FOR_EIGEN
        solver = SOLVERS.get(requested, "eigen" if is_tall else "svd")
        dataset.refuse_gaps(f"the {solver} solver", 'svd_solver="nipals" can.')
        return solver

    def _basis_size(self, n_components: int) -> int:
        return n_components + whole_number("n_oversamples", self.n_oversamples, least=0)

    def _power_iterations(self, width: int, n_components: int, max_components: int) -> tuple[Floats, int, str]:
        """The randomised solver's first basis, its number of iterations and its normaliser."""
        normaliser = one_of("power_iteration_normalizer", self.power_iteration_normalizer, NORMALISERS)
        if self.iterated_power == "auto":
            n_iter = 7 if n_components < 0.1 * max_components else 4
        else:
            n_iter = whole_number('iterated_power, unless it is "auto",', self.iterated_power, least=0)
        basis = random_generator(self.random_state).standard_normal((width, self._basis_size(n_components)))
        return basis, n_iter, normaliser


def _degrees_of_freedom(weight: Floats | float) -> Floats:
    """Weights that sum to about 1 are proportions, and lose none."""
    return np.where(weight > 1.5, weight - 1, weight)


def _r_factor_of(part: DatasetPart, means: Floats, scales: Floats) -> Floats:
    """A matrix with the singular values and the axes of the standardised rows. A few rows are that already."""
    n_rows, width = part.values.shape
    weights = part.weights

    def standardised(block: slice) -> Floats:
        return (part.values[block] - means) / scales * (np.sqrt(weights[block, None]) if len(weights) else 1)

    return standardised(slice(None)) if n_rows < 2 * width else r_factor(standardised, n_rows, width)

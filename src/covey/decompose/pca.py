"""Principal components, as R's `prcomp` has them."""

from numbers import Integral
from typing import Self

import numpy as np
import pandas as pd
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning

from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_table, in_memory_only, weights_or_ones
from covey.dataset.dataset import EncodedDataset
from covey.dataset.part import DatasetPart
from covey.decompose.nipals import nipals, scores_through_gaps
from covey.decompose.signs import signs_of
from covey.engine.arrays import Floats
from covey.engine.errors import InputError, notify
from covey.engine.storable import saved, storable
from covey.engine.validation import RandomStateLike, one_of, real_number, whole_number
from covey.estimator.base import NUMBERS, Estimator
from covey.estimator.summary import Summary
from covey.stats.qr import merge_r_factors, r_factor
from covey.stats.scatter import dataset_moments, projected, scatter_of

# scikit-learn's approximate solvers get the exact answer.
SOLVERS = {
    "full": "svd",
    "svd": "svd",
    "arpack": "svd",
    "randomized": "svd",
    "covariance_eigh": "eigen",
    "eigen": "eigen",
}
MIN_CELLS_FOR_EIGEN = 200_000


@storable("PCA")
class PCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    """The directions along which the rows vary most. The largest loading of each is positive.

    Parameters
    ----------
    n_components : int or float, optional
        A float below 1 asks for enough to explain that share of the variance. The default is all.
    scale : bool
        Standardise the columns first.
    svd_solver : {"auto", "svd", "eigen", "nipals"}
        Singular values keep the digits of the smallest components. Eigenvectors of the covariance are quickest
        for many rows, and "auto" takes them there. Only NIPALS takes gaps, and "auto" takes it if there are any.
    whiten : bool
        Give the scores a variance of 1.
    tol, max_iter
        Of NIPALS.
    copy, random_state
        Accepted for scikit-learn's sake.

    Attributes
    ----------
    components_, explained_variance_, explained_variance_ratio_, singular_values_, mean_, n_components_
        As in scikit-learn.
    scale_ : array
    loadings_ : DataFrame

    Examples
    --------
    >>> PCA(1).fit([[1, 1], [2, 3], [3, 2], [4, 4]]).explained_variance_ratio_.round(2)
    array([0.9])
    """

    _takes = NUMBERS
    _takes_parts = True
    _state = saved(
        "scale_ components_ mean_ explained_variance_ explained_variance_ratio_ singular_values_ n_components_ "
        "n_samples_ n_iter_ converged_",
        axes="_axes",
        center="_centre",
    )

    def __init__(
        self,
        n_components: float | None = None,
        *,
        scale: bool = False,
        svd_solver: str = "auto",
        whiten: bool = False,
        tol: float = 1e-9,
        max_iter: int = 5000,
        copy: bool = True,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_components = n_components
        self.scale = scale
        self.svd_solver = svd_solver
        self.whiten = whiten
        self.tol = tol
        self.max_iter = max_iter
        self.copy = copy
        self.random_state = random_state

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        schema, dataset = self._learn_dataset(X, sample_weight)
        n_rows = dataset.n_rows
        width = len(schema.kept)
        dtype = dataset.prototype.values.dtype
        solver = self._solver_for(dataset)
        n_repeats = n_rows
        if sample_weight is not None:
            n_repeats = dataset.map_reduce(lambda part: int(np.ceil(part.weights).sum()))
        n_components, fraction = self._count_and_fraction(min(n_repeats, width))
        if solver == "eigen":
            scatter = scatter_of(dataset)
            present = scatter.weight.diagonal()
            means = scatter.mean
            squares = scatter.products.diagonal()
        else:
            present, means, squares = dataset_moments(dataset)
        if not squares.any():
            raise InputError(f"No column varies (n_samples={n_rows}), so there are no components.")
        spreads = np.sqrt(np.abs(squares) / np.maximum(_degrees_of_freedom(present), 1e-300))
        means = np.nan_to_num(means)
        scales = np.where(squares > 0, spreads, 1) if self.scale else np.ones(width)
        n_iter = 1
        converged = True
        if solver == "eigen":
            ascending, axes = np.linalg.eigh(scatter.products / np.outer(scales, scales))
            explained = ascending[::-1]
            axes = axes[:, ::-1]
        elif solver == "svd":
            factor = dataset.map_reduce(lambda part: _r_factor_of(part, means, scales), merge_r_factors)
            _, singular_values, right = np.linalg.svd(factor, full_matrices=False)
            explained = singular_values**2
            axes = right.T
        else:
            tol = real_number("tol", self.tol) or 1e-9
            max_iter = whole_number("max_iter", self.max_iter)
            weights = np.array(weights_or_ones(dataset.whole.weights, n_rows))
            standardised = (dataset.prototype.values - means) / scales
            axes, explained, n_iter, converged = nipals(standardised, weights, n_components, tol, max_iter)
        explained = np.maximum(explained[:n_components], 0)
        total = (squares / scales**2).sum()
        if fraction:
            explained = explained[: np.searchsorted(explained.cumsum() / total, fraction - 1e-12) + 1]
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
        scores = projected(encoded.values, self._centre, self._axes / self.scale_[:, None])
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

    @property
    def loadings_(self) -> pd.DataFrame:
        self._require_fit()
        names = [f"PC{i + 1}" for i in range(self.n_components_)]
        return pd.DataFrame(self._axes, [column.name for column in self._schema.used], names)

    def summary(self) -> Summary:
        variances = self.explained_variance_
        ratios = self.explained_variance_ratio_
        columns = {"std_dev": np.sqrt(variances), "variance": variances, "share": ratios, "cumulative": ratios.cumsum()}
        title = f"Principal components of {'standardised' if self.scale else 'centred'} columns"
        return Summary.of(pd.DataFrame(columns, self.loadings_.columns), title, {"rows": self.n_samples_}, [])

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    @property
    def _score_scales(self) -> Floats:
        return np.sqrt(np.maximum(self.explained_variance_, 1e-30 * self.explained_variance_[0]))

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

    def _count_and_fraction(self, max_components: int) -> tuple[int, float]:
        if self.n_components is None:
            return max_components, 0
        if not isinstance(self.n_components, Integral):
            name = "n_components, unless it is a whole number,"
            return max_components, real_number(name, self.n_components, most=1, strictly=True)
        n_components = whole_number("n_components", self.n_components)
        if n_components > max_components:
            raise InputError(f"n_components is {n_components}, but this table has at most {max_components}.")
        return n_components, 0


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

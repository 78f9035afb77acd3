"""Principal components, as R's `prcomp` has them."""

from numbers import Integral
from typing import Self

import numpy as np
import pandas as pd
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning

from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_table, in_memory_only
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
LEAST_CELLS_FOR_EIGEN = 200_000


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
        precision = dataset.prototype.values.dtype
        solver = self._solver_for(dataset)
        freedom = dataset.weight - (dataset.weight > 1.5)
        n_repeats = (
            n_rows if sample_weight is None else dataset.map_reduce(lambda part: int(np.ceil(part.weights).sum()))
        )
        count, share = self._wanted(min(n_repeats, width))
        if solver == "eigen":
            scatter = scatter_of(dataset)
            present = scatter.weight.diagonal()
            means = scatter.mean
            squares = scatter.products.diagonal()
        else:
            present, means, squares = dataset_moments(dataset)
        if not squares.any():
            raise InputError(f"No column varies (n_samples={n_rows}), so there are no components.")
        spreads = np.sqrt(np.abs(squares) / np.maximum(present - (present > 1.5), 1e-300))
        means = np.nan_to_num(means)
        units = np.where(bool(self.scale) & (squares > 0), spreads, 1)
        n_iter = 1
        converged = True
        if solver == "eigen":
            parts, axes = (each[..., ::-1] for each in np.linalg.eigh(scatter.products / np.outer(units, units)))
        elif solver == "svd":
            triangle = dataset.map_reduce(lambda part: _triangle(part, means, units), merge_r_factors)
            _, lengths, right = np.linalg.svd(triangle, full_matrices=False)
            parts = lengths**2
            axes = right.T
        else:
            limits = real_number("tol", self.tol) or 1e-9, whole_number("max_iter", self.max_iter)
            weights = dataset.whole.weights if sample_weight is not None else np.ones(n_rows)
            axes, parts, n_iter, converged = nipals(
                (dataset.prototype.values - means) / units, np.array(weights), count, *limits
            )
        parts = np.maximum(parts[:count], 0)
        whole = (squares / units**2).sum()
        parts = parts[: np.searchsorted(parts.cumsum() / whole, share - 1e-12) + 1] if share else parts

        self._set_schema(schema)
        self._axes = axes[:, : len(parts)] * signs_of(axes[:, : len(parts)])
        self._centre = means
        self.scale_ = units
        self.components_ = self._axes.T.astype(precision)
        self.mean_ = means.astype(precision)
        self.explained_variance_ = parts / freedom
        self.explained_variance_ratio_ = parts / whole
        self.singular_values_ = np.sqrt(parts)
        self.n_components_ = len(parts)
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
        return (scores / self._spreads if self.whiten else scores).astype(encoded.values.dtype, copy=False)

    def inverse_transform(self, X: TableLike) -> Floats:
        """The rows that scores stand for, in the table's units."""
        self._require_fit()
        scores = np.asarray(as_table(X), float)
        if scores.shape[1] != self.n_components_:
            raise InputError(
                f"There are {self.n_components_} components, but the scores have {scores.shape[1]} columns."
            )
        return (scores * self._spreads if self.whiten else scores) @ self._axes.T * self.scale_ + self._centre

    @property
    def loadings_(self) -> pd.DataFrame:
        self._require_fit()
        return pd.DataFrame(
            self._axes, [c.name for c in self._schema.used], [f"PC{i + 1}" for i in range(self.n_components_)]
        )

    def summary(self) -> Summary:
        names = self.loadings_.columns
        shares = self.explained_variance_ratio_
        columns = {"std_dev": np.sqrt(self.explained_variance_), "variance": self.explained_variance_, "share": shares}
        title = f"Principal components of {'standardised' if self.scale else 'centred'} columns"
        return Summary.of(
            pd.DataFrame(columns | {"cumulative": shares.cumsum()}, names), title, {"rows": self.n_samples_}, []
        )

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    @property
    def _spreads(self) -> Floats:
        return np.sqrt(np.maximum(self.explained_variance_, 1e-30 * self.explained_variance_[0]))

    def _solver_for(self, dataset: EncodedDataset) -> str:
        asked = one_of("svd_solver", self.svd_solver, ("auto", "nipals", *SOLVERS))
        width = len(dataset.prototype.columns)
        if dataset.in_parts:
            dataset.refuse_gaps("PCA of a table in parts", "Drop such rows, or fit a sample.")
            if asked == "nipals":
                raise in_memory_only("NIPALS", "The svd and eigen solvers")
        if asked == "nipals" or (asked == "auto" and dataset.encoded.has_gaps):
            return "nipals"
        is_tall = dataset.n_rows >= 10 * width and dataset.n_rows * width >= LEAST_CELLS_FOR_EIGEN
        solver = SOLVERS.get(asked, "eigen" if is_tall else "svd")
        dataset.refuse_gaps(f"the {solver} solver", 'svd_solver="nipals" can.')
        return solver

    def _wanted(self, most: int) -> tuple[int, float]:
        if self.n_components is None:
            return most, 0
        if not isinstance(self.n_components, Integral):
            return most, real_number(
                "n_components, unless it is a whole number,", self.n_components, most=1, strictly=True
            )
        if (count := whole_number("n_components", self.n_components)) > most:
            raise InputError(f"n_components is {count}, but this table has at most {most}.")
        return count, 0


def _triangle(part: DatasetPart, means: Floats, units: Floats) -> Floats:
    """A matrix with the singular values and the axes of the standardised rows. A few rows are that already."""
    n_rows, width = part.values.shape
    weights = part.weights

    def standard(at: slice) -> Floats:
        return (part.values[at] - means) / units * (np.sqrt(weights[at, None]) if len(weights) else 1)

    return standard(slice(None)) if n_rows < 2 * width else r_factor(standard, n_rows, width)

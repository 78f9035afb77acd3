"""Linear regression, as R's `lm` has it."""

from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.parts import WholeOrParts, map_reduce
from covey.engine.storable import saved
from covey.engine.validation import one_of, real_number
from covey.estimator.summary import Summary
from covey.regress.base import Regression, model
from covey.regress.design import INTERCEPT
from covey.regress.frame import ModelFrame, References, head_of
from covey.regress.inference import critical_value, interval_table, notify_dropped, summary_notes, wald_table
from covey.regress.least_squares import LeastSquares, LeastSquaresSolution


@model("linear")
class LinearRegression(RegressorMixin, Regression):
    """Least squares, with standard errors, tests and intervals.

    Parameters
    ----------
    formula : str, optional
        Such as "y ~ a + log(b) + a:c". `fit` then needs only the table. Without one, every column is a term.
    fit_intercept : bool
    reference : mapping, optional
        From a column to the level that the others are compared with. The default is its first.
    weight_kind : {"frequency", "precision"}
        A weight is so many rows or, as in `lm`, divides the variance of one. The estimates are the same.
    tol : float
        A column is dropped if those before it leave less than this share of it.
    copy_X, n_jobs
        Accepted for scikit-learn's sake.

    Attributes
    ----------
    coef_, intercept_
        A column that was dropped has 0.
    columns_, dropped_ : tuple of str
    covariance_ : array
        Of the estimates, the intercept first.
    sigma_, r_squared_, adjusted_r_squared_, f_statistic_, df_residual_, aic_, rank_, n_rows_left_out_

    Examples
    --------
    >>> table = pd.DataFrame({"x": [1, 2, 3, 4], "y": [2, 3, 5, 6]})
    >>> LinearRegression("y ~ x").fit(table).summary()[["estimate", "std_error"]].round(3)
                 estimate  std_error
    term
    (intercept)       0.5      0.387
    x                 1.4      0.141
    """

    _takes_parts = True
    _squares: LeastSquares
    n_rows_left_out_: int
    dropped_: tuple[str, ...]
    coef_: Floats
    covariance_: Floats
    # Numbers, or with several responses an array each.
    intercept_: float | Floats
    sigma_: float | Floats
    r_squared_: float | Floats
    adjusted_r_squared_: float | Floats
    f_statistic_: float | Floats
    aic_: float | Floats
    _state = saved(
        "dropped_ rank_ df_residual_ coef_ intercept_ covariance_ sigma_ r_squared_ adjusted_r_squared_ "
        "f_statistic_ aic_",
        squares="_squares",
        solution="_solution",
        slopes="_slopes",
        response_mean="_response_mean",
    )
    score = Regression._r_squared

    def __init__(
        self,
        formula: str | None = None,
        *,
        fit_intercept: bool = True,
        reference: References = None,
        weight_kind: str = "frequency",
        tol: float = 1e-7,
        copy_X: bool = True,
        n_jobs: int | None = None,
    ) -> None:
        self.formula = formula
        self.fit_intercept = fit_intercept
        self.reference = reference
        self.weight_kind = weight_kind
        self.tol = tol
        self.copy_X = copy_X
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        return self._update(self._model_frames(X, y, sample_weight), None)

    def partial_fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        """Learn from more rows. The first call fixes the levels of each category."""
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y, sample_weight)
        return self._update(self._model_frames(X, y, sample_weight, resume=True), self._squares)

    def predict(self, X: TableLike) -> Floats:
        """A row with a gap gets NaN."""
        fitted = self._fitted_values(*self._new_rows(X))
        return fitted[:, 0] if self._has_one_response else fitted

    def predict_interval(self, X: TableLike, kind: str = "prediction", level: float = 0.95) -> pd.DataFrame:
        """The prediction, and the lower and upper limits of a new row's value or, with "confidence", of its mean."""
        is_new = one_of("kind of interval", kind, ("prediction", "confidence")) == "prediction"
        matrix, offsets = self._new_rows(X)
        self._require_one_response()
        fitted = self._fitted_values(matrix, offsets)[:, 0]
        variances = self._solution.variances(matrix, self._origin)
        if is_new:
            variances += 1
        margins = critical_value(level, self.df_residual_) * np.ravel(self.sigma_) * np.sqrt(variances)
        return interval_table(fitted, margins, X)

    def summary(self, level: float = 0.95) -> Summary:
        self._require_fit()
        self._require_one_response()
        first = self._design.first_estimate
        errors = np.sqrt(np.ravel(self.covariance_.diagonal(0, -2, -1)))
        names = [INTERCEPT, *self.columns_]
        estimates = np.append(self.intercept_, self.coef_)
        estimates[[name in self.dropped_ for name in names]] = np.nan
        table = wald_table(names[first:], estimates[first:], errors, level, self.df_residual_)
        n_slopes = self.rank_ - 1 + first
        figures = {
            "rows": self.df_residual_ + self.rank_,
            "rows_left_out": self.n_rows_left_out_,
            "df_residual": self.df_residual_,
            "sigma": self.sigma_,
            "r_squared": self.r_squared_,
            "adjusted_r_squared": self.adjusted_r_squared_,
            "f_statistic": self.f_statistic_,
            "f_p_value": stats.f.sf(self.f_statistic_, n_slopes, self.df_residual_),
            "deviance": self._solution.residual_squares,
            "log_likelihood": self.rank_ + 1 - self.aic_ / 2,
            "aic": self.aic_,
        }
        statistics = {name: float(np.ravel(value)[0]) for name, value in figures.items()}
        notes = summary_notes(self.dropped_, self.n_rows_left_out_)
        return Summary.of(table, self._title("Linear regression"), statistics, notes)

    @property
    def _origin(self) -> Floats:
        return self._squares.origin[: len(self.columns_)]

    def _require_one_response(self) -> None:
        if len(self._responses) > 1:
            raise InputError(
                f"Tests and intervals are of one response, and there are {len(self._responses)}. Fit each alone."
            )

    def _fitted_values(self, matrix: Floats, offsets: Floats) -> Floats:
        return (matrix - self._origin) @ self._slopes + self._response_mean + offsets[:, None]

    def _update(self, frames: WholeOrParts[ModelFrame], earlier: LeastSquares | None) -> Self:
        """Fit to these rows and any `earlier` ones."""
        one_of("weight_kind", self.weight_kind, ("frequency", "precision"))
        head = head_of(frames)
        responses = head.numeric_responses()[0] - head.offsets[0]
        width = head.matrix.shape[1]
        origin = np.append(head.matrix[0], responses)
        if earlier:
            origin = earlier.origin
        elif not head.design.has_intercept:
            origin = np.zeros(len(origin))
        if len(origin) != width + len(responses):
            raise InputError(f"The first rows had {len(origin) - width} responses, and these have {len(responses)}.")
        squares = map_reduce(frames, partial(_least_squares, origin), LeastSquares.merge)
        if earlier:
            squares = earlier.merge(squares)
            head = head._replace(n_left_out=head.n_left_out + self.n_rows_left_out_)
        solution = LeastSquaresSolution.of(squares, width, head.design.has_intercept, real_number("tol", self.tol))
        dropped = tuple(name for column, name in enumerate(head.design.names, 1) if column not in solution.kept)
        is_news = not earlier or dropped != self.dropped_
        self._set_design(head)
        self._squares = squares
        self._solution = solution
        self.dropped_ = dropped
        self._set_estimates()
        if is_news:
            notify_dropped(dropped)
        return self

    def _set_estimates(self) -> None:
        kept, estimates, covariance_root, residual, explained = self._solution
        width = len(self.columns_)
        coefficients = np.zeros((width + 1, len(residual)))
        coefficients[kept] = estimates
        self._slopes = coefficients[1:]
        self._response_mean = coefficients[0] + self._squares.origin[width:]
        shift = np.eye(width + 1)
        shift[0, 1:] = -self._origin
        roots = shift[:, kept] @ covariance_root
        roots[np.setdiff1d(np.arange(width + 1), kept)] = np.nan
        is_precision = self.weight_kind == "precision"
        n_rows = self._squares.n_rows if is_precision else self._squares.weight
        log_weights = self._squares.log_weights if is_precision else 0
        first = self._design.first_estimate
        n_intercepts = 1 - first
        self.rank_ = len(kept)
        self.df_residual_ = n_rows - self.rank_
        with np.errstate(divide="ignore", invalid="ignore"):
            variances = residual / (self.df_residual_ if self.df_residual_ > 0 else np.nan)
            by_response = {
                "coef_": self._slopes.T,
                "intercept_": self._response_mean - self._origin @ self._slopes,
                "covariance_": variances[:, None, None] * (roots @ roots.T)[first:, first:],
                "sigma_": np.sqrt(variances),
                "r_squared_": explained / (explained + residual),
                "adjusted_r_squared_": 1 - variances * (n_rows - n_intercepts) / (explained + residual),
                "f_statistic_": explained / (self.rank_ - n_intercepts) / variances,
                "aic_": n_rows * np.log(2 * np.pi * np.e * residual / n_rows) - log_weights + 2 * (self.rank_ + 1),
            }
        for name, values in by_response.items():
            setattr(self, name, values[0] if self._has_one_response else values)


def _least_squares(origin: Floats, frame: ModelFrame) -> LeastSquares:
    return LeastSquares.of(frame.matrix, frame.numeric_responses() - frame.offsets[:, None], frame.weights, origin)

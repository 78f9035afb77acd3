"""Linear regression, as R's `lm` has it."""

from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.utils import Tags

from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.parts import map_reduce
from covey.engine.storable import saved
from covey.engine.validation import one_of, real_number
from covey.estimator.summary import Summary
from covey.regress.base import INTERCEPT, Cases, head_of, model
from covey.regress.inference import Regressor, index_of, notify_dropped, reach, usual_notes, wald_table
from covey.regress.squares import Solution, Squares


@model("linear")
class LinearRegression(Regressor):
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
    _squares: Squares
    n_rows_left_out_: int
    coef_: Floats
    covariance_: Floats
    # Numbers, or with several responses an array each.
    intercept_: Any
    sigma_: Any
    r_squared_: Any
    adjusted_r_squared_: Any
    f_statistic_: Any
    aic_: Any
    _state = saved(
        "dropped_ rank_ df_residual_ coef_ intercept_ covariance_ sigma_ r_squared_ adjusted_r_squared_ "
        "f_statistic_ aic_",
        squares="_squares",
        solution="_solution",
        slopes="_slopes",
        response_mean="_level",
    )

    def __init__(
        self,
        formula: str | None = None,
        *,
        fit_intercept: bool = True,
        reference: Any = None,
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
        return self._absorb(self._cases(X, y, sample_weight), None)

    def partial_fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        """Learn from more rows. The first call fixes the levels of each category."""
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y, sample_weight)
        cases = self._cases(X, y, sample_weight, goes_on=True)
        return self._absorb(cases, self._squares)

    def predict(self, X: TableLike) -> Floats:
        """A row with a gap gets NaN."""
        found = self._fitted_values(*self._new_rows(X))
        return found[:, 0] if self._is_flat else found

    def predict_interval(self, X: TableLike, kind: str = "prediction", level: float = 0.95) -> pd.DataFrame:
        """The prediction, and the lower and upper limits of a new row's value or, with "confidence", of its mean."""
        is_new = one_of("kind of interval", kind, ("prediction", "confidence")) == "prediction"
        matrix, offsets = self._new_rows(X)
        self._require_one_response()
        found = self._fitted_values(matrix, offsets)[:, 0]
        shares = self._solution.variances(matrix, self._origin)
        width = reach(level, self.df_residual_) * np.ravel(self.sigma_) * np.sqrt(shares + is_new)
        return pd.DataFrame({"prediction": found, "lower": found - width, "upper": found + width}, index_of(X))

    def summary(self, level: float = 0.95) -> Summary:
        self._require_fit()
        self._require_one_response()
        first = int(not self._design.has_intercept)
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
            "deviance": self._solution.residual,
            "log_likelihood": self.rank_ + 1 - self.aic_ / 2,
            "aic": self.aic_,
        }
        statistics = {name: float(np.ravel(value)[0]) for name, value in figures.items()}
        return Summary.of(
            table, self._title("Linear regression"), statistics, usual_notes(self.dropped_, self.n_rows_left_out_)
        )

    @property
    def _origin(self) -> Floats:
        return self._squares.origin[: len(self.columns_)]

    def _require_one_response(self) -> None:
        if len(self._responses) > 1:
            raise InputError(
                f"Tests and intervals are of one response, and there are {len(self._responses)}. Fit each alone."
            )

    def _fitted_values(self, matrix: Floats, offsets: Floats) -> Floats:
        return (matrix - self._origin) @ self._slopes + self._level + offsets[:, None]

    def _absorb(self, parts: Any, before: Squares | None) -> Self:
        by_rows = one_of("weight_kind", self.weight_kind, ("frequency", "precision")) == "precision"
        cases = head_of(parts).first()
        responses = cases.numbers() - cases.offsets[:, None]
        width = cases.matrix.shape[1]
        has_intercept = cases.design.has_intercept
        origin = before.origin if before else np.append(cases.matrix[0], responses[0]) * has_intercept
        if len(origin) != width + responses.shape[1]:
            raise InputError(
                f"The first rows had {len(origin) - width} responses, and these have {responses.shape[1]}."
            )
        squares = map_reduce(parts, partial(_squares_of, origin), Squares.merge)
        squares = before.merge(squares) if before else squares
        kept, estimates, root, residual, explained = solution = Solution.of(
            squares, width, has_intercept, real_number("tol", self.tol)
        )
        dropped = tuple(name for at, name in enumerate(cases.design.names, 1) if at not in kept)
        known = getattr(self, "dropped_", ())
        self._keep_cases(cases._replace(n_gaps=cases.n_gaps + (self.n_rows_left_out_ if before else 0)))
        self._squares = squares
        self._solution = solution
        self.dropped_ = dropped
        self.rank_ = len(kept)

        whole = np.zeros((width + 1, responses.shape[1]))
        back = np.eye(width + 1)
        whole[kept] = estimates
        back[0, 1:] = -origin[:width]
        self._slopes = whole[1:]
        self._level = whole[0] + origin[width:]
        size = squares.n_rows if by_rows else squares.weight
        roots = back[:, kept] @ root
        roots[np.setdiff1d(np.arange(width + 1), kept)] = np.nan
        self.df_residual_ = size - len(kept)
        first = int(not has_intercept)
        with np.errstate(divide="ignore", invalid="ignore"):
            variances = residual / (self.df_residual_ if self.df_residual_ > 0 else np.nan)
            shown = {
                "coef_": self._slopes.T,
                "intercept_": self._level - origin[:width] @ self._slopes,
                "covariance_": variances[:, None, None] * (roots @ roots.T)[first:, first:],
                "sigma_": np.sqrt(variances),
                "r_squared_": explained / (explained + residual),
                "adjusted_r_squared_": 1 - variances * (size - has_intercept) / (explained + residual),
                "f_statistic_": explained / (len(kept) - has_intercept) / variances,
                "aic_": size * np.log(2 * np.pi * np.e * residual / size)
                - by_rows * squares.log_weights
                + 2 * (len(kept) + 1),
            }
        for name, value in shown.items():
            setattr(self, name, value[0] if cases.is_flat else value)
        if not before or dropped != known:
            notify_dropped(dropped)
        return self


def _squares_of(origin: Floats, cases: Cases) -> Squares:
    return Squares.of(cases.matrix, cases.numbers() - cases.offsets[:, None], cases.weights, origin)

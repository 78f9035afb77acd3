"""The dynamic regression of an output on its own past and on inputs."""

from itertools import product
from typing import Self

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from covey.columns.inputs import ColumnLike, TableLike, as_table
from covey.columns.schema import Schema
from covey.engine.arrays import Floats
from covey.engine.errors import InputError, counted
from covey.engine.storable import saved, storable
from covey.engine.validation import real_number, whole_number
from covey.estimator.base import NUMBERS, Fittable, learn_schema
from covey.estimator.summary import Summary
from covey.regress.inference import critical_value, interval_table
from covey.regress.linear import LinearRegression


@storable("ARX")
class ARX(Fittable):
    """yₜ = a₁yₜ₋₁ + … + b₀uₜ + b₁uₜ₋₁ + … + k + noise, for rows in the order of time.

    The inputs u come first in every call, and are None if there are none.

    Parameters
    ----------
    output_lags : int
    input_lags : int, optional
        The default is as many as of the output. 0 is the present input alone.
    forgetting : float
        What is kept of the past at each row, up to 1.
    fit_intercept : bool

    Attributes
    ----------
    coef_, intercept_, columns_, sigma_
        The output's lags come first, and then each input's.
    output_coef_, input_coef_ : array
        The a's, and a line of b's for each input.

    Examples
    --------
    >>> ARX(1).fit(None, [0, 8, 12, 14, 15]).forecast(2)["prediction"].round(2).tolist()
    [15.5, 15.75]
    """

    _takes = NUMBERS
    _lagged_rows: Floats  # the last rows: the output and then the inputs
    _regression: LinearRegression
    _input_schema: Schema | None
    _state = saved(
        "coef_ intercept_ columns_ sigma_ output_coef_ input_coef_",
        input_schema="_input_schema",
        regression="_regression",
        lagged_rows="_lagged_rows",
    )

    def __init__(
        self,
        output_lags: int = 1,
        *,
        input_lags: int | None = None,
        forgetting: float = 1.0,
        fit_intercept: bool = True,
    ) -> None:
        self.output_lags = output_lags
        self.input_lags = input_lags
        self.forgetting = forgetting
        self.fit_intercept = fit_intercept

    def fit(self, X: TableLike, y: ColumnLike) -> Self:
        schema = None if X is None else learn_schema(as_table(X), "ARX", self._takes)
        rows = _rows(schema, X, y)
        if len(rows) <= max(self._lags):
            raise InputError(f"With these lags, ARX needs more than {counted(max(self._lags), 'row')} to begin.")
        return self._fit_rows(schema, rows, LinearRegression(fit_intercept=self.fit_intercept))

    def partial_fit(self, X: TableLike, y: ColumnLike) -> Self:
        """Learn from the rows that follow. The result is that of one fit to them all."""
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y)
        return self._fit_rows(
            self._input_schema, np.vstack([self._lagged_rows, _rows(self._input_schema, X, y)]), self._regression
        )

    def predict(self, X: TableLike, y: ColumnLike | None = None) -> Floats:
        """With `y`, each row from the rows before it, which the first few lack. Without, the forecast under `X`."""
        if y is None:
            return self.forecast(X)["prediction"].to_numpy()
        self._require_fit()
        rows = _rows(self._input_schema, X, y)
        return self._lagged(np.vstack([np.full(self._lagged_rows.shape, np.nan), rows])) @ self.coef_ + self.intercept_

    def forecast(self, X: TableLike, level: float = 0.95) -> pd.DataFrame:
        """The rows after the last that was fitted, under inputs `X`. With no inputs, `X` is their number.

        The interval allows for the noise to come, and not for the doubt in the coefficients.
        """
        self._require_fit()
        n_steps = len(as_table(X)) if self._input_schema else whole_number("The number of steps", X)
        rows = np.vstack(
            [self._lagged_rows, _rows(self._input_schema, X if self._input_schema else None, np.zeros(n_steps))]
        )
        start = len(self._lagged_rows)
        for step in range(start, len(rows)):
            rows[step, 0] = self._lagged(rows[step - start : step + 1])[0] @ self.coef_ + self.intercept_
        impulse_response = lfilter([1], np.append(1, -self.output_coef_), np.arange(n_steps) == 0)
        margins = critical_value(level) * self.sigma_ * np.sqrt(np.cumsum(impulse_response**2))
        return interval_table(rows[start:, 0], margins).set_axis(range(1, n_steps + 1))

    def summary(self, level: float = 0.95) -> Summary:
        self._require_fit()
        summary = self._regression.summary(level)
        summary.title = "ARX"
        return summary

    @property
    def _lags(self) -> tuple[int, int]:
        """Of the output, and of the inputs."""
        output_lags = whole_number("output_lags", self.output_lags, least=0)
        input_lags = output_lags if self.input_lags is None else self.input_lags
        return output_lags, whole_number("input_lags", input_lags, least=0)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_regression")

    def _terms(self, width: int) -> list[tuple[int, int]]:
        """The column and the lag of each."""
        output_lags, input_lags = self._lags
        return [*product([0], range(1, output_lags + 1)), *product(range(1, width), range(input_lags + 1))]

    def _lagged(self, rows: Floats) -> Floats:
        start = max(self._lags)
        return np.array([rows[start - lag : len(rows) - lag, column] for column, lag in self._terms(rows.shape[1])]).T

    def _fit_rows(self, schema: Schema | None, rows: Floats, regression: LinearRegression) -> Self:
        forgetting = real_number("forgetting", self.forgetting, most=1, strictly=True)
        start = max(self._lags)
        names = ["y"]
        if schema:
            names += [column.name if schema.named else f"u{column.name}" for column in schema.used]
        terms = self._terms(len(names))
        labels = [f"{names[column]}[t-{lag}]" if lag else f"{names[column]}[t]" for column, lag in terms]
        if not labels:
            raise InputError("With no inputs, ARX needs output_lags of at least 1.")
        table = pd.DataFrame(self._lagged(rows), columns=labels)
        resume = regression.__sklearn_is_fitted__()
        weights = np.maximum(forgetting ** np.arange(len(table))[::-1], 1e-200)
        frames = regression._model_frames(table, rows[start:, 0], weights, resume=resume)
        regression._update(frames, regression._squares.discounted(forgetting ** len(table)) if resume else None)
        self._input_schema = schema
        self._regression = regression
        self._lagged_rows = rows[len(rows) - start :].copy()
        self.coef_ = regression.coef_
        self.intercept_ = regression.intercept_
        self.columns_ = regression.columns_
        self.sigma_ = regression.sigma_
        self.output_coef_ = self.coef_[: self._lags[0]]
        self.input_coef_ = self.coef_[self._lags[0] :].reshape(-1, self._lags[1] + 1)
        return self


def _rows(schema: Schema | None, X: TableLike | None, y: ColumnLike) -> Floats:
    if (schema is None) != (X is None) or y is None:
        inputs_taken = "a table of inputs" if schema else "None for its inputs"
        raise InputError(f"This ARX takes {inputs_taken} first, and then the output.")
    table = as_table(np.reshape(y, (-1, 1)) if np.ndim(y) == 1 else y)
    outputs = learn_schema(table, "ARX", NUMBERS).encode(table, "ARX").values
    inputs = schema.encode(as_table(X), "ARX").values if schema and X is not None else outputs[:, :0]
    if outputs.shape != (len(inputs), 1):
        raise InputError(
            f"The output has shape {outputs.shape}, where one value for each of {len(inputs):,} rows was expected."
        )
    return np.hstack([outputs, inputs], dtype=float)

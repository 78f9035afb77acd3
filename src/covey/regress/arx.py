"""The dynamic regression of an output on its own past and on inputs."""

from typing import Any, Self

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
from covey.regress.inference import reach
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
    _past: Floats  # the last rows: the output and then the inputs
    _inner: LinearRegression
    _inputs: Schema | None
    _state = saved(
        "coef_ intercept_ columns_ sigma_ output_coef_ input_coef_",
        input_schema="_inputs",
        regression="_inner",
        lagged_rows="_past",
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

    def fit(self, X: TableLike, y: Any) -> Self:
        schema = None if X is None else learn_schema(as_table(X), "ARX", self._takes)
        rows = _rows(schema, X, y)
        if len(rows) <= max(self._lags):
            raise InputError(f"With these lags, ARX needs more than {counted(max(self._lags), 'row')} to begin.")
        return self._learn(schema, rows, LinearRegression(fit_intercept=self.fit_intercept))

    def partial_fit(self, X: TableLike, y: Any) -> Self:
        """Learn from the rows that follow. The result is that of one fit to them all."""
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y)
        return self._learn(self._inputs, np.vstack([self._past, _rows(self._inputs, X, y)]), self._inner)

    def predict(self, X: TableLike, y: ColumnLike | None = None) -> Floats:
        """With `y`, each row from the rows before it, which the first few lack. Without, the forecast under `X`."""
        if y is None:
            return self.forecast(X)["prediction"].to_numpy()
        self._require_fit()
        rows = _rows(self._inputs, X, y)
        return self._lagged(np.vstack([np.full(self._past.shape, np.nan), rows])) @ self.coef_ + self.intercept_

    def forecast(self, X: TableLike, level: float = 0.95) -> pd.DataFrame:
        """The rows after the last that was fitted, under inputs `X`. With no inputs, `X` is their number.

        The interval allows for the noise to come, and not for the doubt in the coefficients.
        """
        self._require_fit()
        count = len(as_table(X)) if self._inputs else whole_number("The number of steps", X)
        rows = np.vstack([self._past, _rows(self._inputs, X if self._inputs else None, np.zeros(count))])
        start = len(self._past)
        for at in range(start, len(rows)):
            rows[at, 0] = self._lagged(rows[at - start : at + 1])[0] @ self.coef_ + self.intercept_
        echoes = lfilter([1], np.append(1, -self.output_coef_), np.arange(count) == 0)
        found = rows[start:, 0]
        width = reach(level) * self.sigma_ * np.sqrt(np.cumsum(echoes**2))
        return pd.DataFrame({"prediction": found, "lower": found - width, "upper": found + width}, range(1, count + 1))

    def summary(self, level: float = 0.95) -> Summary:
        self._require_fit()
        summary = self._inner.summary(level)
        summary.title = "ARX"
        return summary

    @property
    def _lags(self) -> tuple[int, int]:
        own = whole_number("output_lags", self.output_lags, least=0)
        return own, own if self.input_lags is None else whole_number("input_lags", self.input_lags, least=0)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_inner")

    def _terms(self, width: int) -> list[tuple[int, int]]:
        own, theirs = self._lags
        return [(0, lag + 1) for lag in range(own)] + [(at, lag) for at in range(1, width) for lag in range(theirs + 1)]

    def _lagged(self, rows: Floats) -> Floats:
        start = max(self._lags)
        return np.array([rows[start - lag : len(rows) - lag, at] for at, lag in self._terms(rows.shape[1])]).T

    def _learn(self, schema: Schema | None, rows: Floats, inner: LinearRegression) -> Self:
        kept = real_number("forgetting", self.forgetting, most=1, strictly=True)
        start = max(self._lags)
        names = ["y", *(c.name if schema.named else f"u{c.name}" for c in schema.used)] if schema else ["y"]
        labels = [f"{names[at]}[t{f'-{lag}' * bool(lag)}]" for at, lag in self._terms(len(names))]
        if not labels:
            raise InputError("With no inputs, ARX needs output_lags of at least 1.")
        table = pd.DataFrame(self._lagged(rows), columns=labels)
        goes_on = inner.__sklearn_is_fitted__()
        weights = np.maximum(kept ** np.arange(len(table))[::-1], 1e-200)
        cases = inner._cases(table, rows[start:, 0], weights, goes_on=goes_on)
        inner._absorb(cases, inner._squares.faded(kept ** len(table)) if goes_on else None)
        self._inputs = schema
        self._inner = inner
        self._past = rows[len(rows) - start :].copy()
        self.coef_ = inner.coef_
        self.intercept_ = inner.intercept_
        self.columns_ = inner.columns_
        self.sigma_ = inner.sigma_
        self.output_coef_ = self.coef_[: self._lags[0]]
        self.input_coef_ = self.coef_[self._lags[0] :].reshape(-1, self._lags[1] + 1)
        return self


def _rows(schema: Schema | None, X: Any, y: Any) -> Floats:
    if (schema is None) != (X is None) or y is None:
        raise InputError(
            f"This ARX takes {'a table of inputs' if schema else 'None for its inputs'} first, and then the output."
        )
    table = as_table(np.reshape(y, (-1, 1)) if np.ndim(y) == 1 else y)
    outputs = learn_schema(table, "ARX", NUMBERS).encode(table, "ARX").values
    inputs = schema.encode(as_table(X), "ARX").values if schema else outputs[:, :0]
    if outputs.shape != (len(inputs), 1):
        raise InputError(
            f"The output has shape {outputs.shape}, where one value for each of {len(inputs):,} rows was expected."
        )
    return np.hstack([outputs, inputs], dtype=float)

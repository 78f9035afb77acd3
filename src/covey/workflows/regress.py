"""The work of `covey regress`: the fit, and the diagnostics of its residuals."""

from collections.abc import Mapping
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.columns.column import ORDERED
from covey.columns.inputs import ColumnLike, TableLike
from covey.columns.kinds import column_name, infer_columns
from covey.discover.registry import method_name
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, collect_notices, unknown_name
from covey.regress import LinearRegression, PoissonRegression
from covey.regress.base import MODELS, Regression

# What the command sets, unless it is told otherwise.
COMMAND_DEFAULTS = {name: {"n_components": "cv", "scale": True} for name in ("pls", "pcr")}


class Diagnostics(NamedTuple):
    """Of the rows that were fitted."""

    rows: Ints
    fitted: Floats
    residuals: Floats  # standardised
    leverages: Floats | None


def fit_regression(
    table: pd.DataFrame, formula: str, name: str | None, settings: Mapping[str, Any], weights: str | None, seed: int
) -> tuple[str, Regression]:
    """The name of the model, and its fit."""
    if "~" not in formula or not formula.partition("~")[0].strip():
        raise InputError(f'The formula needs a response before a ~, as in "y ~ a + b", but it is "{formula}".')
    sample_weight = None
    if weights:
        column = column_name(weights, list(table.columns))
        sample_weight = table[column]
        table = table.drop(columns=column)
    name = method_name(_default_model(table, formula) if name is None else name, MODELS)
    options = [key for key in signature(MODELS[name]).parameters if key != "formula"]
    if unknown := [key for key in settings if key not in options]:
        raise unknown_name(f"{name} option", unknown[0], options)
    parameters = {**COMMAND_DEFAULTS.get(name, {}), **settings, "formula": formula}
    if "random_state" in options:
        parameters.setdefault("random_state", seed)
    return name, MODELS[name](**parameters).fit(table, sample_weight=sample_weight)


def _default_model(table: pd.DataFrame, formula: str) -> str:
    responses = infer_columns(pd.DataFrame(LinearRegression(formula)._response(table, None)))
    if len(responses) > 1:
        return "pls"
    if responses[0].kind == ORDERED:
        return "ordinal"
    return "logistic" if responses[0].is_nominal else "linear"


def diagnostics(model: Regression, table: TableLike, y: ColumnLike | None = None) -> Diagnostics:
    """Of the first response. Those of counts are Pearson's residuals."""
    if not isinstance(model, Regression) or hasattr(model, "classes_"):
        raise InputError(f"Residuals are of a regression of amounts or counts, not of a {type(model).__name__}.")
    with collect_notices():
        observed = np.asarray(model._response(table, y), float)
        matrix = model._new_rows(table)[0]
        observed, fitted = (values.reshape(len(matrix), -1)[:, 0] for values in (observed, model.predict(table)))
    rows = np.flatnonzero(~np.isnan(observed + fitted))
    fitted = fitted[rows]
    residuals = observed[rows] - fitted
    leverages = None
    if isinstance(model, LinearRegression):
        leverages = model._solution.variances(matrix[rows], model._origin)
        variances = np.ravel(model.sigma_)[0] ** 2 * (1 - leverages)
    else:
        variances = fitted if isinstance(model, PoissonRegression) else np.mean(residuals**2)
    spreads = np.sqrt(np.maximum(np.nan_to_num(variances), 0))
    standardised = np.divide(residuals, spreads, out=np.zeros(len(rows)), where=spreads > 0)
    return Diagnostics(rows, fitted, standardised, leverages)

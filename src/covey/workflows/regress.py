"""A regression of one table, with what its report shows: predictions and diagnostics."""

from collections.abc import Mapping
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.columns.column import ORDERED
from covey.columns.inputs import ColumnLike
from covey.columns.kinds import column_name, infer_columns
from covey.discover.registry import method_name
from covey.engine.arrays import Floats
from covey.engine.errors import InputError, collect_notices, unknown_name
from covey.regress import LinearRegression, PoissonRegression
from covey.regress.base import MODELS, Regression

# What the command sets, unless it is told otherwise.
USUAL: Mapping[str, dict[str, Any]] = {name: {"n_components": "cv", "scale": True} for name in ("pls", "pcr")}


class Diagnostics(NamedTuple):
    """Of the rows that were fitted."""

    rows: Floats
    fitted: Floats
    residuals: Floats  # standardised
    leverages: Floats | None


def fit_regression(
    table: pd.DataFrame, formula: str, name: str | None, settings: Mapping[str, Any], weights: str | None, seed: int
) -> tuple[str, Any]:
    """The default model suits the kind of the response."""
    if "~" not in formula or not formula.partition("~")[0].strip():
        raise InputError(f'The formula needs a response before a ~, as in "y ~ a + b", but it is "{formula}".')
    column = weights and column_name(weights, list(table.columns))
    shares = table[column] if column else None
    table = table.drop(columns=[column] if column else [])
    if name is None:
        response = pd.DataFrame(LinearRegression(formula)._truth(table, None))
        kind = infer_columns(response)[0]
        name = (
            "pls"
            if response.shape[1] > 1
            else "ordinal"
            if kind.kind == ORDERED
            else "logistic"
            if kind.is_nominal
            else "linear"
        )
    name = method_name(name, MODELS)
    options = signature(MODELS[name]).parameters
    if strays := [key for key in settings if key not in options or key == "formula"]:
        raise unknown_name(f"{name} option", strays[0], [key for key in options if key != "formula"])
    given = USUAL.get(name, {}) | ({"random_state": seed} if "random_state" in options else {}) | dict(settings)
    estimator: Any = MODELS[name](**given | {"formula": formula})
    return name, estimator.fit(table, sample_weight=shares)


def diagnostics(model: Any, table: Any, y: ColumnLike | None = None) -> Diagnostics:
    """Of the first response. Those of counts are Pearson's residuals."""
    if not isinstance(model, Regression) or hasattr(model, "classes_"):
        raise InputError(f"Residuals are of a regression of amounts or counts, not of a {type(model).__name__}.")
    fitter: Any = model
    with collect_notices():
        truth = np.asarray(model._truth(table, y), float)
        matrix = model._new_rows(table)[0]
        truth, fitted = (each.reshape(len(matrix), -1)[:, 0] for each in (truth, fitter.predict(table)))
    rows = np.flatnonzero(~np.isnan(truth + fitted))
    fitted, residuals, leverages = fitted[rows], (truth - fitted)[rows], None
    variances: Any = np.mean(residuals**2)
    if isinstance(model, LinearRegression):
        leverages = model._solution.variances(matrix[rows], model._origin)
        variances = np.ravel(model.sigma_)[0] ** 2 * (1 - leverages)
    elif isinstance(model, PoissonRegression):
        variances = fitted
    spreads = np.sqrt(np.maximum(np.nan_to_num(variances), 0) + np.zeros(len(rows)))
    return Diagnostics(
        rows, fitted, np.divide(residuals, spreads, out=np.zeros(len(rows)), where=spreads > 0), leverages
    )

"""The figures of a regression."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from covey.cluster.chart import evenly_spaced
from covey.columns.inputs import ColumnLike, TableLike
from covey.engine.errors import InputError
from covey.engine.palette import colour_of
from covey.engine.validation import one_of
from covey.plot.cluster_drawing import draw_criterion
from covey.plot.style import MUTED, axes_or_new
from covey.regress.base import Regression
from covey.workflows.cluster.analysis import MAX_ROWS_DRAWN
from covey.workflows.cluster.fit import random_rows
from covey.workflows.regress import Diagnostics, diagnostics

N_LABELLED = 3
RESIDUAL_PLOTS = ("fitted", "quantiles", "leverage")


def residuals(
    model: Regression, X: TableLike, y: ColumnLike | None = None, *, against: str = "fitted", ax: Axes | None = None
) -> Axes:
    """Draw a regression's standardised residuals against the "fitted" values, normal "quantiles" or "leverage"."""
    checks = diagnostics(model, X, y)
    against = one_of("kind of plot", against, RESIDUAL_PLOTS)
    if against == "leverage" and checks.leverages is None:
        raise InputError("Leverages are those of a LinearRegression.")
    ax = axes_or_new(ax, (6, 4.5))
    draw_residuals(checks, against, ax)
    return ax


def draw_residuals(checks: Diagnostics, against: str, ax: Axes) -> None:
    """Of many rows it draws a sample, and always the most extreme, which it numbers from 1."""
    n_rows = len(checks.rows)
    errors = checks.residuals
    style: dict[str, Any] = {"color": colour_of(0), "alpha": 0.6, "markersize": 4}
    if against == "quantiles":
        expected = ndtri((np.arange(n_rows) + 0.5) / n_rows)
        kept = evenly_spaced(n_rows)
        ax.plot(expected[kept], np.sort(errors)[kept], "o", **style)
        ax.axline((0, 0), slope=1, color=MUTED, linestyle="--", linewidth=1)
        ax.set(xlabel="Normal quantile", ylabel="Standardised residual")
        return
    x = checks.fitted if against == "fitted" or checks.leverages is None else checks.leverages
    influence = errors**2 * (1 if against == "fitted" else x / np.maximum(1 - x, 1e-12))
    extreme = np.argsort(-influence, kind="stable")[:N_LABELLED]
    drawn = np.union1d(random_rows(n_rows, MAX_ROWS_DRAWN, 0), extreme)
    ax.plot(x[drawn], errors[drawn], "o", **style)
    ax.axhline(0, color=MUTED, linestyle="--", linewidth=1)
    for i in extreme:
        ax.annotate(str(checks.rows[i] + 1), (x[i], errors[i]), (4, 3), textcoords="offset points", color=MUTED)
    ax.set(xlabel="Fitted value" if against == "fitted" else "Leverage", ylabel="Standardised residual")


def draw_cv_errors(model: Regression, ax: Axes) -> None:
    errors = np.sqrt((model.cv_errors_**2).sum(axis=1))
    counts = errors.index.to_numpy()
    draw_criterion(counts, errors.to_numpy(), "Cross-validated error", model.n_components_, "chosen", ax)
    ax.set(xlabel="Number of components")

"""The figures of regressions and principal components."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from covey.cluster.chart import thinned
from covey.columns.inputs import ColumnLike, TableLike
from covey.decompose import PCA
from covey.engine.errors import InputError
from covey.engine.formatting import format_percent, printable
from covey.engine.validation import one_of, whole_number
from covey.plot.clusters import draw_criterion
from covey.plot.style import INK, MUTED, axes_or_new, colour_of
from covey.workflows.cluster.analysis import MOST_ROWS_DRAWN
from covey.workflows.cluster.fit import random_rows
from covey.workflows.regress import Diagnostics, diagnostics

MOST_ARROWS = 15
LONGEST_NAME = 24
N_NAMED = 3
KINDS = ("fitted", "quantiles", "leverage")


def residuals(
    model: Any, X: TableLike, y: ColumnLike | None = None, *, against: str = "fitted", ax: Any = None
) -> Axes:
    """Draw a regression's standardised residuals against the "fitted" values, normal "quantiles" or "leverage"."""
    found = diagnostics(model, X, y)
    against = one_of("kind of plot", against, KINDS)
    if against == "leverage" and found.leverages is None:
        raise InputError("Leverages are those of a LinearRegression.")
    draw_residuals(ax := axes_or_new(ax, (6, 4.5)), found, against)
    return ax


def draw_residuals(axes: Axes, found: Diagnostics, against: str) -> None:
    """Of many rows it draws a sample, and always the most extreme, which it numbers from 1."""
    n_rows = len(found.rows)
    errors = found.residuals
    style: dict[str, Any] = {"color": colour_of(0), "alpha": 0.6, "markersize": 4}
    if against == "quantiles":
        expected = ndtri((np.arange(n_rows) + 0.5) / n_rows)
        kept = thinned(n_rows)
        axes.plot(expected[kept], np.sort(errors)[kept], "o", **style)
        axes.axline((0, 0), slope=1, color=MUTED, linestyle="--", linewidth=1)
        axes.set(xlabel="Normal quantile", ylabel="Standardised residual")
        return
    places = found.fitted if against == "fitted" or found.leverages is None else found.leverages
    influence = errors**2 * (1 if against == "fitted" else places / np.maximum(1 - places, 1e-12))
    extreme = np.argsort(-influence, kind="stable")[:N_NAMED]
    drawn = np.union1d(random_rows(n_rows, MOST_ROWS_DRAWN, 0), extreme)
    axes.plot(places[drawn], errors[drawn], "o", **style)
    axes.axhline(0, color=MUTED, linestyle="--", linewidth=1)
    for at in extreme:
        axes.annotate(
            str(found.rows[at] + 1), (places[at], errors[at]), (4, 3), textcoords="offset points", color=MUTED
        )
    axes.set(xlabel="Fitted value" if against == "fitted" else "Leverage", ylabel="Standardised residual")


def draw_cv_errors(axes: Axes, model: Any) -> None:
    errors = np.sqrt((model.cv_errors_**2).sum(axis=1))
    draw_criterion(
        axes, errors.index.to_numpy(), errors.to_numpy(), "Cross-validated error", model.n_components_, "chosen"
    )
    axes.set(xlabel="Number of components")


def scree(model: PCA, *, ax: Any = None) -> Axes:
    """Draw each principal component's share of the variance, and their running total."""
    shares = _fitted_pca(model).explained_variance_ratio_
    ax = axes_or_new(ax, (6, 4))
    ax.bar(np.arange(len(shares)) + 1, shares, color=colour_of(0))
    ax.plot(np.arange(len(shares)) + 1, shares.cumsum(), "o-", color=MUTED, markersize=4)
    ax.set(xlabel="Component", ylabel="Share of the variance", ylim=(0, 1.03))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def biplot(model: PCA, X: TableLike, *, components: tuple[int, int] = (1, 2), ax: Any = None) -> Axes:
    """Draw the scores of up to 2,000 rows on two components, counted from 1, with arrows for the weightiest columns."""
    picks = [whole_number("A component", each) - 1 for each in components]
    if len(picks) != 2 or max(picks) >= _fitted_pca(model).n_components_:
        raise InputError(f"A biplot needs two of the model's {model.n_components_} components, not {components}.")
    scores = model.transform(X)[:, picks]
    ax = axes_or_new(ax, (6, 5))
    arrows = model.loadings_.iloc[:, picks] * np.sqrt(model.explained_variance_[picks])
    ax.plot(
        *scores[random_rows(len(scores), MOST_ROWS_DRAWN, 0)].T, "o", color=colour_of(0), alpha=0.4, markersize=4, mew=0
    )
    lengths = np.linalg.norm(arrows, axis=1)
    arrows *= 0.9 * np.quantile(np.linalg.norm(scores, axis=1), 0.95) / max(lengths.max(), 1e-300)
    for name, (x, y) in arrows.iloc[np.argsort(-lengths, kind="stable")[:MOST_ARROWS]].iterrows():
        ax.annotate("", (x, y), (0, 0), arrowprops={"arrowstyle": "->", "color": colour_of(5)})
        ax.text(
            1.05 * x,
            1.05 * y,
            printable(name)[:LONGEST_NAME],
            color=INK,
            ha="left" if x > 0 else "right",
            parse_math=False,
        )
    ax.update_datalim(arrows.to_numpy() * 1.4)
    ax.autoscale_view()
    names = [f"PC{at + 1}: {format_percent(model.explained_variance_ratio_[at])} of the variance" for at in picks]
    ax.set(xlabel=names[0], ylabel=names[1])
    return ax


def _fitted_pca(model: Any) -> PCA:
    if not isinstance(model, PCA):
        raise InputError(f"Expected a fitted PCA, not a {type(model).__name__}.")
    model._require_fit()
    return model

"""The figures of principal components."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from covey.columns.inputs import TableLike
from covey.decompose.base import PrincipalComponents
from covey.engine.errors import InputError
from covey.engine.formatting import format_percent, printable
from covey.engine.palette import colour_of
from covey.engine.validation import whole_number
from covey.plot.style import INK, MUTED, axes_or_new
from covey.workflows.cluster.analysis import MAX_ROWS_DRAWN
from covey.workflows.cluster.fit import random_rows

MAX_ARROWS = 15
MAX_NAME_LENGTH = 24


def scree(model: PrincipalComponents, *, ax: Axes | None = None) -> Axes:
    """Draw each principal component's share of the variance, and their running total."""
    shares = _fitted_pca(model).explained_variance_ratio_
    ax = axes_or_new(ax, (6, 4))
    ax.bar(np.arange(len(shares)) + 1, shares, color=colour_of(0))
    ax.plot(np.arange(len(shares)) + 1, shares.cumsum(), "o-", color=MUTED, markersize=4)
    ax.set(xlabel="Component", ylabel="Share of the variance", ylim=(0, 1.03))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def biplot(
    model: PrincipalComponents, X: TableLike, *, components: tuple[int, int] = (1, 2), ax: Axes | None = None
) -> Axes:
    """Draw the scores of up to 2,000 rows on two components, counted from 1, with arrows for the weightiest columns."""
    picks = [whole_number("A component", number) - 1 for number in components]
    if len(picks) != 2 or max(picks) >= _fitted_pca(model).n_components_:
        raise InputError(f"A biplot needs two of the model's {model.n_components_} components, not {components}.")
    scores = np.asarray(model.transform(X))[:, picks]
    ax = axes_or_new(ax, (6, 5))
    arrows = model.loadings_.iloc[:, picks] * np.sqrt(model.explained_variance_[picks])
    drawn = scores[random_rows(len(scores), MAX_ROWS_DRAWN, 0)]
    ax.plot(*drawn.T, "o", color=colour_of(0), alpha=0.4, markersize=4, mew=0)
    lengths = np.linalg.norm(arrows, axis=1)
    arrows *= 0.9 * np.quantile(np.linalg.norm(scores, axis=1), 0.95) / max(lengths.max(), 1e-300)
    for name, (x, y) in arrows.iloc[np.argsort(-lengths, kind="stable")[:MAX_ARROWS]].iterrows():
        ax.annotate("", (x, y), (0, 0), arrowprops={"arrowstyle": "->", "color": colour_of(5)})
        side = "left" if x > 0 else "right"
        ax.text(1.05 * x, 1.05 * y, printable(name)[:MAX_NAME_LENGTH], color=INK, ha=side, parse_math=False)
    ax.update_datalim(arrows.to_numpy() * 1.4)
    ax.autoscale_view()
    names = [f"PC{i + 1}: {format_percent(model.explained_variance_ratio_[i])} of the variance" for i in picks]
    ax.set(xlabel=names[0], ylabel=names[1])
    return ax


def _fitted_pca(model: PrincipalComponents) -> PrincipalComponents:
    if not isinstance(model, PrincipalComponents):
        raise InputError(f"Expected a fitted PCA or FAMD, not a {type(model).__name__}.")
    model._require_fit()
    return model

"""The figures of a mixture."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from covey.columns.labels import NOISE
from covey.discover.pipeline import unwrapped
from covey.engine.errors import InputError
from covey.engine.formatting import printable
from covey.engine.palette import colour_of
from covey.mixture.search import MixtureSearch
from covey.plot.chart import MAX_NAME_LENGTH
from covey.plot.style import FAINT, INK, axes_or_new, name_axes
from covey.workflows.cluster.densities import Density, Ellipses, ellipse_outlines

_MARKERS = "os^vD"


def bic(search: MixtureSearch, *, ax: Axes | None = None) -> Axes:
    """Draw the BIC of each covariance model against the number of components. Lower is better.

    Parameters
    ----------
    search : MixtureSearch, fitted
    ax : Axes, optional
        The default is a new pyplot figure.
    """
    search = unwrapped(search)
    if not isinstance(search, MixtureSearch):
        raise InputError(f"{type(search).__name__} has no table of BICs. MixtureSearch does.")
    search._require_fit()
    ax = axes_or_new(ax, (8, 4.5))
    draw_bic(search.bic_table_, (search.n_components_, search.best_params_["covariance_type"]), ax)
    return ax


def draw_bic(table: pd.DataFrame, chosen: tuple[int, str], ax: Axes) -> None:
    """`table` has a row for each number of components. A fit that collapsed leaves a break."""
    for number, (name, scores) in enumerate(table.items()):
        marker = _MARKERS[number // 3 % len(_MARKERS)]
        finite = scores.where(np.isfinite(scores))
        ax.plot(table.index, finite, label=name, linewidth=1.1, marker=marker, color=colour_of(number % 10), ms=4)
    point = (chosen[0], table.loc[chosen])
    ax.plot(*point, "o", markersize=12, markerfacecolor="none", color=INK)
    ax.annotate(f"chosen: {chosen[1]} {chosen[0]}".replace("  ", " "), point, (9, -14), textcoords="offset points")
    ax.set(xlabel="Number of groups", ylabel="BIC (lower is better)")
    ax.margins(y=0.12)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if table.shape[1] > 1:
        ax.legend(ncols=2 if table.shape[1] > 7 else 1, loc="center left", bbox_to_anchor=(1, 0.5))


def draw_ellipses(ellipses: Ellipses, ax: Axes) -> None:
    for group, outline in enumerate(ellipse_outlines(ellipses)):
        ax.plot(*outline.T, color=colour_of(group), linewidth=1.4)


def draw_density(density: Density, n_groups: int, ax: Axes) -> None:
    ax.stairs(density.bars, density.edges, fill=True, color=FAINT)
    for group, curve in enumerate(density.curves):
        ax.plot(density.points, curve, color=colour_of(group if group < n_groups else NOISE), linewidth=1.6)
    ax.plot(density.points, density.curves.sum(axis=0), color=INK, linewidth=1, linestyle="--")
    name_axes(ax, printable(density.name)[:MAX_NAME_LENGTH], "Density")

"""The figures of a mixture."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from covey.columns.labels import NOISE
from covey.engine.errors import InputError
from covey.engine.formatting import printable
from covey.mixture.search import MixtureSearch
from covey.plot.chart import LONGEST_NAME
from covey.plot.style import INK, RULE, axes_or_new, colour_of, name_axes
from covey.workflows.cluster.densities import Density, Ellipses

# The radius that holds 90% of a normal in two dimensions.
RADIUS = np.sqrt(-2 * np.log(0.1))
_MARKERS = "os^vD"


def bic(search: Any, *, ax: Any = None) -> Axes:
    """Draw the BIC of each covariance model against the number of components. Lower is better.

    Parameters
    ----------
    search : MixtureSearch, fitted
    ax : Axes, optional
        The default is a new pyplot figure.
    """
    search = getattr(search, "estimator_", search)
    if not isinstance(search, MixtureSearch):
        raise InputError(f"{type(search).__name__} has no table of BICs. MixtureSearch does.")
    search._require_fit()
    ax = axes_or_new(ax, (8, 4.5))
    draw_bic(ax, search.bic_table_, (search.n_components_, search.best_params_["covariance_type"]))
    return ax


def draw_bic(axes: Axes, table: pd.DataFrame, chosen: tuple[int, str]) -> None:
    """`table` has a line for each number of components. A fit that collapsed leaves a break."""
    for number, (name, scores) in enumerate(table.items()):
        style: dict[str, Any] = {
            "marker": _MARKERS[number // 3 % len(_MARKERS)],
            "color": colour_of(number % 10),
            "markersize": 4,
        }
        axes.plot(table.index, scores.where(np.isfinite(scores)), label=name, linewidth=1.1, **style)
    point = (chosen[0], table.loc[chosen])
    axes.plot(*point, "o", markersize=12, markerfacecolor="none", color=INK)
    axes.annotate(f"chosen: {chosen[1]} {chosen[0]}".replace("  ", " "), point, (9, -14), textcoords="offset points")
    axes.set(xlabel="Number of groups", ylabel="BIC (lower is better)")
    axes.margins(y=0.12)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if table.shape[1] > 1:
        axes.legend(ncols=1 + (table.shape[1] > 7), loc="center left", bbox_to_anchor=(1, 0.5))


def draw_ellipses(axes: Axes, ellipses: Ellipses) -> None:
    angles = np.linspace(0, 2 * np.pi, 73)
    for group, (centre, covariance) in enumerate(zip(*ellipses, strict=True)):
        variances, directions = np.linalg.eigh(covariance)
        prototype = (directions * np.sqrt(np.maximum(variances, 0))) @ [np.cos(angles), np.sin(angles)]
        axes.plot(*(centre[:, None] + RADIUS * prototype), color=colour_of(group), linewidth=1.4)


def draw_density(axes: Axes, density: Density, n_groups: int) -> None:
    axes.stairs(density.bars, density.edges, fill=True, color=RULE)
    for group, curve in enumerate(density.curves):
        axes.plot(density.points, curve, color=colour_of(group if group < n_groups else NOISE), linewidth=1.6)
    axes.plot(density.points, density.curves.sum(axis=0), color=INK, linewidth=1, linestyle="--")
    name_axes(axes, printable(density.name)[:LONGEST_NAME], "Density")

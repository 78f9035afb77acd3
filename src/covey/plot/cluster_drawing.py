"""Draw results that are already computed, for the report and for the public functions in `clustering`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from covey.columns.labels import NOISE
from covey.discover.sweep import Trial, best_count, elbow
from covey.engine.arrays import Floats, Ints
from covey.engine.palette import colour_of
from covey.plot.mixtures import draw_ellipses
from covey.plot.style import INK, MUTED, name_axes
from covey.workflows.cluster.densities import Ellipses
from covey.workflows.cluster.projection import ScatterMap
from covey.workflows.cluster.silhouette_bars import silhouette_bars

MAX_GROUPS_NAMED = 30


def draw_sweep(figure: Figure, trials: list[Trial]) -> None:
    counts, scores, inertias, _ = np.array(trials).T
    has_inertia = not np.isnan(inertias).all()
    panels = figure.subplots(1, 2 if has_inertia else 1, squeeze=False)[0]
    draw_criterion(counts, scores, "Mean silhouette (higher is better)", best_count(trials), "chosen", panels[0])
    if has_inertia:
        draw_criterion(counts, inertias, "Cost within groups", elbow(trials), "elbow", panels[1])


def draw_criterion(counts: Floats, values: Floats, title: str, marked: int | None, word: str, ax: Axes) -> None:
    ax.plot(counts, values, "o-", color=MUTED, markersize=4, linewidth=1.2)
    if marked is not None:
        point = (marked, values[counts == marked][0])
        ax.plot(*point, "o", color=colour_of(0), markersize=9)
        ax.annotate(f"{word}: {marked}", point, (8, 6), textcoords="offset points", color=colour_of(0))
    ax.set(title=title, xlabel="Number of groups")
    ax.margins(y=0.18)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))


def draw_map(drawn: ScatterMap, labels: Ints, ellipses: Ellipses | None, ax: Axes) -> None:
    is_placed = ~np.isnan(drawn.points).any(axis=1)
    points = drawn.points[is_placed]
    labels = labels[is_placed]
    groups = np.unique(labels)
    size = np.clip(90 / np.sqrt(len(points)), 2.6, 7)
    for group in groups:
        members = points[labels == group]
        marker, edge_width = ("x", 0.6) if group == NOISE else ("o", 0)
        ax.plot(*members.T, marker, color=colour_of(group), markersize=size, alpha=0.7, mew=edge_width)
        if group != NOISE and len(groups) <= MAX_GROUPS_NAMED:
            badge = {"boxstyle": "circle,pad=0.25", "facecolor": "white", "edgecolor": colour_of(group), "alpha": 0.9}
            # On a row, since the middle of a group that is in two clumps may lie in another group.
            offsets = (members - np.median(members, axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
            x, y = members[np.abs(offsets).sum(axis=1).argmin()]
            ax.text(x, y, str(group), ha="center", va="center", weight="bold", bbox=badge)
    if ellipses:
        draw_ellipses(ellipses, ax)
    name_axes(ax, *drawn.axis_names)
    if not drawn.has_units:
        ax.set(xticks=[], yticks=[])


def draw_silhouettes(widths: Floats, labels: Ints, ax: Axes) -> None:
    groups, top = silhouette_bars(widths, labels)
    for group, bars, edges in groups:
        ax.stairs(bars, edges, orientation="horizontal", fill=True, color=colour_of(group), linewidth=0)
    ax.axvline(float(np.nanmean(widths)), color=INK, linewidth=1, linestyle="--")
    if len(groups) <= MAX_GROUPS_NAMED:
        ax.set_yticks([bars.edges[[0, -1]].mean() for bars in groups], [str(bars.label) for bars in groups])
    else:
        ax.set_yticks([])
    ax.set(xlabel="Silhouette (the dashed line is the mean)", ylabel="Group", ylim=(top, -0.01 * top))
    ax.set_xlim(min(np.nanmin(widths), 0) - 0.02, 1)

"""The figures of a clustering."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from covey.columns.labels import NOISE
from covey.discover.sweep import Trial, best_count, elbow
from covey.engine.arrays import Floats, Ints
from covey.plot.mixtures import draw_ellipses
from covey.plot.style import INK, MUTED, colour_of, name_axes
from covey.workflows.cluster.densities import Ellipses
from covey.workflows.cluster.projection import FlatMap

MOST_GROUPS_NAMED = 30
BARS = 400


def draw_sweep(figure: Figure, trials: list[Trial]) -> None:
    counts, scores, inertias, _ = np.array(trials).T
    panels: list[tuple[str, Floats, int | None, str]] = [
        ("Mean silhouette (higher is better)", scores, best_count(trials), "chosen")
    ]
    if not np.isnan(inertias).all():
        panels.append(("Cost within groups", inertias, elbow(trials), "elbow"))
    for axes, (title, values, marked, word) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        draw_criterion(axes, counts, values, title, marked, word)


def draw_criterion(axes: Axes, counts: Floats, values: Floats, title: str, marked: int | None, word: str) -> None:
    axes.plot(counts, values, "o-", color=MUTED, markersize=4, linewidth=1.2)
    if marked is not None:
        point = (marked, values[counts == marked][0])
        axes.plot(*point, "o", color=colour_of(0), markersize=9)
        axes.annotate(f"{word}: {marked}", point, (8, 6), textcoords="offset points", color=colour_of(0))
    axes.set(title=title, xlabel="Number of groups")
    axes.margins(y=0.18)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def draw_map(axes: Axes, drawn: FlatMap, labels: Ints, ellipses: Ellipses | None) -> None:
    is_placed = ~np.isnan(drawn.points).any(axis=1)
    points = drawn.points[is_placed]
    labels = labels[is_placed]
    groups = np.unique(labels)
    size = np.clip(90 / np.sqrt(len(points)), 2.6, 7)
    for group in groups:
        members = points[labels == group]
        axes.plot(
            *members.T,
            "x" if group == NOISE else "o",
            color=colour_of(group),
            markersize=size,
            alpha=0.7,
            mew=0.6 * (group == NOISE),
        )
        if group != NOISE and len(groups) <= MOST_GROUPS_NAMED:
            badge = {"boxstyle": "circle,pad=0.25", "facecolor": "white", "edgecolor": colour_of(group), "alpha": 0.9}
            # On a row, since the middle of a group that is in two clumps may lie in another group.
            offsets = (members - np.median(members, axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
            x, y = members[np.abs(offsets).sum(axis=1).argmin()]
            axes.text(x, y, str(group), ha="center", va="center", weight="bold", bbox=badge)
    if ellipses:
        draw_ellipses(axes, ellipses)
    name_axes(axes, *drawn.axis_names)
    if not drawn.has_units:
        axes.set(xticks=[], yticks=[])


def draw_silhouettes(axes: Axes, widths: Floats, labels: Ints) -> None:
    groups = np.unique(labels[labels != NOISE])
    top = 0.0
    middles = []
    for group in groups:
        sorted_widths = np.sort(widths[labels == group])[::-1]
        size = len(sorted_widths)
        edges = np.unique(np.linspace(0, size, 2 + BARS * size // len(widths)).round()).astype(int)
        bars = np.add.reduceat(sorted_widths, edges[:-1]) / np.diff(edges)
        axes.stairs(bars, top + edges, orientation="horizontal", fill=True, color=colour_of(group), linewidth=0)
        middles.append(top + size / 2)
        top += size + 0.15 * len(widths) / max(len(groups), 8)
    axes.axvline(float(np.nanmean(widths)), color=INK, linewidth=1, linestyle="--")
    named = len(groups) <= MOST_GROUPS_NAMED
    axes.set_yticks(middles if named else [], [str(group) for group in groups] if named else [])
    axes.set(xlabel="Silhouette (the dashed line is the mean)", ylabel="Group", ylim=(top, -0.01 * top))
    axes.set_xlim(min(np.nanmin(widths), 0) - 0.02, 1)

"""The dendrogram."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from sklearn.base import BaseEstimator

from covey.cluster.hierarchy.base import TreeClustering
from covey.cluster.hierarchy.tree import HEIGHT, SIZE, Hierarchy
from covey.columns.inputs import ColumnLike
from covey.columns.labels import NOISE
from covey.discover.pipeline import unwrapped
from covey.engine.arrays import Ints, Labels
from covey.engine.errors import InputError
from covey.engine.formatting import printable
from covey.engine.palette import colour_of
from covey.engine.validation import whole_number
from covey.plot.style import MUTED, axes_or_new, group_codes

MAX_LEAVES = 50
MAX_NAME_LENGTH = 30
INCHES_PER_LEAF = 0.16


class DrawnNode(NamedTuple):
    height: float
    y: float  # down the page
    group: int | None  # if it has just one


def dendrogram(
    model: BaseEstimator,
    *,
    labels: ColumnLike | None = None,
    names: Sequence[object] | None = None,
    max_leaves: int = MAX_LEAVES,
    ax: Axes | None = None,
) -> Axes:
    """Draw a fitted model's tree, with a colour for each group.

    Parameters
    ----------
    model : a hierarchical clustering, fitted
    labels : array, optional
        The groups to colour, such as `model.cut(5)`. The default is `model.labels_`.
    names : sequence, optional
        Of the rows. The default is the index of the fitted table.
    max_leaves : int
        A larger tree shows only its top. Each branch below is folded into a wedge, with its number of rows.
    ax : Axes, optional
        The default is a new pyplot figure.
    """
    model = unwrapped(model)
    if not isinstance(model, TreeClustering):
        raise InputError(f"{type(model).__name__} builds no tree of the rows. AgglomerativeClustering does.")
    n_rows = model.n_leaves_
    n_leaves = min(whole_number("max_leaves", max_leaves), n_rows)
    if names is not None and len(names) != n_rows:
        raise InputError(f"names has {len(names):,} entries, but the tree has {n_rows:,} rows.")
    groups = group_codes(model.labels_ if labels is None else labels, n_rows)
    ax = axes_or_new(ax, (8, dendrogram_height(n_leaves)))
    draw_dendrogram(model._tree, groups, model._tree.names if names is None else list(names), n_leaves, ax)
    return ax


def dendrogram_height(n_leaves: int) -> float:
    return 1 + INCHES_PER_LEAF * n_leaves


def draw_dendrogram(
    tree: Hierarchy, groups: Ints, names: Labels | list[object] | None, n_leaves: int, ax: Axes
) -> None:
    n_rows = tree.n_rows
    places = tree.places()
    order = np.argsort(places[:n_rows])
    first_shown = 2 * n_rows - n_leaves
    shown = tree.linkage[n_rows - n_leaves :]
    tips = sorted((int(node) for node in shown[:, :HEIGHT].ravel() if node < first_shown), key=lambda tip: places[tip])
    nodes = {}
    tick_labels = []
    for y, node in enumerate(tips or [2 * n_rows - 2]):
        height, size = (0.0, 1) if node < n_rows else tree.linkage[node - n_rows, [HEIGHT, SIZE]]
        members = order[places[node] : places[node] + int(size)]
        group = _only_group(set(np.unique(groups[members]).tolist()))
        nodes[node] = DrawnNode(height, y, group)
        if size > 1:
            tick_labels.append(f"{int(size):,} rows")
        else:
            tick_labels.append(printable(node if names is None else names[node])[:MAX_NAME_LENGTH])
        if height:
            ax.fill([0, 0, height], [y - 0.36, y + 0.36, y], color=_colour(group), alpha=0.5, linewidth=0)
    lines = []
    colours = []
    for node, (left, right, height, _) in enumerate(shown, start=first_shown):
        a, b = nodes[int(left)], nodes[int(right)]
        nodes[node] = DrawnNode(height, (a.y + b.y) / 2, _only_group({a.group, b.group}))
        lines += [[(a.height, a.y), (height, a.y)], [(b.height, b.y), (height, b.y)], [(height, a.y), (height, b.y)]]
        colours += [_colour(drawn.group) for drawn in (a, b, nodes[node])]
    ax.add_collection(LineCollection(lines, colors=colours, linewidths=1.2, capstyle="projecting"))
    top = max(drawn.height for drawn in nodes.values())
    ax.set(xlim=(0, 1.02 * top or 1), ylim=(len(tick_labels) - 0.4, -0.6), xlabel="Height")
    ax.set_yticks(range(len(tick_labels)), tick_labels, fontsize=8, parse_math=False)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)


def _only_group(groups: set[int | None]) -> int | None:
    real = groups - {NOISE} or groups
    return real.pop() if len(real) == 1 else None


def _colour(group: int | None) -> str:
    return MUTED if group is None else colour_of(group)

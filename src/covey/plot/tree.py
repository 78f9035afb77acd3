"""The dendrogram."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from covey.cluster.hierarchy.base import TreeClustering
from covey.cluster.hierarchy.tree import HEIGHT, SIZE, Hierarchy
from covey.columns.labels import NOISE, as_codes
from covey.engine.arrays import Ints
from covey.engine.errors import InputError
from covey.engine.formatting import printable
from covey.engine.validation import whole_number
from covey.plot.style import MUTED, axes_or_new, colour_of

MOST_LEAVES = 50
LONGEST_NAME = 30
INCHES_PER_LEAF = 0.16


def dendrogram(
    model: Any, *, labels: Any = None, names: Sequence[Any] | None = None, max_leaves: int = MOST_LEAVES, ax: Any = None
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
    model = getattr(model, "estimator_", model)
    if not isinstance(model, TreeClustering):
        raise InputError(f"{type(model).__name__} builds no tree of the rows. AgglomerativeClustering does.")
    n_rows = model.n_leaves_
    n_leaves = min(whole_number("max_leaves", max_leaves), model.n_leaves_)
    if names is not None and len(names) != n_rows:
        raise InputError(f"names has {len(names):,} entries, but the tree has {n_rows:,} rows.")
    groups = model.labels_ if labels is None else np.asarray(labels)
    if groups.dtype.kind != "i" or groups.shape != (n_rows,):
        groups = as_codes(labels, n_rows=n_rows)[0]
    ax = axes_or_new(ax, (8, height_for(n_leaves)))
    draw_tree(ax, model._tree, groups, model._tree.names if names is None else list(names), n_leaves)
    return ax


def height_for(n_leaves: int) -> float:
    return 1 + INCHES_PER_LEAF * n_leaves


def draw_tree(axes: Axes, tree: Hierarchy, groups: Ints, names: Any, n_leaves: int) -> None:
    n_rows = tree.n_rows
    places = tree.places()
    order = np.argsort(places[:n_rows])
    first_shown = 2 * n_rows - n_leaves
    shown = tree.linkage[n_rows - n_leaves :]
    tips = sorted(
        (int(node) for node in shown[:, :HEIGHT].ravel() if node < first_shown), key=lambda node: places[node]
    )
    # For each node that is drawn: its height, its place down the page, and its group if it has just one.
    nodes: dict[int, tuple[float, float, int | None]] = {}
    words = []
    for line, node in enumerate(tips or [2 * n_rows - 2]):
        height, size = (0.0, 1) if node < n_rows else tree.linkage[node - n_rows, [HEIGHT, SIZE]]
        inside = groups[order[places[node] : places[node] + int(size)]]
        nodes[node] = (height, line, _only_group(set(np.unique(inside).tolist())))
        words.append(
            f"{int(size):,} rows" if size > 1 else printable(node if names is None else names[node])[:LONGEST_NAME]
        )
        if height:
            axes.fill(
                [0, 0, height], [line - 0.36, line + 0.36, line], color=_colour(nodes[node][2]), alpha=0.5, linewidth=0
            )
    lines, colours = [], []
    for node, (left, right, height, _) in enumerate(shown, start=first_shown):
        a, b = nodes[int(left)], nodes[int(right)]
        nodes[node] = (height, (a[1] + b[1]) / 2, _only_group({a[2], b[2]}))
        lines += [[a[:2], (height, a[1])], [b[:2], (height, b[1])], [(height, a[1]), (height, b[1])]]
        colours += [_colour(group) for group in (a[2], b[2], nodes[node][2])]
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=1.2, capstyle="projecting"))
    top = max(height for height, *_ in nodes.values())
    axes.set(xlim=(0, 1.02 * top or 1), ylim=(len(words) - 0.4, -0.6), xlabel="Height")
    axes.set_yticks(range(len(words)), words, fontsize=8, parse_math=False)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)


def _only_group(groups: set[int | None]) -> int | None:
    real = groups - {NOISE} or groups
    return real.pop() if len(real) == 1 else None


def _colour(group: int | None) -> str:
    return MUTED if group is None else colour_of(group)

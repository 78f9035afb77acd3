"""The picture of a classification tree."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from covey.classify.tree.estimator import DecisionTreeClassifier
from covey.classify.tree.pruning import best_splits
from covey.classify.tree.rules import branch_conditions, conjunction
from covey.engine.errors import InputError, counted
from covey.engine.formatting import format_cell, format_percent, format_value
from covey.engine.validation import whole_number
from covey.plot.style import MUTED, axes_or_new, colour_of

MOST_LEAVES = 24
MOST_LEVELS = 4
LONGEST_CONDITION = 70
INCHES_PER_LINE = 0.23


def decision_tree(model: Any, *, max_leaves: int = MOST_LEAVES, ax: Any = None) -> Axes:
    """Draw a fitted `DecisionTreeClassifier`, with a line for each node and a bar of its classes.

    Parameters
    ----------
    model : DecisionTreeClassifier
    max_leaves : int
        A larger tree shows the splits that gain most, and says how many leaves are folded into each line.
    ax : Axes, optional
        The default is a new pyplot figure.
    """
    model = getattr(model, "estimator_", model)
    if not isinstance(model, DecisionTreeClassifier):
        raise InputError(f"decision_tree draws a DecisionTreeClassifier, not a {type(model).__name__}.")
    model._require_fit()
    lines = _lines(model, whole_number("max_leaves", max_leaves))
    ax = axes_or_new(ax, (10, height_for(model, max_leaves)))
    tree = model._tree
    ways = branch_conditions(model._tree)
    chances = model._leaf_chances
    places = {}
    depths = np.zeros(len(chances), int)
    parents = tree.parents
    for depth, level in enumerate(tree.levels()):
        depths[level] = depth
    step = min(0.028, 0.25 / max(depths[list(lines)].max(), 1))
    leaves = tree.sums_below(1 * (tree.n_children == 0))
    for y, (node, is_open) in enumerate(lines.items()):
        places[node] = y
        x = depths[node] * step
        code = int(model._decision_rule.decide(chances[node]))
        if node:
            ax.plot([x - step, x - step, x], [places[parents[node]], y, y], color=MUTED, linewidth=0.8, zorder=1)
        ax.plot(x, y, "o", markersize=7, color=colour_of(code), markerfacecolor="white" if is_open else colour_of(code))
        way = conjunction([ways[node - 1]], model._schema.used, MOST_LEVELS) if node else "all rows"
        way = way[: LONGEST_CONDITION - 1] + "…" if len(way) > LONGEST_CONDITION else way
        folded = f"  (+{counted(int(leaves[node]), 'rule')})" if not is_open and leaves[node] > 1 else ""
        ax.text(x + 0.012, y, way + folded, va="center", parse_math=False, color=MUTED if is_open else None)
        shown_codes = np.flatnonzero(chances[node] > 0.005)
        widths = 0.1 * chances[node, shown_codes]
        ax.barh(y, widths, 0.55, 0.7 + np.cumsum(widths) - widths, color=[colour_of(int(each)) for each in shown_codes])
        ax.text(0.69, y, format_value(tree.counts[node].sum(), 10), va="center", ha="right", color=MUTED)
        verdict = f"{format_cell(model.classes_[code])[:20]} ({format_percent(chances[node, code])})"
        ax.text(0.81, y, verdict, va="center", parse_math=False, weight="normal" if is_open else "bold")
    ax.set(xlim=(-0.015, 1), ylim=(len(lines) - 0.4, -0.6))
    ax.set_axis_off()
    return ax


def height_for(model: DecisionTreeClassifier, max_leaves: int = MOST_LEAVES) -> float:
    return 0.3 + INCHES_PER_LINE * len(_lines(model, max_leaves))


def _lines(model: DecisionTreeClassifier, max_leaves: int) -> dict[int, bool]:
    """The nodes to show, in order, and whether each one's children are shown."""
    tree = model._tree
    # The root's split is always shown, however many branches it has.
    is_open = best_splits(tree, max(max_leaves, tree.n_children[0]))
    parents = tree.parents
    return {node: bool(is_open[node]) for node in tree.preorder() if not node or is_open[parents[node]]}

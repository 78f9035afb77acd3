"""The picture of a classification tree."""

import numpy as np
from matplotlib.axes import Axes

from covey.classify.tree.estimator import DecisionTreeClassifier
from covey.classify.tree.pruning import best_first_splits
from covey.classify.tree.rules import branch_conditions, conjunction
from covey.discover.pipeline import unwrapped
from covey.engine.errors import InputError, counted
from covey.engine.formatting import format_cell, format_percent, format_value
from covey.engine.palette import colour_of
from covey.engine.validation import whole_number
from covey.plot.style import MUTED, axes_or_new

MAX_LEAVES = 24
MAX_LEVELS = 4
MAX_CONDITION_LENGTH = 70
INCHES_PER_LINE = 0.23


def decision_tree(model: DecisionTreeClassifier, *, max_leaves: int = MAX_LEAVES, ax: Axes | None = None) -> Axes:
    """Draw a fitted `DecisionTreeClassifier`, with a line for each node and a bar of its classes.

    Parameters
    ----------
    model : DecisionTreeClassifier
    max_leaves : int
        A larger tree shows the splits that gain most, and says how many leaves are folded into each line.
    ax : Axes, optional
        The default is a new pyplot figure.
    """
    model = unwrapped(model)
    if not isinstance(model, DecisionTreeClassifier):
        raise InputError(f"decision_tree draws a DecisionTreeClassifier, not a {type(model).__name__}.")
    model._require_fit()
    lines = _shown_nodes(model, whole_number("max_leaves", max_leaves))
    ax = axes_or_new(ax, (10, decision_tree_height(model, max_leaves)))
    tree = model._tree
    conditions = branch_conditions(tree)
    probabilities = model._leaf_probabilities
    y_of = {}
    depths = np.zeros(len(probabilities), int)
    parents = tree.parents
    for depth, level in enumerate(tree.levels()):
        depths[level] = depth
    step = min(0.028, 0.25 / max(depths[list(lines)].max(), 1))
    leaves = tree.sums_below((tree.n_children == 0).astype(int))
    for y, (node, is_open) in enumerate(lines.items()):
        y_of[node] = y
        x = depths[node] * step
        code = int(model._decision_rule.decide(probabilities[node]))
        if node:
            ax.plot([x - step, x - step, x], [y_of[parents[node]], y, y], color=MUTED, linewidth=0.8, zorder=1)
        ax.plot(x, y, "o", markersize=7, color=colour_of(code), markerfacecolor="white" if is_open else colour_of(code))
        text = conjunction([conditions[node - 1]], model._schema.used, MAX_LEVELS) if node else "all rows"
        if len(text) > MAX_CONDITION_LENGTH:
            text = text[: MAX_CONDITION_LENGTH - 1] + "…"
        folded = f"  (+{counted(int(leaves[node]), 'rule')})" if not is_open and leaves[node] > 1 else ""
        ax.text(x + 0.012, y, text + folded, va="center", parse_math=False, color=MUTED if is_open else None)
        shown_codes = np.flatnonzero(probabilities[node] > 0.005)
        widths = 0.1 * probabilities[node, shown_codes]
        ax.barh(y, widths, 0.55, 0.7 + np.cumsum(widths) - widths, color=[colour_of(i) for i in shown_codes.tolist()])
        ax.text(0.69, y, format_value(tree.counts[node].sum(), 10), va="center", ha="right", color=MUTED)
        prediction = f"{format_cell(model.classes_[code])[:20]} ({format_percent(probabilities[node, code])})"
        ax.text(0.81, y, prediction, va="center", parse_math=False, weight="normal" if is_open else "bold")
    ax.set(xlim=(-0.015, 1), ylim=(len(lines) - 0.4, -0.6))
    ax.set_axis_off()
    return ax


def decision_tree_height(model: DecisionTreeClassifier, max_leaves: int = MAX_LEAVES) -> float:
    return 0.3 + INCHES_PER_LINE * len(_shown_nodes(model, max_leaves))


def _shown_nodes(model: DecisionTreeClassifier, max_leaves: int) -> dict[int, bool]:
    """The nodes to show, in order, and whether each one's children are shown."""
    tree = model._tree
    # The root's split is always shown, however many branches it has.
    is_open = best_first_splits(tree, max(max_leaves, tree.n_children[0]))
    parents = tree.parents
    return {node: bool(is_open[node]) for node in tree.preorder() if not node or is_open[parents[node]]}

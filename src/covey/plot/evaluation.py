"""The figures that judge a classifier."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from covey.engine.errors import InputError
from covey.engine.formatting import format_cell, format_value
from covey.metrics.confusion import ConfusionReport
from covey.plot.style import INK, MUTED, axes_or_new, colour_of

MOST_CLASSES_COUNTED = 15
MOST_POINTS = 500
LONGEST_NAME = 24
_GAINS = {"captured": "Share of all positives captured", "response_rate": "Response rate", "lift": "Lift"}


def confusion(report: ConfusionReport, *, ax: Any = None) -> Axes:
    """Draw what `covey.metrics.confusion_report` returns. A cell is as dark as its share of the true class."""
    if not isinstance(report, ConfusionReport):
        raise InputError(f"confusion draws the result of confusion_report, not a {type(report).__name__}.")
    ax = axes_or_new(ax, (5, 4.5))
    cells = report.table.to_numpy()
    shares = cells / np.maximum(cells.sum(axis=1, keepdims=True), 1e-300)
    names = list(map(_name, report.table.index))
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), count in np.ndenumerate(cells) if len(cells) <= MOST_CLASSES_COUNTED else ():
        ax.text(
            column,
            row,
            format_value(count, 10),
            ha="center",
            va="center",
            color="white" if shares[row, column] > 0.6 else INK,
        )
    ax.set_xticks(range(len(names)), names, rotation=90 * (sum(map(len, names)) > 40), parse_math=False)
    ax.set_yticks(range(len(names)), names, parse_math=False)
    ax.set(xlabel="Predicted", ylabel="True")
    return ax


def roc(tables: pd.DataFrame | Mapping[Any, pd.DataFrame], *, ax: Any = None) -> Axes:
    """Draw a table from `covey.metrics.roc_table`, or a mapping from names to several."""
    named = _named(tables, "sensitivity", "roc_table")
    ax = axes_or_new(ax, (5, 4.5))
    lines, labels = [], []
    for number, (name, table) in enumerate(named.items()):
        x = 1 - table["specificity"].to_numpy()[::-1]
        y = table["sensitivity"].to_numpy()[::-1]
        kept = np.unique(np.append(np.searchsorted(x + y, np.linspace(0, 2, MOST_POINTS)).clip(0, len(x) - 1), 0))
        kept = np.union1d(kept, np.maximum(kept - 1, 0))
        lines += ax.plot(x[kept], y[kept], color=colour_of(number))
        labels.append(f"{name}{': ' * bool(name)}AUC {np.trapezoid(y, x):.3f}")
    ax.plot([0, 1], [0, 1], "--", color=MUTED, linewidth=1)
    ax.set(xlabel="1 − specificity", ylabel="Sensitivity")
    _legend(ax, lines, labels, "lower right")
    return ax


def gains(tables: pd.DataFrame | Mapping[Any, pd.DataFrame], *, measure: str = "captured", ax: Any = None) -> Axes:
    """Draw a table from `covey.metrics.gains_table`, or several: cumulative "captured", "response_rate" or "lift"."""
    if measure not in _GAINS:
        raise InputError(f'measure must be "captured", "response_rate" or "lift", not {measure!r}.')
    named = _named(tables, "lift", "gains_table")
    ax = axes_or_new(ax, (5, 4.5))
    lines = []
    for number, table in enumerate(named.values()):
        x = (table["rows"].cumsum() / table["rows"].sum()).to_numpy()
        y = table[f"cumulative_{measure}"].to_numpy()
        x, y = (np.append(0, x), np.append(0, y)) if measure == "captured" else (x, y)
        lines += ax.plot(x, y, "o-", markersize=3, color=colour_of(number))
        ax.plot([0, 1], [y[-1] * (measure != "captured"), y[-1]], "--", color=MUTED, linewidth=1)
    ax.set(xlabel="Share of the rows, from the highest score down", ylabel=_GAINS[measure])
    if any(named):
        _legend(ax, lines, list(named), "lower right" if measure == "captured" else "upper right")
    return ax


def _name(label: Any) -> str:
    return format_cell(label)[:LONGEST_NAME]


def _named(tables: Any, column: str, source: str) -> dict[str, pd.DataFrame]:
    named = {_name(name): table for name, table in tables.items()} if isinstance(tables, Mapping) else {"": tables}
    if not all(isinstance(table, pd.DataFrame) and column in table for table in named.values()):
        raise InputError(f"Expected the result of {source}, or a mapping from names to several.")
    return named


def _legend(ax: Any, lines: list[Any], labels: list[str], place: str) -> None:
    for text in ax.legend(lines, labels, loc=place).get_texts():
        text.set_parse_math(False)

"""The figures that judge a classifier."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from covey.engine.errors import InputError
from covey.engine.formatting import format_cell, format_value
from covey.engine.palette import colour_of
from covey.metrics.confusion import ConfusionReport
from covey.plot.style import INK, MUTED, axes_or_new

MAX_CLASSES_COUNTED = 15
MAX_POINTS = 500
MAX_NAME_LENGTH = 24
Tables: TypeAlias = pd.DataFrame | Mapping[Any, pd.DataFrame]
_GAINS = {"captured": "Share of all positives captured", "response_rate": "Response rate", "lift": "Lift"}


def confusion(report: ConfusionReport, *, ax: Axes | None = None) -> Axes:
    """Draw what `covey.metrics.confusion_report` returns. A cell is as dark as its share of the true class."""
    if not isinstance(report, ConfusionReport):
        raise InputError(f"confusion draws the result of confusion_report, not a {type(report).__name__}.")
    ax = axes_or_new(ax, (5, 4.5))
    cells = report.table.to_numpy()
    shares = cells / np.maximum(cells.sum(axis=1, keepdims=True), 1e-300)
    names = list(map(_short_name, report.table.index))
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    if len(cells) <= MAX_CLASSES_COUNTED:
        for (row, column), count in np.ndenumerate(cells):
            colour = "white" if shares[row, column] > 0.6 else INK
            ax.text(column, row, format_value(count, 10), ha="center", va="center", color=colour)
    ax.set_xticks(range(len(names)), names, rotation=90 if sum(map(len, names)) > 40 else 0, parse_math=False)
    ax.set_yticks(range(len(names)), names, parse_math=False)
    ax.set(xlabel="Predicted", ylabel="True")
    return ax


def roc(tables: Tables, *, ax: Axes | None = None) -> Axes:
    """Draw a table from `covey.metrics.roc_table`, or a mapping from names to several."""
    named = _named_tables(tables, "sensitivity", "roc_table")
    ax = axes_or_new(ax, (5, 4.5))
    lines = []
    labels = []
    for number, (name, table) in enumerate(named.items()):
        x = 1 - table["specificity"].to_numpy()[::-1]
        y = table["sensitivity"].to_numpy()[::-1]
        kept = np.unique(np.append(np.searchsorted(x + y, np.linspace(0, 2, MAX_POINTS)).clip(0, len(x) - 1), 0))
        kept = np.union1d(kept, np.maximum(kept - 1, 0))
        lines += ax.plot(x[kept], y[kept], color=colour_of(number))
        area = f"AUC {np.trapezoid(y, x):.3f}"
        labels.append(f"{name}: {area}" if name else area)
    ax.plot([0, 1], [0, 1], "--", color=MUTED, linewidth=1)
    ax.set(xlabel="1 − specificity", ylabel="Sensitivity")
    _legend(ax, lines, labels, "lower right")
    return ax


def gains(tables: Tables, *, measure: str = "captured", ax: Axes | None = None) -> Axes:
    """Draw a table from `covey.metrics.gains_table`, or several: cumulative "captured", "response_rate" or "lift"."""
    if measure not in _GAINS:
        raise InputError(f'measure must be "captured", "response_rate" or "lift", not {measure!r}.')
    named = _named_tables(tables, "lift", "gains_table")
    ax = axes_or_new(ax, (5, 4.5))
    lines = []
    for number, table in enumerate(named.values()):
        x = (table["rows"].cumsum() / table["rows"].sum()).to_numpy()
        y = table[f"cumulative_{measure}"].to_numpy()
        if measure == "captured":
            x = np.append(0, x)
            y = np.append(0, y)
        lines += ax.plot(x, y, "o-", markersize=3, color=colour_of(number))
        ax.plot([0, 1], [0 if measure == "captured" else y[-1], y[-1]], "--", color=MUTED, linewidth=1)
    ax.set(xlabel="Share of the rows, from the highest score down", ylabel=_GAINS[measure])
    if any(named):
        _legend(ax, lines, list(named), "lower right" if measure == "captured" else "upper right")
    return ax


def _short_name(label: object) -> str:
    return format_cell(label)[:MAX_NAME_LENGTH]


def _named_tables(tables: Tables, column: str, source: str) -> dict[str, pd.DataFrame]:
    named = (
        {_short_name(name): table for name, table in tables.items()} if isinstance(tables, Mapping) else {"": tables}
    )
    if not all(isinstance(table, pd.DataFrame) and column in table for table in named.values()):
        raise InputError(f"Expected the result of {source}, or a mapping from names to several.")
    return named


def _legend(ax: Axes, lines: list[Line2D], labels: list[str], place: Literal["lower right", "upper right"]) -> None:
    for text in ax.legend(lines, labels, loc=place).get_texts():
        text.set_parse_math(False)

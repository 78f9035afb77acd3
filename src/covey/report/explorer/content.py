"""Gather what the explorer's template shows, and what its script reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from covey.columns.labels import NOISE
from covey.discover.wording import listed
from covey.engine.arrays import Ints
from covey.engine.errors import counted
from covey.engine.formatting import printable
from covey.engine.palette import colour_of
from covey.report.explorer.rows import HeldRows, RowSource, coded_column, held_rows
from covey.report.explorer.scatter import Scatter, lay_out
from covey.report.explorer.script import as_json
from covey.report.explorer.views import MAX_GROUPS_SHOWN, ShownView, Split, shown_views, split_between
from covey.workflows.cluster.analysis import ClusterAnalysis
from covey.workflows.cluster.grouping.model import CONFIDENCE_DIGITS
from covey.workflows.cluster.maps import GroupMap
from covey.workflows.cluster.outlines import ViewOutline
from covey.workflows.cluster.vectors.analysis import VectorAnalysis

MAX_UNUSED_NAMED = 4
NO_ROWS = "This page contains no rows of the table, only figures for groups of them."


class Explorer(NamedTuple):
    views: list[ShownView]
    splits: list[Split]  # between each view and the next
    drawn: GroupMap | None
    scatter: Scatter | None
    n_rows: int
    n_held: int
    contents: str  # says which rows the page contains
    data: Markup

    @property
    def at_result(self) -> int:
        return next(at for at, view in enumerate(self.views) if view.is_result)

    @property
    def result(self) -> ShownView:
        return self.views[self.at_result]


def explorer_of(
    analysis: ClusterAnalysis | VectorAnalysis,
    outlines: Sequence[ViewOutline],
    drawn: GroupMap | None,
    source: RowSource,
    seed: int,
) -> Explorer:
    if isinstance(analysis, ClusterAnalysis):
        views = shown_views(outlines, float(analysis.totals.weights[0]), analysis.weights is not None)
    else:
        views = shown_views(outlines, analysis.n_noise, is_weighted=False)
    nothing = np.empty(0, int)
    held = HeldRows(nothing, [])
    if analysis.shows_rows:
        held = held_rows(source, drawn.rows if drawn else nothing, seed)
    scatter = drawn and lay_out(drawn, [outline.view.labels for outline in outlines], analysis.shows_rows)
    data: dict[str, object] = {
        "result": next(at for at, view in enumerate(views) if view.is_result),
        "views": [
            _view_data(view, held.rows, scatter.labels[at] if scatter else nothing) for at, view in enumerate(views)
        ],
        "numbers": source.numbers[held.rows].tolist(),
        "isSample": len(held.rows) < source.n_rows,
        "columns": held.columns,
        "tooltipColumns": _telling_first(source, len(held.columns)),
        "fit": _fit_columns(analysis, held.rows),
    }
    if scatter and scatter.rows is not None:
        data["dotRows"] = pd.Index(held.rows).get_indexer(scatter.rows).tolist()
    elif scatter:
        data["dotCounts"] = scatter.counts.tolist()
    contents = _contents(source, held) if analysis.shows_rows else NO_ROWS
    splits = list(map(split_between, views, views[1:]))
    return Explorer(views, splits, drawn, scatter, source.n_rows, len(held.rows), contents, as_json(data))


def _view_data(view: ShownView, rows: Ints, dot_labels: Ints) -> dict[str, object]:
    row_labels = view.outline.view.labels[rows]
    labels = {*range(len(view.shown)), *row_labels.tolist(), *dot_labels.tolist()} - {NOISE}
    groups = [*(view.groups[label] for label in sorted(labels)), *filter(None, [view.noise])]
    return {
        "groups": {NOISE: {"label": NOISE, "name": "", "size": "", "share": 0, "colour": colour_of(NOISE)}}
        | {group.label: group._asdict() for group in groups},
        "nShown": len(view.shown),
        "hasNoise": view.noise is not None,
        "rowLabels": row_labels.tolist(),
        "dotLabels": dot_labels.tolist(),
        "leading": view.outline.leading,
        "traits": [
            {
                "heading": printable(trait.heading),
                "figures": trait.figures[:MAX_GROUPS_SHOWN],
                "percents": np.nan_to_num(100 * np.array(trait.effects[:MAX_GROUPS_SHOWN]))
                .round()
                .astype(int)
                .tolist(),
            }
            for trait in view.outline.traits
        ],
    }


def _fit_columns(analysis: ClusterAnalysis | VectorAnalysis, rows: Ints) -> list[dict[str, object]]:
    """As in labels.csv. They are true of the result, and not of its other views."""
    if analysis.confidence is None or analysis.is_outlier is None:
        return []
    return [
        coded_column("confidence", pd.Series(analysis.confidence[rows].astype(float).round(CONFIDENCE_DIGITS))),
        coded_column("outlier", pd.Series(analysis.is_outlier[rows].astype(int))),
    ]


def _telling_first(source: RowSource, n_columns: int) -> list[int]:
    ranks = {name: rank for rank, name in enumerate(source.telling)}
    return sorted(range(n_columns), key=lambda at: ranks.get(source.names[at], len(ranks)))


def _contents(source: RowSource, held: HeldRows) -> str:
    if not len(held.rows):
        return "The rows are too long for this page to list. It names or quotes only a few typical ones."
    rows = f"all {counted(source.n_rows, 'row')}" if source.n_rows > 1 else "the one row"
    if len(held.rows) < source.n_rows:
        rows = f"a random sample of {len(held.rows):,} of the {counted(source.n_rows, 'row')}"
    if not source.names:
        return f"This page contains the number and the group of {rows}."
    columns = counted(len(held.columns), "column")
    if len(held.columns) < len(source.names):
        columns = f"the first {len(held.columns)} of {counted(len(source.names), 'column')}"
    unused = [f'"{name}"' for name in source.names[: len(held.columns)] if name in source.unused]
    including = f", including {listed(unused, most=MAX_UNUSED_NAMED)}" if unused else ""
    return f"This page contains {rows}, with {columns}{including}."

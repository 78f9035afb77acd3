"""Dunn's index (1974, doi:10.1080/01969727408546059), from the nearest and farthest pairs of rows."""

from typing import Any

import numpy as np

from covey.columns.inputs import TableLike
from covey.distance.choose import MetricLike, fit_metric
from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import for_each
from covey.engine.kernel import kernel
from covey.engine.lanes import greater, if_equal, lane_count, lesser, load, splat, store
from covey.engine.tiles import all_rows, fill_tile, new_tile
from covey.metrics.groups import ClusterMembers


def dunn_score(X: TableLike, labels: Any, *, metric: MetricLike = "auto", **metric_params: Any) -> float:
    """The least distance between two clusters, over the greatest within one. Higher is better.

    It is 0 if two clusters touch, and otherwise infinite if no cluster has any width. The
    arguments and the rule for noise are those of `silhouette_samples`.

    Examples
    --------
    >>> dunn_score([0, 2, 9], [0, 0, 1])
    3.5
    """
    space = fit_metric(X, metric, metric_params, "Dunn's index").space()
    groups = ClusterMembers.of(labels, space.n_rows, "Dunn's index")
    widths, gaps = extremes(space.among(groups.order), groups.codes)
    separation = float(gaps.min())
    diameter = float(widths.max())
    return separation / diameter if diameter else separation and np.inf


def extremes(space: Space, codes: Ints, cores: Floats | None = None) -> tuple[Floats, Floats]:
    """For each row, the distance to the farthest row of its own cluster, and to the nearest of another.

    No row of another cluster is nearer than the core distance of either.
    """
    names = codes.astype(space.rows.dtype)
    floors = np.zeros_like(names) if cores is None else cores
    widths = np.empty_like(names)
    gaps = np.empty_like(names)
    for_each(
        lambda at: _extremes(
            widths[at], gaps[at], space.rows[at], names[at], space.others, names, floors, space.compiled_metric
        ),
        space.blocks(),
    )
    return widths, np.maximum(gaps, floors)


@kernel
def _extremes(
    widths: Floats,
    gaps: Floats,
    rows: Floats,
    codes: Floats,
    others: Floats,
    other_codes: Floats,
    cores: Floats,
    compiled_metric: CompiledMetric,
) -> None:
    lanes = lane_count(rows)
    picks = all_rows(rows)
    other_picks = all_rows(others)
    tile = new_tile(rows, rows.shape[1])
    out = new_tile(rows, BATCH)
    own = new_tile(rows, 1)
    for first in range(0, len(rows), lanes):
        fill_tile(tile, rows, picks, first)
        for lane in range(lanes):
            own[0, lane] = codes[picks[first + lane]]
        width = splat(0, tile)
        gap = splat(np.inf, tile)
        for start in range(0, len(others), BATCH):
            count = min(BATCH, len(others) - start)
            measure(compiled_metric, out, tile, others, other_picks, start, count)
            for line in range(count):
                distance = load(out, line * lanes)
                code = splat(other_codes[start + line], tile)
                width = if_equal(load(own, 0), code, greater(distance, width), width)
                reach = greater(distance, splat(cores[start + line], tile))
                gap = if_equal(load(own, 0), code, gap, lesser(reach, gap))
        store(out, 0, width)
        store(out, lanes, gap)
        for lane in range(min(lanes, len(rows) - first)):
            widths[first + lane], gaps[first + lane] = out[0, lane], out[1, lane]

"""Dunn's index (1974, doi:10.1080/01969727408546059), from the nearest and farthest pairs of rows."""

from typing import Any

import numpy as np

from covey.columns.alignment import pairs_by_index
from covey.columns.inputs import ColumnLike, TableLike
from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.distance.fitting import MetricLike, fit_metric
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import for_each
from covey.engine.kernel import kernel
from covey.engine.lanes import greater, if_equal, lane_count, lesser, load, splat, store
from covey.engine.tiles import all_rows, fill_tile, new_tile
from covey.metrics.members import ClusterMembers


@pairs_by_index
def dunn_score(X: TableLike, labels: ColumnLike, *, metric: MetricLike = "auto", **metric_params: Any) -> float:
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
    farthest, nearest = farthest_and_nearest(space.among(groups.order), groups.codes)
    separation = float(nearest.min())
    diameter = float(farthest.max())
    if not diameter:
        return np.inf if separation else 0.0
    return separation / diameter


def farthest_and_nearest(space: Space, codes: Ints, cores: Floats | None = None) -> tuple[Floats, Floats]:
    """For each row, the distance to the farthest row of its own cluster, and to the nearest of another.

    No row of another cluster is nearer than the core distance of either.
    """
    codes = codes.astype(space.rows.dtype)
    cores = np.zeros_like(codes) if cores is None else cores
    result = np.empty((2, space.n_rows), codes.dtype)
    rows, others, metric = space[:3]
    for_each(lambda block: _extremes(result, block.start, rows[block], others, codes, cores, metric), space.blocks())
    return result[0], np.maximum(result[1], cores)


@kernel
def _extremes(
    result: Floats, offset: int, rows: Floats, others: Floats, codes: Floats, cores: Floats, metric: CompiledMetric
) -> None:
    """`rows` are those of `others` from `offset` on."""
    lanes = lane_count(rows)
    picks = all_rows(rows)
    other_picks = all_rows(others)
    tile = new_tile(rows, rows.shape[1])
    out = new_tile(rows, BATCH)
    tile_codes = new_tile(rows, 1)
    for first in range(0, len(rows), lanes):
        fill_tile(tile, rows, picks, first)
        for lane in range(lanes):
            tile_codes[0, lane] = codes[offset + picks[first + lane]]
        farthest = splat(0, tile)
        nearest = splat(np.inf, tile)
        for start in range(0, len(others), BATCH):
            count = min(BATCH, len(others) - start)
            measure(metric, out, tile, others, other_picks, start, count)
            for line in range(count):
                distance = load(out, line * lanes)
                code = splat(codes[start + line], tile)
                farthest = if_equal(load(tile_codes, 0), code, greater(distance, farthest), farthest)
                reachability = greater(distance, splat(cores[start + line], tile))
                nearest = if_equal(load(tile_codes, 0), code, nearest, lesser(reachability, nearest))
        store(out, 0, farthest)
        store(out, lanes, nearest)
        for lane in range(min(lanes, len(rows) - first)):
            result[0, offset + first + lane] = out[0, lane]
            result[1, offset + first + lane] = out[1, lane]

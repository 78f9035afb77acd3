"""Density-based clustering validation (Moulavi and others 2014, doi:10.1137/1.9781611973440.96)."""

from typing import Any

import numpy as np

from covey.columns.alignment import pairs_by_index
from covey.columns.inputs import ColumnLike, TableLike
from covey.distance.compiled import BATCH, CompiledMetric, measure
from covey.distance.fitting import MetricLike, fit_metric
from covey.distance.precomputed import PRECOMPUTED
from covey.distance.prim import prim
from covey.distance.space import Space
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import for_each
from covey.engine.elementary import power
from covey.engine.errors import InputError
from covey.engine.kernel import kernel
from covey.engine.lanes import if_less, lane_count, lesser, load, multiply_add, splat, store
from covey.engine.tiles import all_rows, fill_tile, new_tile
from covey.engine.validation import real_number
from covey.metrics.dunn import farthest_and_nearest
from covey.metrics.members import ClusterMembers


@pairs_by_index
def dbcv_score(
    X: TableLike,
    labels: ColumnLike,
    *,
    metric: MetricLike = "auto",
    dimension: float | None = None,
    **metric_params: Any,
) -> float:
    """Whether clusters of any shape are denser inside than the space between them, from −1 to 1.

    Noise, labelled −1, and a row that is alone in its cluster score 0 and count in the mean, so
    a method gains nothing by calling hard rows noise. Distances are not squared unless the
    metric is "sqeuclidean", which is what the authors' own program uses.

    Parameters
    ----------
    X, labels, metric, **metric_params
        As for `silhouette_samples`.
    dimension : float, optional
        Of the space. The default is the number of columns; a precomputed matrix needs it.

    Examples
    --------
    >>> round(dbcv_score([0, 1, 2, 20, 21, 22, 50], [0, 0, 0, 1, 1, 1, -1]), 2)
    0.8
    """
    fitted = fit_metric(X, metric, metric_params, "DBCV")
    if dimension is None and fitted.metric.name == PRECOMPUTED:
        raise InputError("DBCV needs to know how many columns the distances came from. Pass dimension.")
    dimension = real_number("dimension", len(fitted.encoded.columns) if dimension is None else dimension, strictly=True)
    space = fitted.space()
    clusters = [rows for rows in ClusterMembers.of(labels, space.n_rows, "DBCV").members if len(rows) > 1]
    if len(clusters) < 2:
        raise InputError(f"DBCV needs at least 2 clusters of 2 or more rows, but the labels hold {len(clusters)}.")
    inner, cores, sparseness = zip(*(_density_sparseness(space, rows, dimension) for rows in clusters), strict=True)
    counts = [len(rows) for rows in inner]
    codes = np.repeat(np.arange(len(counts)), counts)
    nearest = farthest_and_nearest(space.among(np.concatenate(inner)), codes, np.concatenate(cores))[1]
    separation = np.minimum.reduceat(nearest, np.cumsum([0, *counts[:-1]])).astype(float)
    larger = np.maximum(separation, sparseness)
    validity = (separation - sparseness) / np.where(larger > 0, larger, 1)
    return float(validity @ [len(rows) for rows in clusters] / space.n_rows)


def _density_sparseness(space: Space, rows: Ints, dimension: float) -> tuple[Ints, Floats, float]:
    """The inner rows of a cluster's spanning tree, their core distances, and its longest inner edge.

    A tree too small to have inner rows or edges stands for itself.
    """
    space = space.among(rows)
    cores = np.empty(len(rows), space.rows.dtype)
    points, _, metric = space[:3]
    for_each(lambda block: _all_points_cores(cores[block], points[block], points, dimension, metric), space.blocks())
    edges = prim(space, cores)
    is_inner = np.bincount(np.concatenate([edges.first, edges.second])) > 1
    lengths = edges.lengths[is_inner[edges.first] & is_inner[edges.second]]
    if not is_inner.any():
        is_inner[:] = True
    return rows[is_inner], cores[is_inner], float((lengths if len(lengths) else edges.lengths).max())


@kernel
def _all_points_cores(cores: Floats, rows: Floats, others: Floats, dimension: float, metric: CompiledMetric) -> None:
    """The mean of distance^−dimension over the other rows, to the power −1/dimension. Repeats add nothing.

    Powers are summed relative to the least distance so far, so that none overflows.
    """
    lanes = lane_count(rows)
    picks = all_rows(rows)
    other_picks = all_rows(others)
    tile = new_tile(rows, rows.shape[1])
    out = new_tile(rows, BATCH)
    zero = splat(0, tile)
    one = splat(1, tile)
    infinity = splat(np.inf, tile)
    for first in range(0, len(rows), lanes):
        fill_tile(tile, rows, picks, first)
        smallest = infinity
        total = zero
        for start in range(0, len(others), BATCH):
            count = min(BATCH, len(others) - start)
            measure(metric, out, tile, others, other_picks, start, count)
            for line in range(count):
                distance = if_less(zero, load(out, line * lanes), load(out, line * lanes), infinity)
                ratio = power(if_less(distance, smallest, distance / smallest, smallest / distance), dimension)
                total = if_less(distance, smallest, multiply_add(total, ratio, one), total + ratio)
                smallest = lesser(distance, smallest)
        store(out, 0, smallest)
        store(out, lanes, total)
        for lane in range(min(lanes, len(rows) - first)):
            mean = out[1, lane] / (len(others) - 1)
            cores[first + lane] = out[0, lane] * mean ** (-1 / dimension) if mean else 0

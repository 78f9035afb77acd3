"""Silhouettes (Rousseeuw 1987, doi:10.1016/0377-0427(87)90125-7), in linear memory."""

from typing import Any

import numpy as np

from covey.columns.alignment import pairs_by_index
from covey.columns.inputs import ColumnLike, TableLike
from covey.columns.labels import as_codes
from covey.distance.fitting import MetricLike, fit_metric
from covey.distance.space import Space
from covey.engine.arrays import Floats
from covey.engine.validation import RandomStateLike, random_generator, whole_number
from covey.metrics.mean_distances import mean_distances
from covey.metrics.members import ClusterMembers


@pairs_by_index
def silhouette_samples(
    X: TableLike, labels: ColumnLike, *, metric: MetricLike = "auto", **metric_params: Any
) -> Floats:
    """How much nearer each row is to its own cluster than to the next, from −1 to 1.

    A row that is alone in its cluster scores 0. Noise, labelled −1, is no cluster: its rows
    are not measured against, and score NaN.

    Parameters
    ----------
    X : table, or matrix of distances
    labels : array
    metric, **metric_params
        As for `covey.distance.pairwise`.

    Examples
    --------
    >>> silhouette_samples([0, 2, 9], ["a", "a", "b"]).round(3)
    array([0.778, 0.714, 0.   ])
    """
    return silhouettes(fit_metric(X, metric, metric_params, "The silhouette").space(), labels)


@pairs_by_index
def silhouette_score(
    X: TableLike,
    labels: ColumnLike,
    *,
    metric: MetricLike = "auto",
    sample_size: int | None = None,
    random_state: RandomStateLike = None,
    **metric_params: Any,
) -> float:
    """The mean of `silhouette_samples` over the rows that are not noise.

    With `sample_size`, only that many random rows are measured, and only against each other.
    """
    space = fit_metric(X, metric, metric_params, "The silhouette").space()
    if sample_size is not None and whole_number("sample_size", sample_size, 2) < space.n_rows:
        codes, levels = as_codes(labels, n_rows=space.n_rows)
        picks = np.sort(random_generator(random_state).choice(space.n_rows, sample_size, replace=False))
        space = space.among(picks)
        labels = np.array(levels, object)[codes[picks]]
    return float(np.nanmean(silhouettes(space, labels)))


def silhouettes(space: Space, labels: ColumnLike) -> Floats:
    groups = ClusterMembers.of(labels, space.n_rows, "The silhouette")
    within, nearest = mean_distances(space.among(groups.order), groups)
    larger = np.maximum(within, nearest)
    widths = np.full(groups.n_rows, np.nan)
    widths[groups.order] = np.divide(nearest - within, larger, np.zeros_like(within), where=larger > 0)
    return widths

"""Connectivity (Handl, Knowles and Kell 2005, doi:10.1093/bioinformatics/bti517)."""

from typing import Any

import numpy as np

from covey.columns.alignment import pairs_by_index
from covey.columns.inputs import ColumnLike, TableLike
from covey.distance.fitting import MetricLike, fit_metric
from covey.distance.neighbours import k_nearest
from covey.engine.validation import whole_number
from covey.metrics.members import ClusterMembers


@pairs_by_index
def connectivity_score(
    X: TableLike, labels: ColumnLike, *, n_neighbors: int = 10, metric: MetricLike = "auto", **metric_params: Any
) -> float:
    """The sum of 1/j over every row whose j-th neighbour is in another cluster. Lower is better.

    j runs to `n_neighbors`, or as far as there are rows. Of two neighbours at one distance, the
    earlier row is first. The other arguments and the rule for noise are those of `silhouette_samples`.

    Examples
    --------
    >>> connectivity_score([0, 2, 9], [0, 0, 1], n_neighbors=2)
    2.5
    """
    space = fit_metric(X, metric, metric_params, "Connectivity").space()
    groups = ClusterMembers.of(labels, space.n_rows, "Connectivity", min_clusters=1)
    k = min(whole_number("n_neighbors", n_neighbors), len(groups.order) - 1)
    if not k:
        return 0.0
    in_row_order = np.argsort(groups.order)
    codes = groups.codes[in_row_order]
    neighbours = k_nearest(space.among(groups.order[in_row_order]), k).indices
    n_parted = (codes[neighbours] != codes[:, None]).sum(axis=0)
    return float((n_parted / np.arange(1, k + 1)).sum())

"""Scores that weigh the scatter within clusters against that between them."""

from typing import Any

import numpy as np

from covey.columns.alignment import pairs_by_index
from covey.columns.inputs import ColumnLike, TableLike
from covey.columns.labels import NOISE
from covey.distance.fitting import FittedMetric, MetricLike, dense_if_euclidean, fit_metric
from covey.distance.named import euclidean_space
from covey.distance.space import Space
from covey.distance.sums import medoid_of, weighted_sums
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import split
from covey.metrics.members import ClusterMembers


@pairs_by_index
def calinski_harabasz_score(
    X: TableLike, labels: ColumnLike, *, metric: MetricLike = "auto", **metric_params: Any
) -> float:
    """The variance between clusters, over that within them (1974, doi:10.1080/03610927408827101). Higher is better.

    Where clusters have no means, the sums of squares come from the squared distances of all
    pairs, as in R's `cluster.stats`. It is infinite if clusters differ and none has any
    scatter. The arguments and the rule for noise are those of `silhouette_samples`.

    Examples
    --------
    >>> calinski_harabasz_score([0, 2, 9, 11], [0, 0, 1, 1])
    40.5
    """
    fitted = fit_metric(X, metric, metric_params, "The Calinski-Harabasz index")
    groups = ClusterMembers.of(labels, fitted.n_rows, "The Calinski-Harabasz index")
    within, between = _within_and_between(fitted, groups)
    if not within:
        return np.inf if between else 0.0
    k = len(groups.ends)
    return float(between / (k - 1) / (within / (len(groups.order) - k)))


@pairs_by_index
def davies_bouldin_score(
    X: TableLike, labels: ColumnLike, *, metric: MetricLike = "auto", **metric_params: Any
) -> float:
    """The mean overlap of each cluster with the one most like it (doi:10.1109/TPAMI.1979.4766909). Lower is better.

    A pair's overlap is the sum of their mean distances to their centres, over the distance
    between the centres, and is infinite if those coincide. Where clusters have no means,
    medoids serve. The arguments and the rule for noise are those of `silhouette_samples`.

    Examples
    --------
    >>> davies_bouldin_score([0, 2, 10, 12], [0, 0, 1, 1])
    0.2
    """
    fitted = fit_metric(dense_if_euclidean(X, metric, metric_params), metric, metric_params, "The Davies-Bouldin index")
    space = fitted.space()
    groups = ClusterMembers.of(labels, space.n_rows, "The Davies-Bouldin index")
    if fitted.is_flat:
        means, _, sums = _scatter_about_means(space.rows, groups)
        centres = euclidean_space(means)
        radii = sums / groups.sizes
    else:
        medoids = np.array([rows[medoid_of(space.among(rows), np.ones(len(rows)))] for rows in groups.members])
        to_medoids = (space.of_rows(rows).to(medoids[[j]]).table() for j, rows in enumerate(groups.members))
        centres = space.among(medoids)
        radii = np.array([lengths.mean(dtype=float) for lengths in to_medoids])
    worst = []
    for block in split(len(radii), 512 * len(radii)):
        apart = centres.to(block).table()
        overlaps = np.divide(radii[block, None] + radii, apart, np.full(apart.shape, np.inf), where=apart > 0)
        np.fill_diagonal(overlaps[:, block], 0)
        worst.append(overlaps.max(axis=1))
    return float(np.concatenate(worst).mean())


def sums_of_squares(fitted: FittedMetric, labels: Ints) -> tuple[float, float]:
    """Within and between the clusters, of which there may be only one."""
    if len(np.unique(labels[labels != NOISE])) > 1:
        return _within_and_between(fitted, ClusterMembers.of(labels, fitted.n_rows, "The sum of squares"))
    space = fitted.space().among(np.flatnonzero(labels != NOISE))
    total = space.rows.var(axis=0, dtype=float).sum() * space.n_rows if fitted.is_flat else _sum_of_squares(space)
    return float(total), 0.0


def _within_and_between(fitted: FittedMetric, groups: ClusterMembers) -> tuple[float, float]:
    space = fitted.space()
    if fitted.is_flat:
        means, squares, _ = _scatter_about_means(space.rows, groups)
        return squares.sum(), groups.sizes @ np.square(means - np.average(means, 0, groups.sizes)).sum(axis=1)
    within = sum(_sum_of_squares(space.among(members)) for members in groups.members)
    return within, _sum_of_squares(space.among(groups.order)) - within


def _scatter_about_means(rows: Floats, groups: ClusterMembers) -> tuple[Floats, Floats, Floats]:
    """Each cluster's mean, measured from one row, and the sums of its squared and of its plain distances from it."""
    means = []
    squares = []
    sums = []
    for members in groups.members:
        parts: list[Ints] = [members[block] for block in split(len(members), 512 * rows.shape[1])]
        origin = frozen(rows[members[0]], float)
        mean = sum((rows[part] - origin).sum(axis=0) for part in parts) / len(members)
        squared_distances = np.concatenate([np.square(rows[part] - origin - mean).sum(axis=1) for part in parts])
        means.append(origin - rows[groups.order[0]] + mean)
        squares.append(squared_distances.sum())
        sums.append(np.sqrt(squared_distances).sum())
    return np.array(means), np.array(squares), np.array(sums)


def _sum_of_squares(space: Space) -> float:
    return weighted_sums(space, np.ones(space.n_rows), squared=True).sum() / (2 * space.n_rows)

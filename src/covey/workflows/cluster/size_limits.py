"""Fit groups whose sizes keep within limits, by any method."""

import math

import numpy as np
import pandas as pd

from covey.cluster import KMeans
from covey.cluster.centroid.base import CentroidClustering
from covey.cluster.sizes import SIZE_TOLERANCE, SizedAssignment, SizeLimits, SizesNotMet, assign_within
from covey.discover.pipeline import ScaledClustering
from covey.discover.spec import DEFAULT_RANGE, ModelOptions, centroid_method, resolve_spec
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import collect_notices, counted, notify
from covey.estimator.base import learn_schema
from covey.workflows.cluster.fit import ClusterFit, fit_groups
from covey.workflows.cluster.grouping.extents import centre_of, has_means
from covey.workflows.cluster.grouping.model import GroupModel, quietly
from covey.workflows.cluster.grouping.predictors import InputRows, by_cluster, estimator_of, scaled_rows, take
from covey.workflows.cluster.steering import Steering, relative

FLAGS = ("--min-size", "--max-size")
# The automatic method does not look beyond so many groups, unless it is asked to.
MAX_GROUPS_SEARCHED = 30
MAX_STEPS = 30


def fit_within_limits(
    table: pd.DataFrame, options: ModelOptions, steering: Steering, weights: Floats | None
) -> tuple[ClusterFit, Ints]:
    """A method with centres moves them to suit the limits. The labels of another may still need `moved_within`."""
    options = _with_possible_counts(table, options, steering, weights)
    fit = fit_groups(table, options, relative(weights))
    labels = fit.predictor.labels_
    if are_within(labels, steering, weights):
        return fit, labels
    count = int(labels.max()) + 1
    if fit.auto:
        notify(
            f"The {counted(count, 'group')} that the search chose, by {fit.spec.method}, broke the size limits. "
            "They were fitted again around centres, within the limits."
        )
        if isinstance(fit.model.estimator_, CentroidClustering):
            fit = fit._replace(auto=None)
        else:
            method = "kmeans" if fit.spec.view else centroid_method(fit.schema.kept)
            plain = options._replace(method=method, k_range=range(count, count + 1))
            if fit.spec.view:
                plain = plain._replace(view=fit.spec.view, scale=None)
            with collect_notices():
                fit = fit_groups(table, plain, relative(weights))
    estimator = fit.model.estimator_
    if not isinstance(estimator, CentroidClustering):
        return fit, labels
    limits = _limits(steering, len(table), estimator.n_clusters, weights)
    scaled = fit.model._scaled(table[[column.name for column in fit.schema.kept]])
    if type(estimator) is KMeans:
        sizes = {"min_size": steering.min_size, "max_size": steering.max_size}
        spec = fit.spec._replace(settings=fit.spec.settings | sizes)
        estimator = spec.estimator(estimator.n_clusters).fit(scaled, sample_weight=weights)
        fit = fit._replace(spec=spec, model=ScaledClustering(fit.model.scaler_, estimator))
    elif estimator._geometry.metric == "mismatch":
        _move_prototypes(estimator, scaled, limits, weights)
    return fit, estimator.labels_


def are_within(labels: Ints, steering: Steering, weights: Floats | None) -> bool:
    sizes = np.bincount(labels + 1, weights)[1:]
    least, most = size_bounds(steering, len(labels), weights)
    return bool(((sizes >= least * (1 - 1e3 * SIZE_TOLERANCE)) & (sizes <= most * (1 + 1e3 * SIZE_TOLERANCE))).all())


def moved_within(model: GroupModel, rows: InputRows, labels: Ints, steering: Steering, weights: Floats | None) -> Ints:
    """The labels once the rows that cost least to move have been moved. Noise stays noise."""
    grouped = np.flatnonzero(labels >= 0)
    count = int(labels.max()) + 1
    _limits(steering, len(labels), count, weights, n_counted=len(grouped))
    limits = SizeLimits(*size_bounds(steering, len(labels), weights))
    estimator = estimator_of(model.predictor)
    with quietly():
        scaled = take(scaled_rows(model.predictor, rows), grouped)
        if has_means(estimator):
            costs = -np.log(np.maximum(by_cluster(model.predictor, estimator.predict_proba(scaled)), 1e-300))
        else:
            costs = model.extents.distances(model.predictor, scaled) ** 2
    costs = np.nan_to_num(costs[:, :count], posinf=0).astype(float)
    # A row has no cause to leave the group that the method gave it, unless a limit does.
    costs = np.maximum(costs - costs[np.arange(len(grouped)), labels[grouped], None], 0) + 1e-9 * (costs.mean() or 1)
    costs[np.arange(len(grouped)), labels[grouped]] = 0
    moved = labels.copy()
    moved[grouped] = assign_within(costs, limits, None if weights is None else weights[grouped])
    notify(
        f"Moved {counted(int((moved != labels).sum()), 'row')} to other groups, to keep within the size limits. "
        "The limits do not hold for new rows, which go where the method puts them."
    )
    return moved


def size_bounds(steering: Steering, n_rows: int, weights: Floats | None) -> tuple[float, float]:
    """The least and the most, in rows or in weight."""
    least = SizeLimits.of(steering.min_size, None, n_rows, 1, weights, names=FLAGS).least
    return least, SizeLimits.of(None, steering.max_size, n_rows, n_rows, weights, names=FLAGS).most


def _limits(steering: Steering, n_rows: int, count: int, weights: Floats | None, n_counted: int = 0) -> SizeLimits:
    """Refuses limits that so many groups cannot meet. With noise, only `n_counted` rows are there to meet them."""
    if 0 < n_counted < n_rows:
        return SizeLimits(*size_bounds(steering, n_rows, weights))
    return SizeLimits.of(steering.min_size, steering.max_size, n_rows, count, weights, names=FLAGS)


def _with_possible_counts(
    table: pd.DataFrame, options: ModelOptions, steering: Steering, weights: Floats | None
) -> ModelOptions:
    """The numbers of groups to try, less those that could not keep to the limits."""
    least, most = size_bounds(steering, len(table), weights)
    total = len(table) if weights is None else float(weights.sum())
    if weights is None:
        least, most = SizeLimits(least, most).in_units(1, len(table))
    fewest = max(math.ceil(total / most * (1 - SIZE_TOLERANCE)), 1)
    greatest = math.floor(total / least * (1 + SIZE_TOLERANCE)) if least else len(table)
    if fewest > greatest:
        if least > most:
            _limits(steering, len(table), 1, weights)
        raise SizesNotMet(
            f"No number of groups can each hold from {least:,.10g} to {most:,.10g} of {total:,.10g} in all. "
            "Lower --min-size, or raise --max-size."
        )
    wanted = options.k_range
    if not wanted and options.is_automatic:
        if fewest == 1 and greatest >= MAX_GROUPS_SEARCHED:
            return options
        wanted = range(1, max(MAX_GROUPS_SEARCHED // 2, fewest + len(DEFAULT_RANGE)) + 1)
    elif not wanted:
        with collect_notices():
            spec = resolve_spec(options, learn_schema(table, "Covey").kept, len(table))
        default = DEFAULT_RANGE if spec.cls._searches_counts else spec.k_range
        if not default:
            return options
        wanted = range(min(default.start, greatest), max(default.stop, fewest + 3))
    possible = range(max(wanted.start, fewest), min(wanted.stop, greatest + 1))
    if not possible:
        _limits(steering, len(table), wanted[0] if wanted[0] > greatest else wanted[-1], weights)
    return options._replace(k_range=possible or wanted)


def _move_prototypes(
    estimator: CentroidClustering, scaled: pd.DataFrame, limits: SizeLimits, weights: Floats | None
) -> None:
    """Lloyd's steps from the fitted prototypes, each with the cheapest assignment that keeps to the limits."""
    encoded = estimator._encode(scaled)
    counts = np.ones(len(scaled), bool) if weights is None else weights > 0
    own_weights = None if weights is None else weights[counts]
    assignment = SizedAssignment(limits, int(counts.sum()), estimator.n_clusters, own_weights)
    labels = estimator.labels_
    for step in range(MAX_STEPS):
        costs = np.nan_to_num(np.asarray(estimator.transform(scaled), float))
        earlier = labels
        labels = costs.argmin(axis=1).astype(np.int32)
        labels[counts] = assignment.assign(costs[counts])
        if np.array_equal(labels, earlier) or step == MAX_STEPS - 1:
            break
        centres = np.array([centre_of(encoded, labels == group, weights) for group in range(estimator.n_clusters)])
        estimator._centres = np.where(np.isnan(centres), estimator._centres, centres)
    estimator.labels_ = labels
    estimator.inertia_ = float(np.sum(costs[np.arange(len(labels)), labels] * (1 if weights is None else weights)))

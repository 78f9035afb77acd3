"""The figures of a clustering's report, for any table and labels."""

import pandas as pd
from matplotlib.axes import Axes
from sklearn.base import BaseEstimator

from covey.columns.inputs import ColumnLike, TableLike, as_frame
from covey.discover import AutoCluster
from covey.discover.n_clusters import Choice
from covey.discover.pipeline import ScaledClustering
from covey.distance.fitting import FittedMetric, MetricLike, fit_metric
from covey.distance.precomputed import PRECOMPUTED
from covey.engine.arrays import Ints
from covey.engine.errors import InputError
from covey.engine.validation import one_of
from covey.metrics.silhouette import silhouettes as silhouette_widths
from covey.plot.chart import draw_chart
from covey.plot.cluster_drawing import draw_criterion, draw_map, draw_silhouettes
from covey.plot.mixtures import draw_density
from covey.plot.style import axes_or_new, group_codes
from covey.workflows.cluster.analysis import MAX_ROWS_DRAWN
from covey.workflows.cluster.densities import density_of, ellipses_on
from covey.workflows.cluster.fit import MAX_ROWS_SCORED, random_rows
from covey.workflows.cluster.projection import EUCLIDEAN_METRICS, project, scatter_map

_TITLES = {
    "silhouette": "Mean silhouette (higher is better)",
    "gap": "Gap statistic",
    "calinski_harabasz": "Calinski-Harabasz index (higher is better)",
    "bic": "BIC (lower is better)",
    "elbow": "Sum of squares within groups",
}


def projection(
    X: TableLike, labels: ColumnLike | BaseEstimator, *, metric: MetricLike = "auto", ax: Axes | None = None
) -> Axes:
    """Draw up to 2,000 rows in two dimensions. `labels` may be a fitted model, and a mixture adds its ellipses."""
    fitted, codes = _metric_and_codes(X, labels, metric)
    rows = random_rows(len(codes), MAX_ROWS_DRAWN, 0)
    is_matrix = fitted.metric.name == PRECOMPUTED
    table = pd.DataFrame({} if is_matrix else fitted.metric.schema.match(as_frame(X).iloc[rows], "projection"))
    projected = project(fitted.space().among(rows), fitted.metric.name in EUCLIDEAN_METRICS)
    drawn = scatter_map(projected, table, () if is_matrix else fitted.metric.schema.kept, rows)
    ellipses = ellipses_on(drawn.points, _as_scaled(labels), table) if hasattr(labels, "labels_") else None
    ax = axes_or_new(ax, (6, 5))
    draw_map(drawn, codes[rows], ellipses, ax)
    return ax


def silhouettes(
    X: TableLike, labels: ColumnLike | BaseEstimator, *, metric: MetricLike = "auto", ax: Axes | None = None
) -> Axes:
    """Draw the silhouettes of up to 10,000 rows, by group."""
    fitted, codes = _metric_and_codes(X, labels, metric)
    rows = random_rows(len(codes), MAX_ROWS_SCORED, 0)
    widths = silhouette_widths(fitted.space().among(rows), codes[rows])
    ax = axes_or_new(ax, (6, 5))
    draw_silhouettes(widths, codes[rows], ax)
    return ax


def sweep(choice: Choice, criterion: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw one criterion of what `covey.discover.choose_k` returns. The default is its first."""
    if not isinstance(choice, Choice):
        raise InputError(f"sweep draws the result of choose_k, not a {type(choice).__name__}.")
    name = one_of("criterion", criterion or next(iter(choice.best)), choice.best)
    scores = choice.table["within" if name == "elbow" else name]
    ax = axes_or_new(ax, (6, 4))
    draw_criterion(scores.index.to_numpy(), scores.to_numpy(), _TITLES[name], choice.best[name], "chosen", ax)
    if name == "gap":
        ax.errorbar(scores.index, scores, choice.table["gap_error"], fmt="none", ecolor=ax.lines[0].get_color())
    return ax


def diagnostic(model: BaseEstimator, X: TableLike, *, ax: Axes | None = None) -> Axes:
    """Draw a method's own picture of the table that it was fitted to, such as the reachability plot of OPTICS."""
    scaled = _as_scaled(model)
    estimator = scaled.estimator_
    metric = getattr(estimator, "metric", "auto")
    parameters = getattr(estimator, "metric_params", None)
    chart = estimator._chart(fit_metric(scaled._scaled(X), metric, parameters, "diagnostic").space())
    if not chart:
        raise InputError(f"{type(estimator).__name__} has no picture of its own. Density, graph and grid methods have.")
    ax = axes_or_new(ax, (8, 4))
    draw_chart(chart, ax)
    return ax


def density(model: BaseEstimator, X: TableLike, *, ax: Axes | None = None) -> Axes:
    """Draw the curves of a mixture of one column over the column's histogram."""
    scaled = _as_scaled(model)
    curves = density_of(scaled, pd.DataFrame(scaled._schema.match(as_frame(X), "density")))
    if not curves:
        raise InputError("density draws a mixture that was fitted to one column of numbers, which must vary.")
    ax = axes_or_new(ax, (8, 4))
    draw_density(curves, scaled.estimator_.n_components_, ax)
    return ax


def _metric_and_codes(
    X: TableLike, labels: ColumnLike | BaseEstimator, metric: MetricLike
) -> tuple[FittedMetric, Ints]:
    fitted = fit_metric(X, metric, None, "The plot")
    return fitted, group_codes(labels.labels_ if hasattr(labels, "labels_") else labels, fitted.n_rows)


def _as_scaled(model: BaseEstimator) -> ScaledClustering:
    if isinstance(model, ScaledClustering):
        return model
    if not hasattr(model, "labels_"):
        raise InputError(f"Expected a fitted clustering, not a {type(model).__name__}.")
    return model._model if isinstance(model, AutoCluster) else ScaledClustering(None, model)

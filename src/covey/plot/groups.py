"""The figures of a clustering's report, for any table and labels."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from covey.columns.inputs import TableLike, as_frame
from covey.columns.labels import as_codes
from covey.discover.n_clusters import Choice
from covey.discover.pipeline import Scaled, ScaledClustering
from covey.distance.choose import FittedMetric, MetricLike, fit_metric
from covey.distance.precomputed import PRECOMPUTED
from covey.engine.arrays import Ints
from covey.engine.errors import InputError
from covey.engine.validation import one_of
from covey.metrics.silhouette import silhouettes as widths_of
from covey.plot.chart import draw_chart
from covey.plot.clusters import draw_criterion, draw_map, draw_silhouettes
from covey.plot.mixtures import draw_density
from covey.plot.style import axes_or_new
from covey.workflows.cluster.analysis import MOST_ROWS_DRAWN
from covey.workflows.cluster.densities import density_of, ellipses_on
from covey.workflows.cluster.fit import MOST_ROWS_SCORED, random_rows
from covey.workflows.cluster.projection import STRAIGHT_METRICS, flat_map, project

_TITLES = {
    "silhouette": "Mean silhouette (higher is better)",
    "gap": "Gap statistic",
    "calinski_harabasz": "Calinski-Harabasz index (higher is better)",
    "bic": "BIC (lower is better)",
    "elbow": "Sum of squares within groups",
}


def projection(X: TableLike, labels: Any, *, metric: MetricLike = "auto", ax: Any = None) -> Axes:
    """Draw up to 2,000 rows in two dimensions. `labels` may be a fitted model, and a mixture adds its ellipses."""
    fitted, codes = _measured(X, labels, metric)
    rows = random_rows(len(codes), MOST_ROWS_DRAWN, 0)
    is_matrix = fitted.metric.name == PRECOMPUTED
    table = pd.DataFrame({} if is_matrix else fitted.metric.schema.match(as_frame(X).iloc[rows], "projection"))
    projected = project(fitted.space().among(rows), fitted.metric.name in STRAIGHT_METRICS)
    drawn = flat_map(projected, table, () if is_matrix else fitted.metric.schema.kept, rows)
    ellipses = ellipses_on(drawn.points, _as_scaled(labels), table) if hasattr(labels, "labels_") else None
    draw_map(ax := axes_or_new(ax, (6, 5)), drawn, codes[rows], ellipses)
    return ax


def silhouettes(X: TableLike, labels: Any, *, metric: MetricLike = "auto", ax: Any = None) -> Axes:
    """Draw the silhouettes of up to 10,000 rows, by group."""
    fitted, codes = _measured(X, labels, metric)
    rows = random_rows(len(codes), MOST_ROWS_SCORED, 0)
    widths = widths_of(fitted.space().among(rows), codes[rows])
    draw_silhouettes(ax := axes_or_new(ax, (6, 5)), widths, codes[rows])
    return ax


def sweep(choice: Choice, criterion: str | None = None, *, ax: Any = None) -> Axes:
    """Draw one criterion of what `covey.discover.choose_k` returns. The default is its first."""
    if not isinstance(choice, Choice):
        raise InputError(f"sweep draws the result of choose_k, not a {type(choice).__name__}.")
    name = one_of("criterion", criterion or next(iter(choice.best)), choice.best)
    scores = choice.table["within" if name == "elbow" else name]
    ax = axes_or_new(ax, (6, 4))
    draw_criterion(ax, scores.index.to_numpy(), scores.to_numpy(), _TITLES[name], choice.best[name], "chosen")
    if name == "gap":
        ax.errorbar(scores.index, scores, choice.table["gap_error"], fmt="none", ecolor=ax.lines[0].get_color())
    return ax


def diagnostic(model: Any, X: TableLike, *, ax: Any = None) -> Axes:
    """Draw a method's own picture of the table that it was fitted to, such as the reachability plot of OPTICS."""
    scaled = _as_scaled(model)
    estimator = scaled.estimator_
    metric = getattr(estimator, "metric", "auto")
    parameters = getattr(estimator, "metric_params", None)
    if not (chart := estimator._chart(fit_metric(scaled._scaled(X), metric, parameters, "diagnostic").space())):
        raise InputError(f"{type(estimator).__name__} has no picture of its own. Density, graph and grid methods have.")
    draw_chart(ax := axes_or_new(ax, (8, 4)), chart)
    return ax


def density(model: Any, X: TableLike, *, ax: Any = None) -> Axes:
    """Draw the curves of a mixture of one column over the column's histogram."""
    scaled = _as_scaled(model)
    if not (curves := density_of(scaled, pd.DataFrame(scaled._schema.match(as_frame(X), "density")))):
        raise InputError("density draws a mixture that was fitted to one column of numbers, which must vary.")
    draw_density(ax := axes_or_new(ax, (8, 4)), curves, scaled.estimator_.n_components_)
    return ax


def _measured(X: TableLike, labels: Any, metric: Any) -> tuple[FittedMetric, Ints]:
    fitted = fit_metric(X, metric, None, "The plot")
    groups = np.asarray(getattr(labels, "labels_", labels))
    is_numbered = groups.dtype.kind == "i" and groups.shape == (fitted.n_rows,)
    return fitted, groups if is_numbered else as_codes(groups, n_rows=fitted.n_rows)[0]


def _as_scaled(model: Any) -> Any:
    if isinstance(model, Scaled):
        return model
    if not hasattr(model, "labels_"):
        raise InputError(f"Expected a fitted clustering, not a {type(model).__name__}.")
    return (
        ScaledClustering(model.scaler_, model.best_estimator_)
        if hasattr(model, "scaler_")
        else ScaledClustering(None, model)
    )

"""The report of `covey cluster`: one HTML file that needs nothing else."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd
from markupsafe import Markup

from covey.columns.column import LEFT_OUT
from covey.discover.profiles import LEAST_EFFECT
from covey.discover.sweep import best_count, is_by_bic
from covey.plot.chart import draw_chart
from covey.plot.clusters import draw_map, draw_silhouettes, draw_sweep
from covey.plot.mixtures import draw_bic, draw_density
from covey.plot.style import as_svg
from covey.plot.tree import MOST_LEAVES, draw_tree, height_for
from covey.report.pages import column_roles, page
from covey.workflows.cluster.analysis import ClusterAnalysis
from covey.workflows.cluster.densities import Ellipses, density_of, ellipses_on
from covey.workflows.cluster.projection import FlatMap, flat_map
from covey.workflows.cluster.sentences import comparison_sentence, headline, method_sentences, sureness


def render(analysis: ClusterAnalysis, source: str, ignored: Sequence[str], notices: Sequence[str]) -> str:
    rows = analysis.table.iloc[analysis.drawn]
    drawn = flat_map(
        analysis.projection, rows, [c for c in analysis.columns if c.kind not in LEFT_OUT], rows.index.to_numpy()
    )
    ellipses = ellipses_on(drawn.points, analysis.model, rows) if analysis.is_whole else None
    return page(
        "clustering.html",
        analysis=analysis,
        source=source,
        headline=headline(analysis),
        sentences=method_sentences(analysis),
        sureness=[sureness(each) for each in analysis.stabilities],
        candidates=analysis.candidates,
        compared=analysis.comparison and comparison_sentence(analysis.comparison),
        figures=_figures(analysis, drawn, ellipses),
        has_ellipses=ellipses is not None,
        columns=column_roles(analysis.totals.gaps, analysis.columns, ignored) if analysis.columns else [],
        method=analysis.spec.method,
        settings=sorted(analysis.model.estimator_.get_params().items()),
        most_leaves=MOST_LEAVES,
        least_effect=LEAST_EFFECT,
        notices=notices,
    )


def _figures(analysis: ClusterAnalysis, drawn: FlatMap, ellipses: Ellipses | None) -> dict[str, Markup]:
    labels = analysis.labels
    estimator = analysis.model.estimator_
    figures = {}

    def add(name: str, size: tuple[float, float], draw: Callable[..., None], *arguments: Any) -> None:
        figures[name] = Markup(as_svg(lambda figure: draw(figure.subplots(), *arguments), name, size))

    add("map", (5.2, 4.2), draw_map, drawn, labels[analysis.drawn], ellipses)
    if analysis.widths is not None:
        add("silhouettes", (5.2, 4.2), draw_silhouettes, analysis.widths, labels[analysis.scored])
    if scores := _bic_table(analysis):
        add("bic", (10.4, 3.8), draw_bic, *scores)
    elif analysis.trials:
        figures["sweep"] = Markup(as_svg(partial(draw_sweep, trials=analysis.trials), "sweep", (10.4, 2.9)))
    if analysis.is_whole and (density := density_of(analysis.model, analysis.table)):
        add("density", (10.4, 3.6), draw_density, density, estimator.n_components_)
    if analysis.chart:
        add("chart", (10.4, 3.6 + 0.2 * len(analysis.chart.line_names or ())), draw_chart, analysis.chart)
    if analysis.is_whole and (tree := getattr(estimator, "_tree", None)):
        n_leaves = min(tree.n_rows, MOST_LEAVES)
        add("tree", (10.4, height_for(n_leaves)), draw_tree, tree, labels, analysis.row_names, n_leaves)
    return figures


def _bic_table(analysis: ClusterAnalysis) -> tuple[pd.DataFrame, tuple[int, str]] | None:
    """The scores, and the line and column of the one that was chosen."""
    search = analysis.model.estimator_
    trials = analysis.trials
    if hasattr(search, "bic_table_"):
        return search.bic_table_, (search.n_components_, search.best_params_["covariance_type"])
    if is_by_bic(trials):
        return pd.DataFrame({"": {trial.n_clusters: trial.bic for trial in trials}}), (best_count(trials), "")
    return None

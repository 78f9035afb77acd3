"""The report of `covey cluster`: one HTML file that needs nothing else."""

from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd
from markupsafe import Markup

from covey.columns.column import LEFT_OUT
from covey.discover.profiles import MIN_EFFECT
from covey.discover.sweep import best_count, is_by_bic
from covey.plot.chart import draw_chart
from covey.plot.cluster_drawing import draw_map, draw_silhouettes, draw_sweep
from covey.plot.dendrograms import MAX_LEAVES, dendrogram_height, draw_dendrogram
from covey.plot.mixtures import draw_bic, draw_density
from covey.plot.style import Size, as_svg
from covey.report.pages import FULL_WIDTH, HALF_PAGE, column_roles, page, svg
from covey.workflows.cluster.analysis import ClusterAnalysis
from covey.workflows.cluster.densities import Ellipses, density_of, ellipses_on
from covey.workflows.cluster.projection import ScatterMap, scatter_map
from covey.workflows.cluster.sentences import agreement_sentence, headline, method_sentences, stability_sentence


def render(analysis: ClusterAnalysis, source: str, ignored: Sequence[str], notices: Sequence[str]) -> str:
    rows = analysis.table.iloc[analysis.drawn]
    used = [column for column in analysis.columns if column.kind not in LEFT_OUT]
    drawn = scatter_map(analysis.projection, rows, used, rows.index.to_numpy())
    ellipses = ellipses_on(drawn.points, analysis.model, rows) if analysis.fitted_all_rows else None
    return page(
        "clustering.html",
        analysis=analysis,
        source=source,
        headline=headline(analysis),
        sentences=method_sentences(analysis),
        stability_sentences=list(map(stability_sentence, analysis.stabilities)),
        candidates=analysis.candidates,
        agreement_sentence=analysis.agreement and agreement_sentence(analysis.agreement),
        figures=_figures(analysis, drawn, ellipses),
        has_ellipses=ellipses is not None,
        columns=column_roles(analysis.totals.gaps, analysis.columns, ignored) if analysis.columns else [],
        method=analysis.spec.method,
        settings=sorted(analysis.model.estimator_.get_params().items()),
        max_leaves=MAX_LEAVES,
        min_effect=MIN_EFFECT,
        notices=notices,
    )


def _figures(analysis: ClusterAnalysis, drawn: ScatterMap, ellipses: Ellipses | None) -> dict[str, Markup]:
    labels = analysis.labels
    estimator = analysis.model.estimator_
    figures = {}

    def add(name: str, size: Size, draw: Callable[..., None], *arguments: object) -> None:
        figures[name] = svg(name, size, draw, *arguments)

    add("map", HALF_PAGE, draw_map, drawn, labels[analysis.drawn], ellipses)
    if analysis.silhouettes is not None:
        add("silhouettes", HALF_PAGE, draw_silhouettes, analysis.silhouettes, labels[analysis.scored])
    trials = analysis.trials
    if hasattr(estimator, "bic_table_"):
        chosen = (estimator.n_components_, estimator.best_params_["covariance_type"])
        add("bic", (FULL_WIDTH, 3.8), draw_bic, estimator.bic_table_, chosen)
    elif is_by_bic(trials):
        bics = pd.DataFrame({"": {trial.n_clusters: trial.bic for trial in trials}})
        add("bic", (FULL_WIDTH, 3.8), draw_bic, bics, (best_count(trials), ""))
    elif trials:
        figures["sweep"] = Markup(as_svg(partial(draw_sweep, trials=trials), "sweep", (FULL_WIDTH, 2.9)))
    if analysis.chart:
        add("chart", (FULL_WIDTH, 3.6 + 0.2 * len(analysis.chart.line_names or ())), draw_chart, analysis.chart)
    if not analysis.fitted_all_rows:
        return figures
    if density := density_of(analysis.model, analysis.table):
        add("density", (FULL_WIDTH, 3.6), draw_density, density, estimator.n_components_)
    if tree := getattr(estimator, "_tree", None):
        n_leaves = min(tree.n_rows, MAX_LEAVES)
        size = (FULL_WIDTH, dendrogram_height(n_leaves))
        add("tree", size, draw_dendrogram, tree, labels, analysis.row_names, n_leaves)
    return figures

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


def render(findings: ClusterAnalysis, source: str, ignored: Sequence[str], notices: Sequence[str]) -> str:
    rows = findings.table.iloc[findings.drawn]
    drawn = flat_map(
        findings.projection, rows, [c for c in findings.columns if c.kind not in LEFT_OUT], rows.index.to_numpy()
    )
    ellipses = ellipses_on(drawn.points, findings.model, rows) if findings.is_whole else None
    return page(
        "clustering.html",
        findings=findings,
        source=source,
        headline=headline(findings),
        sentences=method_sentences(findings),
        sureness=[sureness(each) for each in findings.stabilities],
        candidates=findings.candidates,
        compared=findings.comparison and comparison_sentence(findings.comparison),
        figures=_figures(findings, drawn, ellipses),
        has_ellipses=ellipses is not None,
        columns=column_roles(findings.totals.gaps, findings.columns, ignored) if findings.columns else [],
        method=findings.recipe.method,
        settings=sorted(findings.model.estimator_.get_params().items()),
        most_leaves=MOST_LEAVES,
        least_effect=LEAST_EFFECT,
        notices=notices,
    )


def _figures(findings: ClusterAnalysis, drawn: FlatMap, ellipses: Ellipses | None) -> dict[str, Markup]:
    labels = findings.labels
    estimator = findings.model.estimator_
    figures = {}

    def add(name: str, size: tuple[float, float], draw: Callable[..., None], *arguments: Any) -> None:
        figures[name] = Markup(as_svg(lambda figure: draw(figure.subplots(), *arguments), name, size))

    add("map", (5.2, 4.2), draw_map, drawn, labels[findings.drawn], ellipses)
    if findings.widths is not None:
        add("silhouettes", (5.2, 4.2), draw_silhouettes, findings.widths, labels[findings.scored])
    if scores := _bic_table(findings):
        add("bic", (10.4, 3.8), draw_bic, *scores)
    elif findings.trials:
        figures["sweep"] = Markup(as_svg(partial(draw_sweep, trials=findings.trials), "sweep", (10.4, 2.9)))
    if findings.is_whole and (density := density_of(findings.model, findings.table)):
        add("density", (10.4, 3.6), draw_density, density, estimator.n_components_)
    if findings.chart:
        add("chart", (10.4, 3.6 + 0.2 * len(findings.chart.line_names or ())), draw_chart, findings.chart)
    if findings.is_whole and (tree := getattr(estimator, "_tree", None)):
        n_leaves = min(tree.n_rows, MOST_LEAVES)
        add("tree", (10.4, height_for(n_leaves)), draw_tree, tree, labels, findings.row_names, n_leaves)
    return figures


def _bic_table(findings: ClusterAnalysis) -> tuple[pd.DataFrame, tuple[int, str]] | None:
    """The scores, and the line and column of the one that was chosen."""
    search = findings.model.estimator_
    trials = findings.trials
    if hasattr(search, "bic_table_"):
        return search.bic_table_, (search.n_components_, search.best_params_["covariance_type"])
    if is_by_bic(trials):
        return pd.DataFrame({"": {trial.n_clusters: trial.bic for trial in trials}}), (best_count(trials), "")
    return None

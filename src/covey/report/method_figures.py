"""The figures that only some methods have."""

from collections.abc import Callable
from functools import partial

import pandas as pd
from markupsafe import Markup

from covey.discover.sweep import best_count, is_by_bic
from covey.plot.chart import draw_chart
from covey.plot.cluster_drawing import draw_sweep
from covey.plot.dendrograms import MAX_LEAVES, dendrogram_height, draw_dendrogram
from covey.plot.mixtures import draw_bic, draw_density
from covey.plot.style import Size, as_svg
from covey.report.figures import FULL_WIDTH, svg
from covey.workflows.cluster.analysis import ClusterAnalysis
from covey.workflows.cluster.densities import Density


def method_figures(analysis: ClusterAnalysis, density: Density | None) -> dict[str, Markup]:
    """A dendrogram that is too large to draw whole goes by the name "folded_tree"."""
    estimator = analysis.model.estimator_
    figures = {}

    def add(name: str, size: Size, draw: Callable[..., None], *arguments: object) -> None:
        figures[name] = svg(name, size, draw, *arguments)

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
    if density:
        add("density", (FULL_WIDTH, 3.6), draw_density, density, estimator.n_components_)
    if analysis.fitted_all_rows and (tree := getattr(estimator, "_tree", None)):
        n_leaves = min(tree.n_rows, MAX_LEAVES)
        name = "tree" if n_leaves == tree.n_rows else "folded_tree"
        size = (FULL_WIDTH, dendrogram_height(n_leaves))
        add(name, size, draw_dendrogram, tree, analysis.labels, analysis.row_names, n_leaves)
    return figures

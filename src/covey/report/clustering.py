"""The report of `covey cluster` on a table: one HTML file that needs nothing else."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from markupsafe import Markup

from covey.columns.column import LEFT_OUT
from covey.discover.profiles import MIN_EFFECT
from covey.engine.arrays import Ints
from covey.report.explorer.content import explorer_of
from covey.report.explorer.rows import RowSource
from covey.report.explorer.script import scripts
from covey.report.pages import column_roles, page
from covey.report.silhouettes import silhouette_plot
from covey.workflows.cluster.analysis import ClusterAnalysis
from covey.workflows.cluster.densities import density_of
from covey.workflows.cluster.maps import table_map
from covey.workflows.cluster.outlines import table_outlines
from covey.workflows.cluster.sentences import agreement_sentence, headline, method_sentences, stability_sentence
from covey.workflows.cluster.summary import runner_up_sentence, summary_sentences

MAX_PROFILES = 200
MAX_PROFILE_CELLS = 10_000


def render(analysis: ClusterAnalysis, source: str, ignored: Sequence[str], notices: Sequence[str], seed: int) -> str:
    outlines = table_outlines(analysis, seed)
    explorer = explorer_of(analysis, outlines, table_map(analysis, seed), _row_source(analysis), seed)
    silhouettes = None
    if analysis.silhouettes is not None and (mean := analysis.silhouette) is not None:
        silhouettes = silhouette_plot(analysis.silhouettes, analysis.labels[analysis.scored], mean)
    profiles = [*analysis.profiled, *analysis.profiles]
    return page(
        "clustering.html",
        analysis=analysis,
        explorer=explorer,
        scripts=scripts(),
        source=source,
        headline=headline(analysis),
        summary=summary_sentences(analysis, analysis.profiled),
        sentences=method_sentences(analysis),
        stability_sentences=list(map(stability_sentence, analysis.stabilities)),
        candidates=[(runner_up_sentence(candidate), candidate) for candidate in analysis.candidates],
        agreement_sentence=analysis.agreement and agreement_sentence(analysis.agreement),
        silhouettes=silhouettes,
        figures=_figures(analysis),
        profiles=profiles[: min(MAX_PROFILES, MAX_PROFILE_CELLS // max(len(explorer.result.shown), 1))],
        n_profiles=len(profiles),
        columns=column_roles(analysis.totals.gaps, analysis.columns, ignored) if analysis.columns else [],
        method=analysis.spec.method,
        settings=sorted(analysis.model.estimator_.get_params().items()),
        min_effect=MIN_EFFECT,
        notices=notices,
    )


def _row_source(analysis: ClusterAnalysis) -> RowSource:
    """Of a matrix of distances, a row is its name."""
    if analysis.columns:
        frame = analysis.table if analysis.all_columns is None else analysis.all_columns
        numbers = analysis.table.index.to_numpy() + 1
    else:
        frame = pd.DataFrame({"name": analysis.row_names})
        numbers = np.arange(1, len(frame) + 1)
    used = {column.name for column in analysis.columns if column.kind not in LEFT_OUT}
    used |= {profile.column.name for profile in analysis.profiled}
    names = list(map(str, frame.columns))
    unused = set(names) - used if analysis.columns else set()
    identifiers = [column.name for column in analysis.columns if column.kind in LEFT_OUT]
    telling = [*identifiers[:1], *(profile.column.name for profile in [*analysis.profiled, *analysis.profiles])]

    def take(rows: Ints, columns: Sequence[int]) -> pd.DataFrame:
        return frame.iloc[rows, list(columns)]

    return RowSource(names, take, numbers, analysis.n_rows, unused, telling)


def _figures(analysis: ClusterAnalysis) -> dict[str, Markup]:
    estimator = analysis.model.estimator_
    density = density_of(analysis.model, analysis.table) if analysis.fitted_all_rows else None
    has_tree = analysis.fitted_all_rows and getattr(estimator, "_tree", None)
    if not (density or has_tree or analysis.trials or analysis.chart or hasattr(estimator, "bic_table_")):
        return {}
    from covey.report.method_figures import method_figures

    return method_figures(analysis, density)

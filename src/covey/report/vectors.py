"""The report of `covey cluster` on texts or vectors."""

from collections.abc import Sequence

from covey.plot.cluster_drawing import draw_map
from covey.report.pages import FULL_WIDTH, page, svg
from covey.workflows.cluster.projection import ScatterMap
from covey.workflows.cluster.sentences import agreement_sentence
from covey.workflows.cluster.vectors.analysis import VectorAnalysis, map_of
from covey.workflows.cluster.vectors.sentences import excerpt, headline, method_sentences


def render(analysis: VectorAnalysis, source: str, seed: int, notices: Sequence[str]) -> str:
    figure = None
    n_drawn = 0
    if drawn := map_of(analysis, seed):
        points, labels = drawn
        figure = svg("map", (FULL_WIDTH, 5.2), draw_map, ScatterMap(points, ["", ""], False), labels, None)
        n_drawn = len(points)
    return page(
        "vectors.html",
        analysis=analysis,
        source=source,
        headline=headline(analysis),
        sentences=list(method_sentences(analysis)),
        agreement_sentence=analysis.agreement and agreement_sentence(analysis.agreement),
        excerpt=excerpt,
        map=figure,
        n_drawn=n_drawn,
        columns=[],
        method=analysis.spec.method,
        settings=sorted(analysis.model.estimator.get_params().items()),
        notices=notices,
    )

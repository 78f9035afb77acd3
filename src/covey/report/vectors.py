"""The report of `covey cluster` on texts or vectors."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from covey.engine.arrays import Ints
from covey.io.formats.list_columns import is_list_of_numbers
from covey.io.write import as_text
from covey.report.explorer.content import explorer_of
from covey.report.explorer.rows import RowSource
from covey.report.explorer.script import scripts
from covey.report.explorer.views import MAX_GROUPS_SHOWN
from covey.report.pages import page
from covey.workflows.cluster.maps import vector_map
from covey.workflows.cluster.sentences import agreement_sentence
from covey.workflows.cluster.vectors.analysis import VectorAnalysis
from covey.workflows.cluster.vectors.inputs import VectorTable
from covey.workflows.cluster.vectors.outlines import vector_outlines
from covey.workflows.cluster.vectors.sentences import excerpt, fit_sentences, headline, input_sentences


def render(analysis: VectorAnalysis, source: str, seed: int, notices: Sequence[str]) -> str:
    outlines = vector_outlines(analysis, MAX_GROUPS_SHOWN, seed)
    return page(
        "vectors.html",
        analysis=analysis,
        explorer=explorer_of(analysis, outlines, vector_map(analysis, seed), _row_source(analysis.table), seed),
        scripts=scripts(),
        source=source,
        headline=headline(analysis),
        summary=list(input_sentences(analysis)),
        sentences=list(fit_sentences(analysis)),
        agreement_sentence=analysis.agreement and agreement_sentence(analysis.agreement),
        excerpt=excerpt,
        columns=[],
        method=analysis.spec.method,
        settings=sorted(analysis.model.estimator.get_params().items()),
        notices=notices,
    )


def _row_source(table: VectorTable) -> RowSource:
    """The texts come first. The vectors themselves are left out, and so is a column that only numbers them."""
    cells = table.cells
    is_bare = cells.column_names == ["row"] and table.texts is None
    kept = [at for at, field in enumerate(cells.schema) if not (is_bare or is_list_of_numbers(field.type))]
    kept.sort(key=lambda at: table.texts is None or cells.column_names[at] != table.texts.column)

    def take(rows: Ints, columns: Sequence[int]) -> pd.DataFrame:
        texts = {at: as_text(cells.column(kept[at]).take(rows).combine_chunks()).to_pylist() for at in columns}
        return pd.DataFrame(texts, dtype=object)

    n_rows = len(table.block.is_missing)
    return RowSource([cells.column_names[at] for at in kept], take, np.arange(1, n_rows + 1), n_rows)

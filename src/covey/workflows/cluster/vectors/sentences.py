"""The sentences about groups of texts or vectors that the terminal and the report share."""

from collections.abc import Iterator

from covey.discover.auto.estimator import AutoCluster
from covey.discover.sweep import best_count, is_by_bic
from covey.engine.errors import counted
from covey.text.tfidf import TfIdf
from covey.workflows.cluster.vectors.analysis import VectorAnalysis, has_unit_rows


def headline(analysis: VectorAnalysis) -> str:
    noise = f", with {counted(analysis.n_noise, 'row')} in none" if analysis.n_noise else ""
    return f"{counted(len(analysis.groups), 'group')} in {counted(len(analysis.labels), 'row')}{noise}"


def excerpt(text: str, length: int) -> str:
    """On one line."""
    line = " ".join(text.split())
    return line if len(line) <= length else line[: length - 1].rstrip() + "…"


def method_sentences(analysis: VectorAnalysis) -> Iterator[str]:
    yield from input_sentences(analysis)
    yield from fit_sentences(analysis)


def fit_sentences(analysis: VectorAnalysis) -> Iterator[str]:
    spec = analysis.spec
    method = f"The method is {spec.method}, by {spec.metric} distance."
    if isinstance(auto := analysis.model.estimator, AutoCluster):
        method = auto.reason_
        if auto.n_clusters_ > 1:
            method = f"Of the methods tried, the best is {spec.method}, by {spec.metric} distance."
        if auto.n_rows_searched_ < len(auto.labels_):
            method += f" The search used a sample of {counted(auto.n_rows_searched_, 'row')}."
        if not spec.k_range:
            method += " It found the number of groups: pass -k for another."
    elif spec.method == "leiden" and not spec.k_range:
        finer = 2 * spec.settings.get("resolution", 1)
        method += f" It found the number of groups: pass -k for another, or --set resolution={finer:g} for more."
    yield method
    sample = ""
    if analysis.n_scored < len(analysis.model.estimator.labels_):
        sample = f" on a random sample of {analysis.n_scored:,} rows"
    if trials := analysis.trials:
        tried = f"Of k = {trials[0].n_clusters} to {trials[-1].n_clusters}"
        yield f"{tried}, k = {best_count(trials)} has the best {'BIC' if is_by_bic(trials) else 'silhouette'}{sample}."
    if analysis.silhouette is not None:
        yield (
            f"The mean silhouette{sample} is {analysis.silhouette:.2f}. In many dimensions it is low even for good "
            "groups, so judge them by their rows."
        )
    yield from analysis.notes


def input_sentences(analysis: VectorAnalysis) -> Iterator[str]:
    table = analysis.table
    width = analysis.model.width
    if isinstance(table.encoder, TfIdf):
        yield f'The texts in "{table.column}" are compared by TF-IDF, on the {counted(width, "word")} that they share.'
        return
    if table.encoder:
        yield f'The texts in "{table.column}" are compared by meaning, as {table.encoder.name} embeds them.'
        return
    place = f' in "{table.column}"' if table.column else ""
    vectors = f"The vectors{place} have {counted(width, 'number')} each"
    if has_unit_rows(table.block.vectors):
        yield f"{vectors} and unit length. Nothing was scaled."
    elif analysis.spec.metric == "cosine":
        yield f"{vectors}. Nothing was scaled."
    else:
        yield f"{vectors}. Nothing was scaled. If only their directions matter, pass --metric cosine."
    if table.column and table.cells.num_columns > 1:
        yield f"No other column is used to find the groups. To use those instead, pass --ignore {table.column}."
    if table.texts:
        yield f'The groups are named from the texts in "{table.texts.column}".'
    else:
        yield "To name the groups by their words, pass a table of the rows' texts as --with."

"""The sentences about a cluster analysis that the terminal and the report share."""

from collections.abc import Iterator
from math import isnan

from covey.dataset.dataset import is_in_parts
from covey.discover import AutoCluster
from covey.discover.sweep import best_count, elbow, is_by_bic
from covey.discover.views.sentences import view_sentences
from covey.discover.views.view import View
from covey.engine.errors import counted
from covey.engine.formatting import format_percent
from covey.workflows.cluster.agreement import Agreement
from covey.workflows.cluster.analysis import ClusterAnalysis

SCALINGS = {
    "standard": "Numbers were standardised to mean 0 and standard deviation 1.",
    "range": "Numbers were scaled to run from 0 to 1.",
    "robust": "Numbers were scaled to median 0 and interquartile range 1.",
    "whiten": "Numbers were whitened, so that they are uncorrelated with variance 1.",
    "none": "Nothing was scaled.",
}
LOOSE = 0.25
FAIRLY_STABLE = 0.75
# Kaufman and Rousseeuw's reading of the mean silhouette (Finding Groups in Data, 1990).
_STRENGTHS = [
    (0.7, "the groups are well apart"),
    (0.5, "the groups are reasonably distinct"),
    (LOOSE, "the groups are loose, so check that they make sense"),
    (-1, "the groups are not apart, so take them as a way to divide the rows and no more"),
]
# Hennig's reading of the bootstrap Jaccard index.
_STABILITIES = [(0.85, "Stable"), (FAIRLY_STABLE, "Fairly stable"), (0.6, "Doubtful")]


def headline(analysis: ClusterAnalysis) -> str:
    if analysis.auto and analysis.auto.n_clusters is None and len(analysis.sizes) == 1:
        return f"No separate groups: the {counted(analysis.n_rows, 'row')} are one group"
    noise = f", with {counted(analysis.n_noise, 'row')} in none" if analysis.n_noise else ""
    return f"{counted(len(analysis.sizes), 'group')} in {counted(analysis.n_rows, 'row')}{noise}"


def stability_sentence(stability: float | None) -> str:
    if stability is None or isnan(stability):
        return ""
    reading = next((words for least, words in _STABILITIES if stability >= least), "Unstable")
    return f"{reading}: it overlaps {format_percent(stability)} with its match when the rows are resampled"


def agreement_sentence(agreement: Agreement, has_table: bool = True) -> str:
    sentence = (
        f'Against "{agreement.column}", the adjusted Rand index is {agreement.adjusted_rand:.3f} and the adjusted '
        f"mutual information {agreement.adjusted_mutual_info:.3f}; chance scores 0 and agreement 1. With each group "
        f"matched to one class, {format_percent(agreement.accuracy)} of {counted(agreement.rows, 'row')} agree."
    )
    if has_table and len(agreement.shown) < len(agreement.confusion):
        sentence += f" The table shows {len(agreement.shown)} of {len(agreement.confusion):,} classes."
    return sentence


def method_sentences(analysis: ClusterAnalysis) -> list[str]:
    spec = analysis.spec
    is_ranged = spec.scale == "none" and spec.metric == "gower" and not spec.cls._is_by_likelihood
    scaling = "Gower distance measures each number against its range." if is_ranged else SCALINGS[spec.scale]
    if isinstance(view := analysis.model.scaler_, View):
        scaling = " ".join(view_sentences(view))
    if analysis.auto:
        sentences = list(_auto_sentences(analysis, analysis.auto, scaling))
    else:
        sentences = [f"The method is {spec.method}. {scaling}", *_fit_sentences(analysis)]
    if len(analysis.labels) < analysis.n_rows:
        sentences.append(
            "The table was streamed. The sizes, the means and the shares of categories are of every row. Other "
            f"figures, the rules, the examples and any comparison are of a random sample of "
            f"{counted(len(analysis.labels), 'row')}."
        )
    return [*sentences, *analysis.notes]


def _auto_sentences(analysis: ClusterAnalysis, auto: AutoCluster, scaling: str) -> Iterator[str]:
    yield auto.reason_
    if len(analysis.sizes) > 1:
        yield f"Of the methods tried, the best is {analysis.spec.method}. {scaling}"
    if auto.n_rows_searched_ < analysis.n_rows:
        yield f"The search used a sample of {counted(auto.n_rows_searched_, 'row')}, and then every row was labelled."
    if split := analysis.segmentation:
        yield (
            f"If you need segments all the same, the most stable are {split['n_clusters']}, which overlap "
            f"{format_percent(split['stability'])} with their matches when the rows are resampled: {split['command']}"
        )


def _fit_sentences(analysis: ClusterAnalysis) -> Iterator[str]:
    estimator = analysis.model.estimator_
    n_scored = len(analysis.scored)
    sample = f" on a random sample of {n_scored:,} rows" if n_scored < analysis.n_rows else ""
    if hasattr(estimator, "results_"):
        results = estimator.results_
        yield (
            f"Of {counted(len(results), 'fit')}, the covariance model {results['covariance_type'][0]} with "
            f"{counted(estimator.n_components_, 'component')} has the best {estimator.criterion.upper()}."
        )
    if trials := analysis.trials:
        tried = f"Of k = {trials[0].n_clusters} to {trials[-1].n_clusters}"
        if is_by_bic(trials):
            yield f"{tried}, k = {best_count(trials)} has the best BIC{'' if estimator._is_sequential else sample}."
        else:
            second_opinion = f" The elbow is at k = {elbow(trials)}." if elbow(trials) else ""
            yield f"{tried}, k = {len(analysis.sizes)} has the best silhouette{sample}.{second_opinion}"
    if hasattr(estimator, "uncertainty_") and not analysis.is_edited:
        uncertainty = estimator.uncertainty_
        if is_in_parts(uncertainty):
            uncertainty = estimator.uncertainty(analysis.model._scaled(analysis.table))
        size = counted(estimator.n_parameters_, "parameter")
        yield (
            f"The log-likelihood is {estimator.log_likelihood_:,.2f} with {size}, and the BIC {estimator.bic_:,.2f}. "
            f"The model expects {format_percent(uncertainty.mean())} of its labels to be wrong."
        )
    if (score := analysis.silhouette) is not None:
        reading = next(words for least, words in _STRENGTHS if score > least or least < 0)
        if estimator._finds_shapes and score <= 0.5:
            reading = "that is low, but it undervalues groups that are not round, which this method can find"
        yield f"The mean silhouette{sample} is {score:.2f} ({analysis.spec.metric} distance): {reading}."
    if (dunn := getattr(estimator, "normalized_dunn_coefficient_", None)) is not None:
        yield f"Dunn's coefficient is {dunn:.2f}, from 0 if rows are shared evenly to 1 if none is."
    if (cophenetic := analysis.cophenetic) is not None and not isnan(cophenetic):
        yield f"The heights of the tree correlate with the distances between rows at {cophenetic:.2f} (cophenetic)."

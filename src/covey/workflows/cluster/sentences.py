"""The sentences about findings that the terminal and the report share."""

from typing import Any

from covey.dataset.dataset import is_in_parts
from covey.discover.sweep import best_count, elbow, is_by_bic
from covey.engine.errors import counted
from covey.engine.formatting import format_percent
from covey.workflows.cluster.agreement import Comparison
from covey.workflows.cluster.analysis import ClusterAnalysis

SCALINGS = {
    "standard": "Numbers were standardised to mean 0 and standard deviation 1.",
    "range": "Numbers were scaled to run from 0 to 1.",
    "robust": "Numbers were scaled to median 0 and interquartile range 1.",
    "whiten": "Numbers were whitened, so that they are uncorrelated with variance 1.",
    "none": "Nothing was scaled.",
}
# Kaufman and Rousseeuw's reading of the mean silhouette (Finding Groups in Data, 1990).
_STRENGTHS = [
    (0.7, "the groups are well apart"),
    (0.5, "the groups are reasonably distinct"),
    (0.25, "the groups are loose, so check that they make sense"),
    (-1, "the groups are not apart, so take them as a way to divide the rows and no more"),
]


def headline(analysis: ClusterAnalysis) -> str:
    if analysis.auto and analysis.auto.n_clusters is None and len(analysis.sizes) == 1:
        return f"No separate groups: the {counted(analysis.n_rows, 'row')} are one group"
    noise = f", with {counted(analysis.n_noise, 'row')} in none" if analysis.n_noise else ""
    return f"{counted(len(analysis.sizes), 'group')} in {counted(analysis.n_rows, 'row')}{noise}"


def sureness(stability: float | None) -> str:
    """Hennig's reading of the bootstrap Jaccard index."""
    if stability is None or stability != stability:
        return ""
    reading = (
        "Stable"
        if stability >= 0.85
        else "Fairly stable"
        if stability >= 0.75
        else "Doubtful"
        if stability >= 0.6
        else "Unstable"
    )
    return f"{reading}: it overlaps {format_percent(stability)} with its match when the rows are resampled"


def _unaided_sentences(analysis: ClusterAnalysis, how: str) -> list[str]:
    auto: Any = analysis.auto
    sentences = [auto.reason_, *[f"Of the methods tried, the best is {how}"] * (len(analysis.sizes) > 1)]
    if auto.n_rows_searched_ < analysis.n_rows:
        sentences.append(
            f"The search used a sample of {counted(auto.n_rows_searched_, 'row')}, and then every row was labelled."
        )
    if offer := analysis.segmentation:
        sentences.append(
            f"If you need segments all the same, the most stable are {offer['n_clusters']}, which overlap "
            f"{format_percent(offer['stability'])} with their matches when the rows are resampled: {offer['command']}"
        )
    return sentences


def comparison_sentence(comparison: Comparison) -> str:
    return (
        f'Against "{comparison.column}", the adjusted Rand index is {comparison.adjusted_rand:.3f} and the adjusted '
        f"mutual information {comparison.adjusted_mutual_info:.3f}; chance scores 0 and agreement 1. With each group "
        f"matched to one class, {format_percent(comparison.accuracy)} of {counted(comparison.rows, 'row')} agree."
        + (
            f" The table shows {len(comparison.shown)} of {len(comparison.confusion):,} classes."
            if len(comparison.shown) < len(comparison.confusion)
            else ""
        )
    )


def method_sentences(analysis: ClusterAnalysis) -> list[str]:
    streamed = (
        "The table was streamed. The sizes, means and shares are of every row. The figures, quartiles, rules, examples "
        f"and any comparison are of a random sample of {counted(len(analysis.labels), 'row')}."
    )
    return _of_the_method(analysis) + [streamed] * (len(analysis.labels) < analysis.n_rows)


def _of_the_method(analysis: ClusterAnalysis) -> list[str]:
    spec = analysis.spec
    trials = analysis.trials
    sampled = len(analysis.scored) < analysis.n_rows
    sample = f" on a random sample of {len(analysis.scored):,} rows" if sampled else ""
    ranged = spec.scale == "none" and spec.metric == "gower" and not spec.cls._is_by_likelihood
    scaling = "Gower distance measures each number against its range." if ranged else SCALINGS[spec.scale]
    if analysis.auto:
        return _unaided_sentences(analysis, f"{spec.method}. {scaling}")
    sentences = [f"The method is {spec.method}. {scaling}"]
    estimator: Any = analysis.model.estimator_
    if hasattr(estimator, "results_"):
        results = estimator.results_
        criterion = estimator.criterion.upper()
        sentences.append(
            f"Of {counted(len(results), 'fit')}, the covariance model {results['covariance_type'][0]} with "
            f"{counted(estimator.n_components_, 'component')} has the best {criterion}."
        )
    if is_by_bic(trials):
        sentences.append(
            f"Of k = {trials[0].n_clusters} to {trials[-1].n_clusters}, k = {best_count(trials)} has the best "
            f"BIC{'' if estimator._is_sequential else sample}."
        )
    elif trials:
        best = len(analysis.sizes)
        bend = elbow(trials)
        sentences.append(
            f"Of k = {trials[0].n_clusters} to {trials[-1].n_clusters}, k = {best} has the best silhouette{sample}."
            + (f" The elbow is at k = {bend}." if bend else "")
        )
    if hasattr(estimator, "uncertainty_"):
        if is_in_parts(doubts := estimator.uncertainty_):
            doubts = estimator.uncertainty(analysis.model._scaled(analysis.table))
        size = counted(estimator.n_parameters_, "parameter")
        doubt = format_percent(doubts.mean())
        sentences.append(
            f"The log-likelihood is {estimator.log_likelihood_:,.2f} with {size}, and the BIC {estimator.bic_:,.2f}. "
            f"The model expects {doubt} of its labels to be wrong."
        )
    if (score := analysis.silhouette) is not None:
        reading = next(words for least, words in _STRENGTHS if score > least or least < 0)
        if estimator._finds_shapes and score <= 0.5:
            reading = "that is low, but it undervalues groups that are not round, which this method can find"
        sentences.append(f"The mean silhouette{sample} is {score:.2f} ({spec.metric} distance): {reading}.")
    if (crispness := getattr(estimator, "normalized_dunn_coefficient_", None)) is not None:
        sentences.append(f"Dunn's coefficient is {crispness:.2f}, from 0 if rows are shared evenly to 1 if none is.")
    if (fit := analysis.cophenetic) is not None and fit == fit:
        sentences.append(
            f"The heights of the tree correlate with the distances between rows at {fit:.2f} (cophenetic)."
        )
    return sentences

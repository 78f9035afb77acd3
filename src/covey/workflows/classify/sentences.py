"""The sentences about a comparison of classifiers that the terminal and the report share."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import norm

from covey.engine.errors import counted
from covey.engine.formatting import format_cell
from covey.workflows.classify.comparison import ModelComparison
from covey.workflows.cluster.sentences import SCALINGS

SIGNIFICANCE = 0.05


def headline(comparison: ModelComparison) -> str:
    best = comparison.best
    return f'{best.name} predicts "{comparison.target_name}" rightly for {best.report.accuracy:.1%} of rows'


def beats_baseline(comparison: ModelComparison) -> bool:
    """A one-sided test of the saving on each row, corrected for the number of methods that were tried."""
    codes = comparison.codes
    rule = comparison.decision_rule
    savings = rule.losses[codes, comparison.baseline.predicted] - rule.losses[codes, comparison.best.predicted]
    savings = savings * rule.factors[codes]
    return bool(savings.mean() > norm.isf(SIGNIFICANCE / len(comparison.results)) * savings.std() / np.sqrt(len(codes)))


def sentences(comparison: ModelComparison) -> Iterator[str]:
    baseline = comparison.baseline
    n_rows = len(comparison.codes)
    low, high = comparison.best.report.accuracy_interval
    commonest = format_cell(comparison.target.classes[baseline.predicted[0]])
    yield (
        f"That is by {comparison.n_folds}-fold cross-validation on {counted(n_rows, 'row')}, with a 95% interval of "
        f'{low:.1%} to {high:.1%}. Always saying "{commonest}" is right for {baseline.report.accuracy:.1%}.'
    )
    if not beats_baseline(comparison):
        yield "The model does not clearly beat that baseline, so do not rely on it."
    if len(comparison.results) > 1:
        measure = "least mean cost" if comparison.has_costs else "best accuracy"
        yield f"Of {len(comparison.results)} methods it has the {measure}, so its score is a little flattering."
    if n_left := len(comparison.table) - n_rows:
        yield f"{counted(n_left, 'row')} had no target, and played no part."
    if hasattr(comparison.model.estimator_, "leave_one_out_"):
        yield f"Leave-one-out chose {counted(comparison.model.estimator_.n_neighbors_, 'neighbour')}."
    if comparison.model.scaler_:
        yield SCALINGS[comparison.winner.scale]


def methods_table(comparison: ModelComparison) -> tuple[list[str], list[list[str]]]:
    """The heading and the rows."""
    heading = ["method", "accuracy", "95% interval", "kappa", "AUC"]
    if comparison.has_costs:
        heading.append("mean cost")
    rows = []
    for result in (*comparison.results, comparison.baseline):
        report = result.report
        interval = "{:.1%} to {:.1%}".format(*report.accuracy_interval)
        # Adding 0 takes the sign off a negative zero.
        scores = ["–" if np.isnan(score) else f"{score + 0:.3f}" for score in (report.kappa, result.auc, result.cost)]
        rows.append([result.name, f"{report.accuracy:.1%}", interval, *scores][: len(heading)])
    return heading, rows

"""The sentences about a contest of classifiers that the terminal and the report share."""

from typing import Any

import numpy as np
from scipy.stats import norm

from covey.engine.errors import counted
from covey.engine.formatting import format_cell
from covey.workflows.classify.comparison import CrossValidation, ModelComparison
from covey.workflows.cluster.sentences import SCALINGS

SIGNIFICANCE = 0.05


def headline(comparison: ModelComparison) -> str:
    best = comparison.best
    return f'{best.name} predicts "{comparison.target_name}" rightly for {best.report.accuracy:.1%} of rows'


def beats_baseline(comparison: ModelComparison) -> bool:
    """A one-sided test of the saving on each row, corrected for the number of methods that were tried."""
    codes = comparison.target.codes[comparison.target.counting]
    decision_rule = comparison.decision_rule
    savings = (
        decision_rule.losses[codes, comparison.baseline.choices] - decision_rule.losses[codes, comparison.best.choices]
    )
    savings = savings * decision_rule.factors[codes]
    return bool(savings.mean() > norm.isf(SIGNIFICANCE / len(comparison.results)) * savings.std() / np.sqrt(len(codes)))


def sentences(comparison: ModelComparison) -> list[str]:
    best = comparison.best
    baseline = comparison.baseline
    n_rows = len(comparison.best.choices)
    low, high = best.report.accuracy_interval
    commonest = format_cell(comparison.target.classes[baseline.choices[0]])
    found = [
        f"That is by {comparison.n_folds}-fold cross-validation on {counted(n_rows, 'row')}, with a 95% interval of "
        f'{low:.1%} to {high:.1%}. Always saying "{commonest}" is right '
        f"for {baseline.report.accuracy:.1%}."
    ]
    if not beats_baseline(comparison):
        found.append("The model does not clearly beat that baseline, so do not rely on it.")
    if len(comparison.results) > 1:
        measure = "least mean cost" if comparison.has_stakes else "best accuracy"
        found.append(f"Of {len(comparison.results)} methods it has the {measure}, so its score is a little flattering.")
    if n_left := len(comparison.table) - n_rows:
        found.append(f"{counted(n_left, 'row')} had no target, and played no part.")
    estimator: Any = comparison.model.estimator_
    if hasattr(estimator, "leave_one_out_"):
        found.append(f"Leave-one-out chose {counted(estimator.n_neighbors_, 'neighbour')}.")
    return found + [SCALINGS[comparison.winner.scale]] * bool(comparison.model.scaler_)


def standings(comparison: ModelComparison) -> tuple[list[str], list[list[str]]]:
    """The heading and the lines of the table of methods."""

    def line(result: CrossValidation) -> list[str]:
        report = result.report
        interval = "{:.1%} to {:.1%}".format(*report.accuracy_interval)
        scores = [report.kappa, result.auc, *[result.cost] * comparison.has_stakes]
        return [result.name, f"{report.accuracy:.1%}", interval, *("–" if x != x else f"{x + 0:.3f}" for x in scores)]

    heading = ["method", "accuracy", "95% interval", "kappa", "AUC", *["mean cost"] * comparison.has_stakes]
    return heading, [line(result) for result in (*comparison.results, comparison.baseline)]

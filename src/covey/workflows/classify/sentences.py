"""The sentences about a contest of classifiers that the terminal and the report share."""

from typing import Any

import numpy as np
from scipy.stats import norm

from covey.engine.errors import counted
from covey.engine.formatting import format_cell
from covey.workflows.classify.comparison import CrossValidation, ModelComparison
from covey.workflows.cluster.sentences import SCALINGS

SIGNIFICANCE = 0.05


def headline(contest: ModelComparison) -> str:
    return (
        f'{contest.best.name} predicts "{contest.target_name}" rightly for {contest.best.report.accuracy:.1%} of rows'
    )


def beats_baseline(contest: ModelComparison) -> bool:
    """A one-sided test of the saving on each row, corrected for the number of methods that were tried."""
    codes = contest.target.codes[contest.target.counting]
    stakes = contest.stakes
    savings = stakes.losses[codes, contest.baseline.choices] - stakes.losses[codes, contest.best.choices]
    savings = savings * stakes.factors[codes]
    return bool(savings.mean() > norm.isf(SIGNIFICANCE / len(contest.results)) * savings.std() / np.sqrt(len(codes)))


def sentences(contest: ModelComparison) -> list[str]:
    best = contest.best
    baseline = contest.baseline
    n_rows = len(contest.best.choices)
    low, high = best.report.accuracy_interval
    found = [
        f"That is by {contest.n_folds}-fold cross-validation on {counted(n_rows, 'row')}, with a 95% interval of "
        f'{low:.1%} to {high:.1%}. Always saying "{format_cell(contest.target.classes[baseline.choices[0]])}" is right '
        f"for {baseline.report.accuracy:.1%}."
    ]
    if not beats_baseline(contest):
        found.append("The model does not clearly beat that baseline, so do not rely on it.")
    if len(contest.results) > 1:
        measure = "least mean cost" if contest.has_stakes else "best accuracy"
        found.append(f"Of {len(contest.results)} methods it has the {measure}, so its score is a little flattering.")
    if n_left := len(contest.table) - n_rows:
        found.append(f"{counted(n_left, 'row')} had no target, and played no part.")
    estimator: Any = contest.model.estimator_
    if hasattr(estimator, "leave_one_out_"):
        found.append(f"Leave-one-out chose {counted(estimator.n_neighbors_, 'neighbour')}.")
    return found + [SCALINGS[contest.winner.scale]] * bool(contest.model.scaler_)


def standings(contest: ModelComparison) -> tuple[list[str], list[list[str]]]:
    """The heading and the lines of the table of methods."""

    def line(result: CrossValidation) -> list[str]:
        report = result.report
        interval = "{:.1%} to {:.1%}".format(*report.accuracy_interval)
        scores = [report.kappa, result.auc, *[result.cost] * contest.has_stakes]
        return [result.name, f"{report.accuracy:.1%}", interval, *("–" if x != x else f"{x + 0:.3f}" for x in scores)]

    heading = ["method", "accuracy", "95% interval", "kappa", "AUC", *["mean cost"] * contest.has_stakes]
    return heading, [line(result) for result in (*contest.results, contest.baseline)]

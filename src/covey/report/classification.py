"""The report of `covey classify`."""

from collections.abc import Sequence
from typing import Any

from markupsafe import Markup

from covey.classify import DecisionTreeClassifier
from covey.plot import decisions, evaluation
from covey.plot.style import as_svg
from covey.report.pages import column_roles, page
from covey.workflows.classify import sentences
from covey.workflows.classify.comparison import ModelComparison

MOST_RULES = 200
MOST_CLASSES = 40


def render(comparison: ModelComparison, source: str, ignored: Sequence[str], notices: Sequence[str]) -> str:
    curves = comparison.curves()
    tree = comparison.tree
    drawings: dict[str, Any] = {}
    if curves:
        rocs, gains = ({name: pair[at] for name, pair in curves.items()} for at in range(2))
        drawings["roc"] = lambda figure: evaluation.roc(rocs, ax=figure.subplots()), (5.2, 4.2)
        drawings["gains"] = lambda figure: evaluation.gains(gains, ax=figure.subplots()), (5.2, 4.2)
    rules, importances = [], []
    if isinstance(tree, DecisionTreeClassifier):
        drawings["tree"] = (
            lambda figure: decisions.decision_tree(tree, ax=figure.subplots()),
            (10.4, decisions.height_for(tree)),
        )
        rules = tree.rules().splitlines()
        names = [column.name for column in tree._schema.columns]
        importances = sorted(zip(names, tree.feature_importances_, strict=True), key=lambda pair: -pair[1])
    return page(
        "classification.html",
        comparison=comparison,
        report=comparison.best.report,
        source=source,
        headline=sentences.headline(comparison),
        sentences=sentences.sentences(comparison),
        standings=sentences.standings(comparison),
        figures={name: Markup(as_svg(draw, name, size)) for name, (draw, size) in drawings.items()},
        gains_table=next(iter(curves.values()))[1] if len(curves) == 1 else None,
        rules=rules,
        importances=[pair for pair in importances if pair[1] >= 0.005],
        most_rules=MOST_RULES,
        most_classes=MOST_CLASSES,
        columns=column_roles(comparison.table.isna().sum(), comparison.columns, ignored),
        method=comparison.winner.name,
        settings=sorted(comparison.model.estimator_.get_params().items()),
        notices=notices,
    )

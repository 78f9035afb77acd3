"""The report of `covey classify`."""

from collections.abc import Sequence

from covey import plot
from covey.metrics import gains_table, roc_table
from covey.plot.decision_trees import decision_tree_height
from covey.report.figures import FULL_WIDTH, HALF_PAGE, svg
from covey.report.pages import column_roles, page
from covey.workflows.classify import sentences
from covey.workflows.classify.comparison import ModelComparison

MAX_RULES = 200
MAX_CLASSES = 40


def render(comparison: ModelComparison, source: str, ignored: Sequence[str], notices: Sequence[str]) -> str:
    figures = {}
    if gains := comparison.curves(gains_table):
        figures["roc"] = svg("roc", HALF_PAGE, plot.roc, comparison.curves(roc_table))
        figures["gains"] = svg("gains", HALF_PAGE, plot.gains, gains)
    rules = []
    importances = []
    if tree := comparison.tree:
        figures["tree"] = svg("tree", (FULL_WIDTH, decision_tree_height(tree)), plot.decision_tree, tree)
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
        methods_table=sentences.methods_table(comparison),
        figures=figures,
        gains_table=next(iter(gains.values())) if len(gains) == 1 else None,
        rules=rules,
        importances=[pair for pair in importances if pair[1] >= 0.005],
        max_rules=MAX_RULES,
        max_classes=MAX_CLASSES,
        columns=column_roles(comparison.table.isna().sum(), comparison.columns, ignored),
        method=comparison.winner.name,
        settings=sorted(comparison.model.estimator_.get_params().items()),
        notices=notices,
    )

"""Compare classifiers by stratified cross-validation. Whatever is learnt or tuned is so within each fold."""

from collections.abc import Callable, Hashable
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.classify import DecisionTreeClassifier
from covey.classify.base import CLASSIFIERS
from covey.classify.decisions import DecisionRule
from covey.classify.target import NO_CLASS, Target, stratified_folds
from covey.columns.column import NUMBER, Column
from covey.columns.kinds import MAX_LEVELS_OF_ANY_SHARE
from covey.columns.labels import class_index
from covey.discover.pipeline import ScaledClassifier
from covey.discover.registry import method_name
from covey.discover.spec import UNSCALED_METRICS, ModelOptions
from covey.distance.fitting import metric_name
from covey.distance.precomputed import PRECOMPUTED
from covey.engine.arrays import Floats, Ints, Labels
from covey.engine.blocks import for_each
from covey.engine.errors import InputError, collect_notices, counted, notify, unknown_name
from covey.engine.progress import track
from covey.estimator.base import learn_schema
from covey.metrics.confusion import ConfusionReport, confusion_report
from covey.metrics.ranking import roc_table

BASELINE = "majority class"
# In the order in which they win a tie, which is how easy they are to read; and what the command sets.
COMMAND_DEFAULTS: dict[str, dict[str, Any]] = {
    "tree": {"prune": "cv"},
    "naive-bayes": {},
    "logistic": {},
    "lda": {},
    "qda": {},
    "knn": {"n_neighbors": "auto"},
    "svm": {"scale": True, "probability": True},
}
# Beyond these, a method would hold up the comparison. It still runs if it is asked for.
MAX_ROWS = {"svm": 5_000, "knn": 50_000}
MAX_DUMMIES = dict.fromkeys(("logistic", "lda", "qda", "svm"), 300)
MAX_CURVES = 10


class ClassifierSpec(NamedTuple):
    name: str
    settings: dict[str, Any]
    scale: str

    def fit(self, table: pd.DataFrame, y: Labels, **changes: object) -> ScaledClassifier:
        return ScaledClassifier._fitted(CLASSIFIERS[self.name](**self.settings | changes), self.scale, table, y)


class CrossValidation(NamedTuple):
    """Of the rows that have a class, each from the fold that did not see it."""

    name: str
    predicted: Ints
    probabilities: Floats | None
    report: ConfusionReport
    cost: float  # the mean, under the priors and costs: with neither, the error rate
    auc: float  # with more than two classes, the mean of each against the rest


class ModelComparison(NamedTuple):
    table: pd.DataFrame
    columns: tuple[Column, ...]
    target_name: str
    target: Target
    decision_rule: DecisionRule
    n_folds: int
    results: list[CrossValidation]  # the best first
    baseline: CrossValidation
    not_run: dict[str, str]  # why each other method has no result
    winner: ClassifierSpec
    model: ScaledClassifier
    tree: DecisionTreeClassifier | None  # fitted to every row, if it took part

    @property
    def best(self) -> CrossValidation:
        return self.results[0]

    @property
    def has_costs(self) -> bool:
        return bool(self.decision_rule.costs.size or (self.decision_rule.factors != 1).any())

    @property
    def codes(self) -> Ints:
        return self.target.codes[self.target.used_rows]

    def curves(self, table_of: Callable[..., pd.DataFrame]) -> dict[Hashable, pd.DataFrame]:
        """The `roc_table` or `gains_table` of the positive class, or of the largest ones."""
        if self.best.probabilities is None:
            return {}
        classes = self.target.classes
        if self.best.report.pos_label is None:
            shown = sorted(np.argsort(-self.target.totals, kind="stable")[:MAX_CURVES])
        else:
            shown = [class_index(self.best.report.pos_label, classes)]
        return {classes[code]: table_of(self.codes == code, self.best.probabilities[:, code]) for code in shown}

    def predictions(self) -> tuple[Labels, Floats | None]:
        """For every row. One with no class is predicted by the final model."""
        classes = self.target.classes
        is_unknown = self.target.codes == NO_CLASS
        predicted = np.empty(len(is_unknown), classes.dtype)
        predicted[~is_unknown] = classes[self.best.predicted]
        if is_unknown.any():
            predicted[is_unknown] = self.model.predict(self.table[is_unknown])
        if self.best.probabilities is None:
            return predicted, None
        probabilities = np.zeros((len(is_unknown), len(classes)))
        probabilities[~is_unknown] = self.best.probabilities
        if is_unknown.any():
            learnt = pd.Index(classes).get_indexer(self.model.classes_)
            probabilities[np.ix_(is_unknown, learnt)] = self.model.predict_proba(self.table[is_unknown])
        return predicted, probabilities


def compare_classifiers(
    table: pd.DataFrame, y: pd.Series, options: ModelOptions, n_folds: int, positive: str | None = None
) -> ModelComparison:
    if not table.shape[1]:
        raise InputError("No column is left to predict from. Ignore fewer.")
    schema = learn_schema(table, "Covey")
    target = _target_of(y)
    classes = target.classes
    codes = target.codes[target.used_rows]
    # The kinds are those of the whole table, whichever rows a fold has.
    categories = {column.name: "category" for column in schema.kept if column.is_nominal and not column.is_flag}
    X = table[[column.name for column in schema.kept]].astype(categories).iloc[target.used_rows]
    rule = DecisionRule.of(options.settings.get("priors"), options.settings.get("costs"), classes, target.totals)
    pos_label = None if positive is None else classes[class_index(positive, classes)]
    if n_folds > len(codes):
        notify(f"There are only {counted(len(codes), 'row')} with a class, so each is a fold.")
        n_folds = len(codes)
    folds = stratified_folds(codes, n_folds, np.random.default_rng(options.seed))
    specs, not_run = _classifier_specs(options, schema.kept, len(codes))

    def evaluate(name: str, predicted: Ints, probabilities: Floats | None) -> CrossValidation:
        report = confusion_report(classes[codes], classes[predicted], labels=classes, pos_label=pos_label)
        cost = np.average(rule.losses[codes, predicted], weights=rule.factors[codes])
        auc = np.nan
        if probabilities is not None:
            auc = np.mean([roc_table(codes == i, scores).attrs["auc"] for i, scores in enumerate(probabilities.T)])
        return CrossValidation(name, predicted, probabilities, report, float(cost), float(auc))

    results = []
    for spec in track(specs.values(), "Methods", len(specs)):
        try:
            results.append(evaluate(spec.name, *_cross_predict(spec, X, classes, codes, folds, rule)))
        except InputError as error:
            if options.method:
                raise
            not_run[spec.name] = str(error)
    if not results:
        raise InputError(not_run[next(iter(specs))])
    results.sort(key=lambda result: round(result.cost, 12))
    baseline = evaluate(BASELINE, np.full(len(codes), rule.decide(rule.priors)), None)
    winner = specs[results[0].name]
    model = winner.fit(X, classes[codes])
    tree = model.estimator_ if winner.name == "tree" else None
    if tree is None and any(result.name == "tree" for result in results):
        tree = specs["tree"].fit(X, classes[codes]).estimator_
    return ModelComparison(
        table, schema.columns, str(y.name), target, rule, n_folds, results, baseline, not_run, winner, model, tree
    )


def _target_of(y: pd.Series) -> Target:
    cells = y.astype(object)
    if all(isinstance(cell, float) and cell.is_integer() for cell in y.dropna()):
        cells = cells.map(int) if y.notna().all() else y.astype("Int64").astype(object)
    if (count := y.nunique()) > max(MAX_LEVELS_OF_ANY_SHARE, y.count() / 4):
        raise InputError(
            f'The target "{y.name}" has {count:,} different values in {counted(y.count(), "row")}, so it holds '
            "amounts or names, and not classes. Cut it into classes first."
        )
    target = Target.of(cells, None, len(cells))
    if np.count_nonzero(target.totals > 1) < 2:
        raise InputError(f'To be tested, two classes of "{y.name}" need at least 2 rows each.')
    return target


def _classifier_specs(
    options: ModelOptions, columns: tuple[Column, ...], n_rows: int
) -> tuple[dict[str, ClassifierSpec], dict[str, str]]:
    """The methods to run, and why the others are not. An option goes to each method that has it."""
    names = [method_name(options.method, CLASSIFIERS)] if options.method else list(COMMAND_DEFAULTS)
    accepted = {name: signature(CLASSIFIERS[name]).parameters for name in names}
    all_accepted = sorted(set().union(*accepted.values()))
    if unknown := [key for key in options.parameters if key not in all_accepted]:
        raise unknown_name(f"{' or '.join(names)} option", unknown[0], all_accepted)
    parameters = {"random_state": options.seed, **options.parameters}
    metric = metric_name(parameters.get("metric", "auto"))
    if metric == PRECOMPUTED:
        raise InputError("covey classify takes a table, not a matrix of distances. KNeighborsClassifier takes either.")
    is_numeric = all(column.kind == NUMBER for column in columns)
    metric_needs_scaling = is_numeric if metric == "auto" else metric not in UNSCALED_METRICS
    width = sum(len(column.levels) if column.is_nominal else 1 for column in columns)
    specs = {}
    not_run = {}
    for name in names:
        settings = dict(COMMAND_DEFAULTS.get(name, {}))
        if name == "qda" and not is_numeric:
            settings["shrinkage"] = "auto"
        if name == "svm" and options.scale:
            settings["scale"] = False
        settings |= {key: value for key, value in parameters.items() if key in accepted[name]}
        scale = options.scaling(CLASSIFIERS[name]._needs_scaling and metric_needs_scaling)
        if options.method or (n_rows <= MAX_ROWS.get(name, n_rows) and width <= MAX_DUMMIES.get(name, width)):
            specs[name] = ClassifierSpec(name, settings, scale)
        else:
            not_run[name] = f"It would be slow on a table of this size. To run it, pass --method {name}."
    return specs, not_run


def _cross_predict(
    spec: ClassifierSpec, table: pd.DataFrame, classes: Labels, codes: Ints, folds: Ints, rule: DecisionRule
) -> tuple[Ints, Floats | None]:
    """A fold may lack a class of one row, and then has no prior or cost for it."""
    predicted = np.empty(len(codes), int)
    probabilities = np.zeros((len(codes), len(classes))) if spec.settings.get("probability", True) else None

    def predict_fold(fold: int) -> None:
        is_test = folds == fold
        seen = np.unique(codes[~is_test])
        changes: dict[str, object] = {"record_steps": False} if spec.settings.get("record_steps") else {}
        if len(seen) < len(classes):
            if spec.settings.get("priors") is not None:
                changes["priors"] = rule.priors[seen] / rule.priors[seen].sum()
            if spec.settings.get("costs") is not None:
                changes["costs"] = rule.losses[np.ix_(seen, seen)]
        model = spec.fit(table[~is_test], classes[codes[~is_test]], **changes)
        if probabilities is None:
            predicted[is_test] = pd.Index(classes).get_indexer(model.predict(table[is_test]))
        else:
            learnt = pd.Index(classes).get_indexer(model.classes_)
            fold_probabilities = model.predict_proba(table[is_test])
            probabilities[np.ix_(is_test, learnt)] = fold_probabilities
            predicted[is_test] = learnt[model.estimator_._decision_rule.decide(fold_probabilities)]

    # The final fit gives its own notices.
    with collect_notices():
        for_each(predict_fold, range(folds.max() + 1))
    return predicted, probabilities

"""Compare classifiers by stratified cross-validation. Whatever is learnt or tuned is so within each fold."""

from collections.abc import Mapping
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from covey.classify.base import CLASSIFIERS
from covey.classify.decisions import DecisionRule
from covey.classify.target import NO_CLASS, Target, stratified_folds
from covey.columns.column import NUMBER, Column
from covey.columns.kinds import MOST_LEVELS_OF_ANY_SHARE
from covey.columns.labels import class_index
from covey.discover.pipeline import ScaledClassifier
from covey.discover.registry import method_name
from covey.discover.spec import NO_SCALING, UNSCALED_METRICS, ClusterOptions
from covey.distance.choose import metric_name
from covey.distance.precomputed import PRECOMPUTED
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import for_each
from covey.engine.errors import InputError, collect_notices, counted, notify, unknown_name
from covey.engine.progress import track
from covey.engine.validation import one_of
from covey.estimator.base import learn_schema
from covey.metrics.confusion import ConfusionReport, confusion_report
from covey.metrics.ranking import gains_table, roc_table
from covey.table import scaler

BASELINE = "majority class"
# In the order in which they win a tie, which is how easy they are to read; and what the command sets.
USUAL: dict[str, dict[str, Any]] = {
    "tree": {"prune": "cv"},
    "naive-bayes": {},
    "logistic": {},
    "lda": {},
    "qda": {},
    "knn": {"n_neighbors": "auto"},
    "svm": {"scale": True, "probability": True},
}
# Beyond these, a method would hold up the comparison. It still runs if it is asked for.
MOST_ROWS = {"svm": 5_000, "knn": 50_000}
MOST_DUMMIES = dict.fromkeys(("logistic", "lda", "qda", "svm"), 300)
MOST_CURVES = 10


class ClassifierSpec(NamedTuple):
    name: str
    settings: dict[str, Any]
    scale: str

    def fitted(self, table: pd.DataFrame, classes: Any, **changes: Any) -> ScaledClassifier:
        scaling = None if self.scale == NO_SCALING else scaler.Scaler(self.scale).fit(table)
        estimator: Any = CLASSIFIERS[self.name](**self.settings | changes)
        return ScaledClassifier(scaling, estimator.fit(scaling.transform(table) if scaling else table, classes))


class CrossValidation(NamedTuple):
    """Of the rows that have a class, each from the fold that did not see it."""

    name: str
    choices: Ints
    chances: Floats | None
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
    absent: dict[str, str]  # why each other method has no result
    winner: ClassifierSpec
    model: ScaledClassifier
    tree: Any  # fitted to every row, if it took part

    @property
    def best(self) -> CrossValidation:
        return self.results[0]

    @property
    def has_stakes(self) -> bool:
        return bool(self.decision_rule.costs.size or (self.decision_rule.factors != 1).any())

    def curves(self) -> dict[Any, tuple[pd.DataFrame, pd.DataFrame]]:
        """The ROC and gains tables of the positive class, or of the largest ones."""
        classes = self.target.classes
        codes = self.target.codes[self.target.counting]
        positive = self.best.report.pos_label
        places = np.sort(np.argsort(-self.target.totals, kind="stable")[:MOST_CURVES])
        if self.best.chances is None:
            return {}
        pairs = {
            at: (codes == at, self.best.chances[:, at])
            for at in (places if positive is None else [class_index(positive, classes)])
        }
        return {classes[at]: (roc_table(*pair), gains_table(*pair)) for at, pair in pairs.items()}

    def predictions(self) -> tuple[Any, Floats | None]:
        """For every row. One with no class is predicted by the final model."""
        is_known = self.target.codes != NO_CLASS
        best = self.best
        taken = np.empty(len(is_known), self.target.classes.dtype)
        chances = np.empty((len(is_known), len(self.decision_rule.priors)))
        taken[is_known] = self.target.classes[best.choices]
        chances[is_known] = 0 if best.chances is None else best.chances
        if not is_known.all():
            taken[~is_known] = self.model.predict(self.table[~is_known])
            chances[~is_known] = 0
            learnt = pd.Index(self.target.classes).get_indexer(self.model.classes_)
            chances[np.ix_(~is_known, learnt)] = (
                0 if best.chances is None else self.model.predict_proba(self.table[~is_known])
            )
        return taken, None if best.chances is None else chances


def compare_classifiers(
    table: pd.DataFrame, known: Any, options: ClusterOptions, n_folds: int, positive: Any = None
) -> ModelComparison:
    if not table.shape[1]:
        raise InputError("No column is left to predict from. Ignore fewer.")
    schema = learn_schema(table, "Covey")
    target = _target_of(known)
    # The kinds are those of the whole table, whichever rows a fold has.
    used = table[[c.name for c in schema.kept]].astype(
        {c.name: "category" for c in schema.kept if c.is_nominal and not c.is_flag}
    )
    used = used.iloc[target.counting]
    codes = target.codes[target.counting]
    decision_rule = DecisionRule.of(
        options.settings.get("priors"), options.settings.get("costs"), target.classes, target.totals
    )
    positive = None if positive is None else target.classes[class_index(positive, target.classes)]
    if n_folds > len(codes):
        notify(f"There are only {counted(len(codes), 'row')} with a class, so each is a fold.")
    folds = stratified_folds(codes, n_folds := min(n_folds, len(codes)), np.random.default_rng(options.seed))
    specs, absent = _entrants(options, schema.kept, len(codes))

    def judged(name: str, choices: Ints, chances: Floats | None) -> CrossValidation:
        report = confusion_report(
            target.classes[codes], target.classes[choices], labels=target.classes, pos_label=positive
        )
        areas = (
            [] if chances is None else [roc_table(codes == at, each).attrs["auc"] for at, each in enumerate(chances.T)]
        )
        cost = np.average(decision_rule.losses[codes, choices], weights=decision_rule.factors[codes])
        return CrossValidation(name, choices, chances, report, float(cost), float(np.mean(areas or np.nan)))

    results = []
    for spec in track(specs.values(), "Methods", len(specs)):
        try:
            results.append(judged(spec.name, *_held_out(spec, used, target.classes, codes, folds, decision_rule)))
        except InputError as error:
            if options.method:
                raise
            absent[spec.name] = str(error)
    if not results:
        raise InputError(absent[next(iter(specs))])
    results.sort(key=lambda result: round(result.cost, 12))
    baseline = judged(BASELINE, np.full(len(codes), decision_rule.decide(decision_rule.priors)), None)
    winner = specs[results[0].name]
    model = winner.fitted(used, target.classes[codes])
    tree = model.estimator_ if winner.name == "tree" else None
    if tree is None and any(result.name == "tree" for result in results):
        tree = specs["tree"].fitted(used, target.classes[codes]).estimator_
    return ModelComparison(
        table,
        schema.columns,
        str(known.name),
        target,
        decision_rule,
        n_folds,
        results,
        baseline,
        absent,
        winner,
        model,
        tree,
    )


def _target_of(known: pd.Series) -> Target:
    cells = known.astype(object)
    if known.dropna().map(lambda cell: isinstance(cell, float) and cell.is_integer()).astype(bool).all():
        cells = cells.map(int, na_action="ignore") if known.notna().all() else known.astype("Int64").astype(object)
    if (count := known.nunique()) > max(MOST_LEVELS_OF_ANY_SHARE, known.count() / 4):
        raise InputError(
            f'The target "{known.name}" has {count:,} different values in {counted(known.count(), "row")}, so it holds '
            "amounts or names, and not classes. Cut it into classes first."
        )
    target = Target.of(cells, None, len(cells))
    if np.count_nonzero(target.totals > 1) < 2:
        raise InputError(f'To be tested, two classes of "{known.name}" need at least 2 rows each.')
    return target


def _entrants(
    options: ClusterOptions, columns: tuple[Column, ...], n_rows: int
) -> tuple[dict[str, ClassifierSpec], dict[str, str]]:
    """An option goes to each method that has it."""
    names = [method_name(options.method, CLASSIFIERS)] if options.method else list(USUAL)
    parameters: Mapping[str, Any] = {name: signature(CLASSIFIERS[name]).parameters for name in names}
    given: dict[str, Any] = {"metric": options.metric_name} if options.metric_name else {}
    given |= ({"record_steps": True} if options.steps else {}) | dict(options.settings)
    if strays := [key for key in given if not any(key in own for own in parameters.values())]:
        raise unknown_name(f"{' or '.join(names)} option", strays[0], sorted(set().union(*parameters.values())))
    metric = metric_name(given.get("metric", "auto"))
    if metric == PRECOMPUTED:
        raise InputError("covey classify takes a table, not a matrix of distances. KNeighborsClassifier takes either.")
    is_plain = all(column.kind == NUMBER for column in columns)
    width = sum(len(column.levels) if column.is_nominal else 1 for column in columns)
    specs, absent = {}, {}
    for name in names:
        settings = USUAL.get(name, {}) | ({"shrinkage": "auto"} if name == "qda" and not is_plain else {})
        settings |= {
            key: value for key, value in ({"random_state": options.seed} | given).items() if key in parameters[name]
        }
        scales = CLASSIFIERS[name]._needs_scaling and (is_plain if metric == "auto" else metric not in UNSCALED_METRICS)
        scale = one_of(
            "scaling", options.scale or ("standard" if scales else NO_SCALING), (*scaler.METHODS, NO_SCALING)
        )
        if options.scale and name == "svm":
            settings["scale"] = given.get("scale", False)
        if options.method or (n_rows <= MOST_ROWS.get(name, n_rows) and width <= MOST_DUMMIES.get(name, width)):
            specs[name] = ClassifierSpec(name, settings, scale)
        else:
            absent[name] = f"It would be slow on a table of this size. To run it, pass --method {name}."
    return specs, absent


def _held_out(
    spec: ClassifierSpec, table: pd.DataFrame, classes: Any, codes: Ints, folds: Ints, decision_rule: DecisionRule
) -> tuple[Ints, Floats | None]:
    """A fold may lack a class of one row, and then has no prior or cost for it."""
    choices = np.empty(len(codes), int)
    chances = np.zeros((len(codes), len(classes)))
    has_chances = spec.settings.get("probability", True)

    def task(fold: int) -> None:
        is_held = folds == fold
        seen = np.unique(codes[~is_held])
        changes: dict[str, Any] = {"record_steps": False} if spec.settings.get("record_steps") else {}
        if len(seen) < len(classes):
            own = {
                "priors": decision_rule.priors[seen] / decision_rule.priors[seen].sum(),
                "costs": decision_rule.losses[np.ix_(seen, seen)],
            }
            changes |= {name: value for name, value in own.items() if spec.settings.get(name) is not None}
        model = spec.fitted(table[~is_held], classes[codes[~is_held]], **changes)
        if has_chances:
            learnt = pd.Index(classes).get_indexer(model.classes_)
            chances[np.ix_(is_held, learnt)] = found = model.predict_proba(table[is_held])
            choices[is_held] = learnt[model.estimator_._decision_rule.decide(found)]
        else:
            choices[is_held] = pd.Index(classes).get_indexer(model.predict(table[is_held]))

    # The final fit gives its own notices.
    with collect_notices():
        for_each(task, range(folds.max() + 1))
    return choices, chances if has_chances else None

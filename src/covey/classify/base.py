"""What every classifier shares."""

from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from covey.classify.decisions import CostsLike, DecisionRule, PriorsLike
from covey.classify.target import NO_CLASS, Target, notify_no_target
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike, as_weights, weights_or_ones
from covey.columns.labels import as_label_array, factorize_sorted
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import Dataset, is_in_parts
from covey.dataset.part import is_weightless
from covey.engine.arrays import Floats, Ints, Labels
from covey.engine.errors import InputError
from covey.engine.parts import map_reduce
from covey.engine.storable import saved, storable
from covey.estimator.base import Estimator


class Classifier(ClassifierMixin, Estimator):
    priors: PriorsLike
    costs: CostsLike
    classes_: Labels
    _decision_rule: DecisionRule
    _needs_scaling: ClassVar[bool] = False
    _instead_in_parts = "NaiveBayes, LinearDiscriminantAnalysis and LogisticRegression"
    _state = saved("classes_ priors_", decision_rule="_decision_rule")

    def predict(self, X: TableLike) -> Labels:
        """The class of each row that has the least expected cost. With no `costs`, that is the likeliest."""
        self._require_fit()
        rule = self._decision_rule
        return self.classes_[rule.decide(self._probabilities(X)) if rule.costs.size else self._likeliest(X)]

    def predict_proba(self, X: TableLike) -> Floats:
        """The probability of each class under the priors, in the order of `classes_`. Costs do not change it."""
        self._require_fit()
        return self._probabilities(X)

    def predict_log_proba(self, X: TableLike) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def score(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> float:
        """The accuracy, over the rows that have a target. With a formula, `y` may be left out."""

        def hits(batch: tuple[Any, ...]) -> Floats:
            table, _, truth, weights = batch
            if is_weightless(weights):
                return np.zeros(2)
            predictions = self.predict(table)
            codes, labels = factorize_sorted(
                as_label_array(self._response(table, truth), "The target", len(predictions))
            )
            notify_no_target(codes == NO_CLASS)
            weights = weights_or_ones(as_weights(weights, len(codes)), len(codes))
            rows = (codes != NO_CLASS) & (weights > 0)
            if not rows.any():
                return np.zeros(2)
            correct = accuracy_score(
                labels[codes[rows]], predictions[rows], sample_weight=weights[rows], normalize=False
            )
            return np.array([correct, weights[rows].sum()])

        dataset = Dataset.of(X) if is_in_parts(X) else Dataset(X)
        correct, weight = map_reduce(dataset.batches(y=y, sample_weight=sample_weight), hits)
        if not weight:
            raise InputError("No row has both a target and a weight, so there is nothing to score.")
        return float(correct / weight)

    def _response(self, X: TableLike, y: ColumnLike | None) -> ColumnLike | None:
        return y

    def _probabilities(self, X: TableLike) -> Floats:
        raise NotImplementedError

    def _likeliest(self, X: TableLike) -> Ints:
        return self._probabilities(X).argmax(axis=1)

    def _prepare_fit(
        self, X: TableLike, y: ColumnLike, sample_weight: WeightsLike
    ) -> tuple[Schema, EncodedTable, Target, DecisionRule]:
        schema, encoded = self._learn(X)
        target = Target.of(y, sample_weight, len(encoded.values))
        return schema, encoded, target, DecisionRule.of(self.priors, self.costs, target.classes, target.totals)

    def _set_classes(self, classes: Labels, decision_rule: DecisionRule) -> None:
        self.classes_ = classes
        self.priors_ = decision_rule.priors
        self._decision_rule = decision_rule


Method = TypeVar("Method", bound=type[Classifier])

CLASSIFIERS: dict[str, type[Classifier]] = {}


def classifier(name: str) -> Callable[[Method], Method]:
    """Give a classifier its name in the command, and with that a model file and a place in the comparison."""

    def register(cls: Method) -> Method:
        CLASSIFIERS[name] = storable(cls.__name__)(cls)
        return cls

    return register


def decision_scores(scores: Floats) -> Floats:
    """As scikit-learn gives them: with two classes, only the second's lead over the first."""
    return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores

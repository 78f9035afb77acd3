"""What every classifier shares."""

from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from covey.classify.decisions import DecisionRule
from covey.classify.target import Target
from covey.columns.inputs import TableLike, WeightsLike
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import Dataset, is_in_parts
from covey.dataset.part import is_weightless
from covey.engine.arrays import Floats, Ints
from covey.engine.parts import map_reduce
from covey.engine.storable import saved, storable
from covey.estimator.base import Estimator


class Classifier(ClassifierMixin, Estimator):
    priors: Any
    costs: Any
    classes_: Any
    _decision_rule: DecisionRule
    _needs_scaling: ClassVar[bool] = False
    _instead_in_parts = "NaiveBayes, LinearDiscriminantAnalysis and LogisticRegression"
    _state = saved("classes_ priors_", decision_rule="_decision_rule")

    def predict(self, X: TableLike) -> Any:
        """The class of each row that has the least expected cost. With no `costs`, that is the likeliest."""
        self._require_fit()
        return self.classes_[self._choices(X)]

    def predict_proba(self, X: TableLike) -> Floats:
        """The probability of each class under the priors, in the order of `classes_`. Costs do not change it."""
        self._require_fit()
        return self._chances(X)

    def predict_log_proba(self, X: TableLike) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def score(self, X: TableLike, y: Any, sample_weight: WeightsLike = None) -> float:
        """The accuracy."""

        def hits(batch: tuple[Any, ...]) -> Floats:
            table, _, truth, weights = batch
            if is_weightless(weights):
                return np.zeros(2)
            found = accuracy_score(
                self._classes_of(table, truth), guesses := self.predict(table), sample_weight=weights, normalize=False
            )
            return np.array([found, len(guesses) if weights is None else np.sum(weights)])

        dataset = Dataset.of(X) if is_in_parts(X) else Dataset(X)
        found, weight = map_reduce(dataset.batches(y=y, sample_weight=sample_weight), hits)
        return float(found / weight)

    def _classes_of(self, X: TableLike, y: Any) -> Any:
        return y

    def _chances(self, X: TableLike) -> Floats:
        raise NotImplementedError

    def _choices(self, X: TableLike) -> Ints:
        return self._decision_rule.decide(self._chances(X))

    def _prepare_fit(
        self, X: TableLike, y: Any, sample_weight: WeightsLike
    ) -> tuple[Schema, EncodedTable, Target, DecisionRule]:
        schema, encoded = self._learn(X)
        target = Target.of(y, sample_weight, len(encoded.values))
        return schema, encoded, target, DecisionRule.of(self.priors, self.costs, target.classes, target.totals)

    def _adopt_classes(self, schema: Schema, classes: Any, decision_rule: DecisionRule) -> None:
        self._set_schema(schema)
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


def normalize_rows(chances: Floats) -> Floats:
    """Each line over its sum. A line of zeros is shared evenly."""
    totals = chances.sum(axis=1, keepdims=True)
    return np.divide(chances, totals, out=np.full(chances.shape, 1 / chances.shape[1]), where=totals > 0)

"""What the regressions of a class share."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import xlogy

from covey.classify.base import Classifier, normalize_rows
from covey.classify.decisions import DecisionRule
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.engine.arrays import Floats
from covey.engine.parts import map_reduce, merge_each
from covey.engine.storable import saved
from covey.regress.base import head_of
from covey.regress.likelihood import ByLikelihood, LikelihoodFit
from covey.regress.newton import Observed


class OfClasses(Classifier, ByLikelihood):
    _state = saved(means="_means")

    def score(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> float:
        """The accuracy. With a formula, `y` may be left out."""
        return super().score(X, y, sample_weight)

    def _classes_of(self, X: TableLike, y: Any) -> Any:
        return self._truth(X, y)

    def _keep_classes(
        self, cases: Any, rows: Any, fit: LikelihoodFit, classes: Any, decision_rule: DecisionRule, way_out: str
    ) -> None:
        totals, sums = map_reduce(rows, partial(_class_and_column_sums, len(classes)), merge_each(np.add))
        null = xlogy(totals, totals / totals.sum() if head_of(cases).design.has_intercept else 1 / len(totals)).sum()
        self._keep_fit(cases, fit, (-2 * fit.likelihood, float(-2 * null)), way_out)
        self.classes_ = classes
        self.priors_ = decision_rule.priors
        self._decision_rule = decision_rule
        self._means = sums / fit.weight

    def _eta(self, X: TableLike) -> Floats:
        matrix, offsets = self._new_rows(X, stand_ins=getattr(self, "_means", None))
        return self._fit.eta(matrix, np.nan_to_num(offsets))

    def _law(self) -> Any:
        raise NotImplementedError

    def _chances(self, X: TableLike) -> Floats:
        return normalize_rows(np.maximum(self._law().chances(self._eta(X)), 0) * self._decision_rule.factors)


def _class_and_column_sums(count: int, rows: Observed) -> tuple[Floats, Floats]:
    return np.bincount(rows.outcomes, rows.weights, count), rows.weights @ rows.matrix

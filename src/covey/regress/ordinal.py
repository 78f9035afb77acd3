"""Regression of ordered classes (McCullagh 1980, doi:10.1111/j.2517-6161.1980.tb01109.x)."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import logit
from sklearn.utils import Tags

from covey.classify.decisions import DecisionRule
from covey.classify.target import Target
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.columns.labels import class_index
from covey.engine.errors import InputError, notify, quoted
from covey.engine.storable import saved
from covey.engine.validation import one_of
from covey.estimator.summary import Summary
from covey.regress.base import model
from covey.regress.classes import OfClasses
from covey.regress.families import Cumulative, Logits


@model("ordinal")
class OrdinalRegression(OfClasses):
    """Classes in an order, such as low, medium and high.

    Parameters
    ----------
    formula, reference
        As for `LinearRegression`.
    link : {"cumulative", "adjacent"}
        logit P(y ≤ j) = intercept − x·coef, as in R's `polr`; or log(pⱼ / pⱼ₊₁) = intercept + x·coef.
    shared_slopes : bool
        Whether all the equations have the same coefficients.
    order : sequence, optional
        The classes from the lowest up. The default is that of an ordered column, or else sorted.
    priors, costs, tol, max_iter
        As for `LogisticRegression`.

    Attributes
    ----------
    classes_ : array
        In their order.
    intercept_ : array
        The cut points.
    coef_ : array
        With separate slopes, a line for each cut point.
    covariance_, separated_, converged_, columns_, dropped_, deviance_, null_deviance_, log_likelihood_, aic_
        As for `LogisticRegression`.

    Examples
    --------
    >>> table = pd.DataFrame({"y": ["low"] * 2 + ["mid"] * 5 + ["high"] * 3})
    >>> OrdinalRegression("y ~ 1", order=["low", "mid", "high"]).fit(table).intercept_.round(3)
    array([-1.386,  0.847])
    """

    _state = saved("covariance_ intercept_ coef_", sign="_sign", estimates="_estimates")

    def __init__(
        self,
        formula: str | None = None,
        *,
        link: str = "cumulative",
        shared_slopes: bool = True,
        order: Sequence[Any] | None = None,
        reference: Mapping[Any, Any] | None = None,
        priors: Any = None,
        costs: Any = None,
        tol: float = 1e-10,
        max_iter: int = 100,
    ) -> None:
        self.formula = formula
        self.link = link
        self.shared_slopes = shared_slopes
        self.order = order
        self.reference = reference
        self.priors = priors
        self.costs = costs
        self.tol = tol
        self.max_iter = max_iter

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True
        return tags

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        is_cumulative = one_of("link", self.link, ("cumulative", "adjacent")) == "cumulative"
        cases = self._cases(X, y, sample_weight)
        if not cases.design.has_intercept:
            raise InputError("The cut points are the intercepts, so the formula cannot leave those out.")
        cells = cases.single("OrdinalRegression")
        target = self._in_order(Target.of(cells, cases.weights if len(cases.weights) else None, len(cells)), cells)
        totals = target.totals
        decision_rule = DecisionRule.of(self.priors, self.costs, target.classes, target.totals)
        start = logit(totals.cumsum()[:-1] / totals.sum()) if is_cumulative else -np.diff(np.log(totals))
        self._sign = sign = -1 if is_cumulative else 1
        rows = cases.observed(target.codes)._replace(offsets=sign * cases.offsets)
        fit = self._maximise(cases, self._law(len(totals)), rows, start, self.shared_slopes)
        self._keep_classes(
            cases, rows, fit, target.classes, decision_rule, "Merge rare classes or levels, or fit less."
        )
        lines, covariance = fit.in_own_units()
        places = np.arange(lines.size).reshape(lines.shape)
        slopes = places[: 1 if self.shared_slopes else None, 1:].ravel()
        shown = np.append(slopes, places[:, 0])
        signs = np.append(np.full(len(slopes), sign), np.ones(len(lines)))
        self._estimates = lines.ravel()[shown] * signs
        self.covariance_ = covariance[np.ix_(shown, shown)] * np.outer(signs, signs)
        self.intercept_ = lines[:, 0]
        self.coef_ = sign * lines[0 if self.shared_slopes else slice(None), 1:]
        return self

    def summary(self, level: float = 0.95) -> Summary:
        self._require_fit()
        cuts = [f"{low}|{high}" for low, high in pairwise(self.classes_)]
        terms = self.columns_ if self.coef_.ndim == 1 else [f"{cut}: {term}" for cut in cuts for term in self.columns_]
        title = "Cumulative logit" if self._sign < 0 else "Adjacent-category logit"
        return self._summary(title, [*terms, *cuts], self._estimates, level, "odds_ratio")

    def _in_order(self, target: Target, cells: pd.Series) -> Target:
        order = self.order
        if order is None and isinstance(cells.dtype, pd.CategoricalDtype) and cells.cat.ordered:
            order = cells.cat.categories.tolist()
        if order is None:
            if target.classes.dtype.kind not in "biuf":
                notify(f"The classes have no order, so they were sorted: {quoted(target.classes)}. Pass order.")
            return target
        ranks = np.argsort([class_index(each, order) for each in target.classes])
        return target._replace(classes=target.classes[ranks], codes=np.argsort(ranks)[target.codes])

    def _eta(self, X: TableLike) -> Any:
        matrix, offsets = self._new_rows(X, stand_ins=getattr(self, "_means", None))
        return self._fit.eta(matrix, self._sign * np.nan_to_num(offsets))

    def _law(self, count: int = 0) -> Any:
        count = count or len(self.classes_)
        return Cumulative(bool(self.shared_slopes)) if self._sign < 0 else Logits(np.triu(np.ones((count, count - 1))))

"""Logistic regression, binary as in R's `glm` and multinomial as in VGAM."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from covey.classify.base import classifier
from covey.classify.decisions import DecisionRule, class_weights
from covey.classify.target import Target, with_targets
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.columns.labels import class_index
from covey.engine.arrays import Floats
from covey.engine.errors import InputError
from covey.engine.parts import map_parts, persist
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, one_of, real_number
from covey.estimator.summary import Summary
from covey.regress.base import INTERCEPT, Cases, model
from covey.regress.classes import OfClasses
from covey.regress.families import Logits
from covey.regress.inference import index_of, reach
from covey.regress.newton import Observed


@classifier("logistic")
@model("logistic")
class LogisticRegression(OfClasses):
    """The log odds of each class against a reference, as a straight function of the columns.

    Parameters
    ----------
    formula, fit_intercept, reference
        As for `LinearRegression`.
    reference_class : optional
        The default is the first.
    firth : bool
        Firth's correction (1993, doi:10.1093/biomet/80.1.27), which gives finite estimates under separation.
    C : float
        If finite, scikit-learn's ridge penalty.
    priors, costs
        As for `covey.classify.KNeighborsClassifier`.
    tol : float
        Stop one step after this share of the log-likelihood was left to gain.
    max_iter, class_weight
    penalty, solver, random_state, n_jobs
        Accepted for scikit-learn's sake. The only penalty is "l2".

    Attributes
    ----------
    coef_, intercept_, odds_ratios_ : array
        With two classes, a line for the one that is not the reference. With more, a line each; its own is 0.
    covariance_ : array
        Of the estimates, in the order of `summary`.
    separated_, converged_ : bool
    classes_, columns_, dropped_, deviance_, null_deviance_, log_likelihood_, aic_, n_iter_, n_rows_left_out_

    Examples
    --------
    >>> LogisticRegression(firth=True).fit([0, 0, 0, 1, 1, 1], list("nnnyyy")).odds_ratios_.round(3)
    array([[49.]])
    """

    _takes_parts = True
    _state = saved("covariance_ intercept_ coef_ odds_ratios_", reference_class="_base", estimates="_estimates")

    def __init__(
        self,
        formula: str | None = None,
        *,
        fit_intercept: bool = True,
        reference: Mapping[Any, Any] | None = None,
        reference_class: Any = None,
        firth: bool = False,
        C: float = np.inf,
        priors: Any = None,
        costs: Any = None,
        tol: float = 1e-10,
        max_iter: int = 100,
        class_weight: Any = None,
        penalty: str | None = "l2",
        solver: str = "newton-cholesky",
        random_state: RandomStateLike = None,
        n_jobs: int | None = None,
    ) -> None:
        self.formula = formula
        self.fit_intercept = fit_intercept
        self.reference = reference
        self.reference_class = reference_class
        self.firth = firth
        self.C = C
        self.priors = priors
        self.costs = costs
        self.tol = tol
        self.max_iter = max_iter
        self.class_weight = class_weight
        self.penalty = penalty
        self.solver = solver
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None) -> Self:
        cases = self._cases(X, y, sample_weight)
        classes, totals, pairs = with_targets(cases, _classes_in)
        decision_rule = DecisionRule.of(self.priors, self.costs, classes, totals)
        count = len(classes)
        base = 0 if self.reference_class is None else class_index(self.reference_class, classes)
        factors = None if self.class_weight is None else class_weights(self.class_weight, classes, totals)
        rows = persist(map_parts(pairs, partial(_observed, factors)), is_cheap=True)
        ridge = None
        if self.penalty is not None and one_of("penalty", self.penalty, ["l2"]) and np.inf != self.C:
            # scikit-learn has a line for every class, and the lines sum to 0.
            ridge = (np.eye(count - 1) - (count > 2) / count) / real_number("C", self.C, strictly=True)
        if ridge is not None and self.firth:
            raise InputError("Pass firth or C, not both.")
        law = Logits(np.delete(np.eye(count), base, 1))
        odds = np.log(np.delete(totals, base) / totals[base])
        fit = self._maximise(cases, law, rows, odds, ridge=ridge, is_firths=bool(self.firth))
        self._keep_classes(cases, rows, fit, classes, decision_rule, "Pass firth=True.")
        lines, covariance = fit.in_own_units()
        self._base = base
        shown = np.flatnonzero(np.tile(np.arange(lines.shape[1]) >= (not self._design.has_intercept), count - 1))
        self._estimates = lines.ravel()[shown]
        self.covariance_ = covariance[np.ix_(shown, shown)]
        lines = lines if count == 2 else np.insert(lines, base, 0, axis=0)
        self.intercept_ = lines[:, 0]
        self.coef_ = lines[:, 1:]
        self.odds_ratios_ = np.exp(np.minimum(lines[:, 1:], 700))
        return self

    def decision_function(self, X: TableLike) -> Floats:
        """Each class's log odds against the reference. With two classes, those of the second."""
        odds = self._eta(X) @ self._law().contrasts.T + np.log(np.maximum(self._decision_rule.factors, 1e-300))
        return odds[:, 1] - odds[:, 0] if len(self.classes_) == 2 else odds

    def predict_interval(self, X: TableLike, level: float = 0.95) -> pd.DataFrame:
        """With two classes: the probability of the second, and its confidence limits."""
        matrix, offsets = self._new_rows(X)
        if len(self.classes_) > 2:
            raise InputError("Intervals are for two classes.")
        odds = self._fit.eta(matrix, offsets)[:, 0] * (1 - 2 * self._base) + np.diff(
            np.log(np.maximum(self._decision_rule.factors, 1e-300))
        )
        width = reach(level) * np.sqrt(self._fit.variances(matrix))
        return pd.DataFrame(
            {"prediction": expit(odds), "lower": expit(odds - width), "upper": expit(odds + width)}, index_of(X)
        )

    def summary(self, level: float = 0.95) -> Summary:
        self._require_fit()
        terms = [INTERCEPT, *self.columns_][int(not self._design.has_intercept) :]
        others = np.delete(self.classes_, self._base)
        names = terms if len(others) == 1 else [f"{other}: {term}" for other in others for term in terms]
        which = f'"{others[0]}"' if len(others) == 1 else "each class"
        kind = "Firth's logistic" if self.firth else "Logistic"
        title = f'{kind} regression of {which} against "{self.classes_[self._base]}"'
        return self._summary(title, names, self._estimates, level, "odds_ratio")

    def _law(self) -> Logits:
        return Logits(np.delete(np.eye(len(self.classes_)), self._base, 1))


def _classes_in(cases: Cases) -> tuple[Any, Floats, int]:
    return cases.single("LogisticRegression"), cases.weights, len(cases.rows)


def _observed(factors: Floats | None, labelled: tuple[Cases, Target]) -> Observed:
    rows = labelled[0].observed(labelled[1].codes)
    return rows if factors is None else rows._replace(weights=rows.weights * factors[rows.outcomes])

"""Logistic regression, binary as in R's `glm` and multinomial as in VGAM."""

from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit

from covey.classify.base import Classifier, classifier, decision_scores
from covey.classify.decisions import CostsLike, DecisionRule, PriorsLike, class_weights
from covey.classify.target import Target, with_targets
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.columns.labels import class_index
from covey.engine.arrays import Floats, Labels
from covey.engine.errors import InputError
from covey.engine.parts import WholeOrParts, map_parts, persist
from covey.engine.storable import saved
from covey.engine.validation import RandomStateLike, one_of, real_number
from covey.estimator.summary import Summary
from covey.regress.base import model
from covey.regress.design import INTERCEPT
from covey.regress.families import LogitFamily
from covey.regress.frame import ModelFrame, References, declared_classes, head_of
from covey.regress.glm import GLM, null_model_of_classes
from covey.regress.inference import critical_value, interval_table
from covey.regress.newton import Observations


@classifier("logistic")
@model("logistic")
class LogisticRegression(GLM, Classifier):
    """The log odds of each class against a reference, as a straight function of the columns.

    Parameters
    ----------
    formula, fit_intercept, reference
        As for `LinearRegression`.
    reference_class : optional
        The default is the first level of a categorical response, as in R, and otherwise the first of `classes_`.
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
    _state = saved(
        "covariance_ intercept_ coef_ odds_ratios_",
        reference_class="_reference_code",
        means="_means",
        estimates="_estimates",
    )

    def __init__(
        self,
        formula: str | None = None,
        *,
        fit_intercept: bool = True,
        reference: References = None,
        reference_class: object = None,
        firth: bool = False,
        C: float = np.inf,
        priors: PriorsLike = None,
        costs: CostsLike = None,
        tol: float = 1e-10,
        max_iter: int = 100,
        class_weight: PriorsLike = None,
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
        frames = self._model_frames(X, y, sample_weight)
        head = head_of(frames)
        classes, totals, labelled = with_targets(frames, lambda frame: frame.labels("LogisticRegression"))
        decision_rule = DecisionRule.of(self.priors, self.costs, classes, totals)
        n_classes = len(classes)
        reference = self._reference_of(frames, classes)
        factors = None if self.class_weight is None else class_weights(self.class_weight, classes, totals)
        rows = persist(map_parts(labelled, partial(_observations, factors)), is_cheap=True)
        family = _logits(n_classes, reference)
        log_odds = np.log(np.delete(totals, reference) / totals[reference])
        fit = self._maximise(head, family, rows, log_odds, ridge=self._ridge(n_classes), firth=bool(self.firth))
        null, column_sums = null_model_of_classes(head, rows, n_classes)

        self._set_fit(head, fit, null, "Pass firth=True.")
        self._set_classes(classes, decision_rule)
        self._means = column_sums / fit.weight
        self._reference_code = reference
        lines, covariance = fit.uncentred()
        estimated = np.arange(lines.size).reshape(lines.shape)[:, head.design.first_estimate :].ravel()
        self._estimates = lines.ravel()[estimated]
        self.covariance_ = covariance[np.ix_(estimated, estimated)]
        if n_classes > 2:
            lines = np.insert(lines, reference, 0, axis=0)
        self.intercept_ = lines[:, 0]
        self.coef_ = lines[:, 1:]
        self.odds_ratios_ = np.exp(np.minimum(self.coef_, 700))
        return self

    def decision_function(self, X: TableLike) -> Floats:
        """Each class's log odds against the reference. With two classes, those of the second."""
        return decision_scores(self._eta(X) @ self._family.contrasts.T + self._log_prior_ratios)

    def predict_interval(self, X: TableLike, level: float = 0.95) -> pd.DataFrame:
        """With two classes: the probability of the second, and its confidence limits."""
        matrix, offsets = self._new_rows(X)
        if len(self.classes_) > 2:
            raise InputError("Intervals are for two classes.")
        sign = -1 if self._reference_code else 1
        log_odds = sign * self._fit.eta(matrix, offsets)[:, 0] + np.diff(self._log_prior_ratios)
        return expit(interval_table(log_odds, critical_value(level) * np.sqrt(self._fit.variances(matrix)), X))

    def summary(self, level: float = 0.95) -> Summary:
        self._require_fit()
        terms = [INTERCEPT, *self.columns_][self._design.first_estimate :]
        others = np.delete(self.classes_, self._reference_code)
        names = terms if len(others) == 1 else [f"{other}: {term}" for other in others for term in terms]
        which = f'"{others[0]}"' if len(others) == 1 else "each class"
        kind = "Firth's logistic" if self.firth else "Logistic"
        title = f'{kind} regression of {which} against "{self.classes_[self._reference_code]}"'
        return self._summary(title, names, self._estimates, level, "odds_ratio")

    @property
    def _family(self) -> LogitFamily:
        return _logits(len(self.classes_), self._reference_code)

    @property
    def _log_prior_ratios(self) -> Floats:
        return np.log(np.maximum(self._decision_rule.factors, 1e-300))

    def _reference_of(self, frames: WholeOrParts[ModelFrame], classes: Labels) -> int:
        if self.reference_class is not None:
            return class_index(self.reference_class, classes)
        codes = pd.Index(classes).get_indexer(declared_classes(frames))
        return next((int(code) for code in codes if code >= 0), 0)

    def _ridge(self, n_classes: int) -> Floats | None:
        if self.penalty is None:
            return None
        one_of("penalty", self.penalty, ["l2"])
        if np.inf == self.C:
            return None
        if self.firth:
            raise InputError("Pass firth or C, not both.")
        # With more than two classes scikit-learn has a line for each, and the lines sum to 0.
        centring = 1 / n_classes if n_classes > 2 else 0
        return (np.eye(n_classes - 1) - centring) / real_number("C", self.C, strictly=True)

    def _eta(self, X: TableLike) -> Floats:
        self._require_fit()
        matrix, offsets = self._new_rows(X, means=self._means)
        return self._fit.eta(matrix, np.nan_to_num(offsets))

    def _probabilities(self, X: TableLike) -> Floats:
        return self._decision_rule.under_priors(self._family.probabilities(self._eta(X)))


def _logits(n_classes: int, reference: int) -> LogitFamily:
    return LogitFamily(np.delete(np.eye(n_classes), reference, 1))


def _observations(factors: Floats | None, labelled: tuple[ModelFrame, Target]) -> Observations:
    frame, target = labelled
    rows = frame.observations(target.codes)
    return rows if factors is None else rows._replace(weights=rows.weights * factors[target.codes])

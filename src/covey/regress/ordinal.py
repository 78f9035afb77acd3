"""Regression of ordered classes (McCullagh 1980, doi:10.1111/j.2517-6161.1980.tb01109.x)."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.special import logit
from sklearn.utils import Tags

from covey.classify.base import Classifier
from covey.classify.decisions import CostsLike, DecisionRule, PriorsLike
from covey.classify.target import Target, with_targets
from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.columns.kinds import natural_order
from covey.columns.labels import class_index
from covey.engine.arrays import Floats, Ints, Labels
from covey.engine.errors import InputError, notify, quoted
from covey.engine.parts import WholeOrParts, map_parts, persist
from covey.engine.storable import saved
from covey.engine.validation import one_of
from covey.estimator.summary import Summary
from covey.regress.base import model
from covey.regress.families import CumulativeFamily, LogitFamily
from covey.regress.frame import ModelFrame, References, declared_classes, head_of
from covey.regress.glm import GLM, null_model_of_classes
from covey.regress.newton import Observations


@model("ordinal")
class OrdinalRegression(GLM, Classifier):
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
        The classes from the lowest up. The default is that of a categorical column, or else sorted.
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
    >>> import pandas as pd
    >>> table = pd.DataFrame({"y": ["low"] * 2 + ["mid"] * 5 + ["high"] * 3})
    >>> OrdinalRegression("y ~ 1", order=["low", "mid", "high"]).fit(table).intercept_.round(3)
    array([-1.386,  0.847])
    """

    _takes_parts = True
    _state = saved("covariance_ intercept_ coef_", sign="_sign", means="_means", estimates="_estimates")

    def __init__(
        self,
        formula: str | None = None,
        *,
        link: str = "cumulative",
        shared_slopes: bool = True,
        order: Sequence[object] | None = None,
        reference: References = None,
        priors: PriorsLike = None,
        costs: CostsLike = None,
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
        frames = self._model_frames(X, y, sample_weight)
        head = head_of(frames)
        if not head.design.has_intercept:
            raise InputError("The cut points are the intercepts, so the formula cannot leave those out.")
        classes, totals, labelled = with_targets(frames, lambda frame: frame.labels("OrdinalRegression"))
        order = self._order_of(frames, classes)
        classes = classes[order]
        totals = totals[order]
        decision_rule = DecisionRule.of(self.priors, self.costs, classes, totals)
        start = logit(totals.cumsum()[:-1] / totals.sum()) if is_cumulative else -np.diff(np.log(totals))
        self._sign = sign = -1 if is_cumulative else 1
        rows = persist(map_parts(labelled, partial(_observations, np.argsort(order), sign)), is_cheap=True)
        fit = self._maximise(head, self._family(len(classes)), rows, start, shared_slopes=self.shared_slopes)
        null, column_sums = null_model_of_classes(head, rows, len(classes))

        self._set_fit(head, fit, null, "Merge rare classes or levels, or fit less.")
        self._set_classes(classes, decision_rule)
        self._means = column_sums / fit.weight
        lines, covariance = fit.uncentred()
        positions = np.arange(lines.size).reshape(lines.shape)
        slopes = positions[0, 1:] if self.shared_slopes else positions[:, 1:].ravel()
        estimated = np.append(slopes, positions[:, 0])
        signs = np.append(np.full(len(slopes), sign), np.ones(len(lines)))
        self._estimates = lines.ravel()[estimated] * signs
        self.covariance_ = covariance[np.ix_(estimated, estimated)] * np.outer(signs, signs)
        self.intercept_ = lines[:, 0]
        self.coef_ = sign * (lines[0, 1:] if self.shared_slopes else lines[:, 1:])
        return self

    def summary(self, level: float = 0.95) -> Summary:
        self._require_fit()
        cuts = [f"{low}|{high}" for low, high in pairwise(self.classes_)]
        terms = self.columns_ if self.coef_.ndim == 1 else [f"{cut}: {term}" for cut in cuts for term in self.columns_]
        title = "Cumulative logit" if self._sign < 0 else "Adjacent-category logit"
        return self._summary(title, [*terms, *cuts], self._estimates, level, "odds_ratio")

    def _order_of(self, frames: WholeOrParts[ModelFrame], classes: Labels) -> Ints:
        """The indices that put the classes from the lowest up."""
        order = self.order
        if order is None:
            declared = declared_classes(frames)
            order = declared or list(classes)
            is_ordered = getattr(head_of(frames).responses.dtypes.iloc[0], "ordered", False)
            # Text that was merely made a category has its levels sorted, which says nothing of their order.
            names = [str(label) for label in declared]
            is_sorted = names in (sorted(names), sorted(names, key=natural_order))
            if is_sorted and not is_ordered and classes.dtype.kind not in "biuf":
                notify(f"The classes have no order, so they were sorted: {quoted(order)}. Pass order.")
        return np.argsort([class_index(label, order) for label in classes])

    def _family(self, n_classes: int) -> CumulativeFamily | LogitFamily:
        if self._sign < 0:
            return CumulativeFamily(is_observed=bool(self.shared_slopes))
        return LogitFamily(np.triu(np.ones((n_classes, n_classes - 1))))

    def _probabilities(self, X: TableLike) -> Floats:
        matrix, offsets = self._new_rows(X, means=self._means)
        eta = self._fit.eta(matrix, self._sign * np.nan_to_num(offsets))
        # Separate slopes can cross, and leave a class less than nothing.
        probabilities = np.maximum(self._family(len(self.classes_)).probabilities(eta), 0)
        return self._decision_rule.under_priors(probabilities)


def _observations(ranks: Ints, sign: int, labelled: tuple[ModelFrame, Target]) -> Observations:
    frame, target = labelled
    return frame.observations(ranks[target.codes])._replace(offsets=sign * frame.offsets)

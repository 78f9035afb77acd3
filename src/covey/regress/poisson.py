"""Poisson regression, as R's `glm` has it."""

from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import gammaln, xlogy
from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from covey.columns.inputs import ColumnLike, TableLike, WeightsLike
from covey.engine.arrays import Floats
from covey.engine.blocks import split, summarise
from covey.engine.errors import InputError, notify
from covey.engine.parts import map_parts, map_reduce, persist
from covey.engine.storable import saved
from covey.estimator.summary import Summary
from covey.regress.base import Regression, model
from covey.regress.design import INTERCEPT
from covey.regress.families import PoissonFamily
from covey.regress.frame import ModelFrame, OffsetLike, References, head_of
from covey.regress.glm import GLM, LikelihoodFit
from covey.regress.inference import critical_value, interval_table
from covey.regress.newton import Observations
from covey.stats.qr import qr_blocks

# Counts are overdispersed if they vary this many times as much as they should, and beyond chance.
OVERDISPERSED = 1.25
SIGNIFICANCE = 0.01


@model("poisson")
class PoissonRegression(RegressorMixin, GLM):
    """Counts whose mean has a logarithm that is a straight function of the columns.

    For counts over differing exposures, put offset(log(exposure)) in the formula, or pass `offset`.

    Parameters
    ----------
    formula, fit_intercept, reference, tol, max_iter
        As for `LogisticRegression`.
    quasi : bool
        Widen the standard errors by the dispersion, as R's quasipoisson does.

    Attributes
    ----------
    dispersion_ : float
        Pearson's statistic over its degrees of freedom. It should be near 1.
    coef_, intercept_, covariance_, converged_, columns_, dropped_, deviance_, null_deviance_, log_likelihood_, aic_
        As for `LogisticRegression`.

    Examples
    --------
    >>> table = pd.DataFrame({"claims": [2, 4, 9, 15], "years": [1, 2, 2, 2], "young": [0, 0, 1, 1]})
    >>> np.exp(PoissonRegression("claims ~ young + offset(log(years))").fit(table).coef_).round(3)
    array([3.])
    """

    _takes_parts = True
    _state = saved("intercept_ coef_ covariance_ dispersion_", needs_offset="_needs_offset")
    score = Regression._r_squared

    def __init__(
        self,
        formula: str | None = None,
        *,
        fit_intercept: bool = True,
        reference: References = None,
        quasi: bool = False,
        tol: float = 1e-10,
        max_iter: int = 100,
    ) -> None:
        self.formula = formula
        self.fit_intercept = fit_intercept
        self.reference = reference
        self.quasi = quasi
        self.tol = tol
        self.max_iter = max_iter

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def fit(
        self, X: TableLike, y: ColumnLike | None = None, sample_weight: WeightsLike = None, *, offset: OffsetLike = None
    ) -> Self:
        frames = self._model_frames(X, y, sample_weight, offset)
        rows = persist(map_parts(frames, _observations), is_cheap=True)
        head = head_of(frames)
        events, exposure = map_reduce(rows, lambda part: np.array([part.outcomes, np.exp(part.offsets)]) @ part.weights)
        if not events:
            raise InputError(f'The response "{head.responses.columns[0]}" is 0 in every row. Some counts must be more.')
        null_intercept = np.log(events / exposure) if head.design.has_intercept else 0.0
        fit = self._maximise(head, PoissonFamily(), rows, np.array([null_intercept]))
        factorials, saturated, null, pearson = map_reduce(rows, partial(_deviance_sums, fit, null_intercept)).tolist()
        df_residual = fit.weight - fit.n_parameters
        dispersion = pearson / df_residual if df_residual > 0 else np.nan
        if self.quasi:
            fit = fit._replace(covariance=fit.covariance * dispersion)

        self._set_fit(head, fit, null, "Merge the levels whose counts are all 0.", saturated, factorials)
        lines, covariance = fit.uncentred()
        first = head.design.first_estimate
        self.intercept_ = float(lines[0, 0])
        self.coef_ = lines[0, 1:]
        self.covariance_ = covariance[first:, first:]
        self.dispersion_ = dispersion
        self._needs_offset = offset is not None
        if not self.quasi and dispersion > OVERDISPERSED and stats.chi2.sf(pearson, df_residual) < SIGNIFICANCE:
            self._warnings.append(
                f"Overdispersion: the counts vary {dispersion:.3g} times as much as Poisson's law allows, so the "
                "standard errors are too small. Pass quasi=True."
            )
            notify(self._warnings[-1])
        return self

    def predict(self, X: TableLike, offset: OffsetLike = None) -> Floats:
        """The mean count. A row with a gap gets NaN."""
        matrix, offsets = self._with_offsets(X, offset)
        return np.exp(self._fit.eta(matrix, offsets)[:, 0])

    def predict_interval(self, X: TableLike, level: float = 0.95, offset: OffsetLike = None) -> pd.DataFrame:
        """The mean count, and its confidence limits."""
        matrix, offsets = self._with_offsets(X, offset)
        margins = critical_value(level) * np.sqrt(self._fit.variances(matrix))
        return np.exp(interval_table(self._fit.eta(matrix, offsets)[:, 0], margins, X).clip(upper=700))

    def summary(self, level: float = 0.95) -> Summary:
        self._require_fit()
        first = self._design.first_estimate
        title = "Quasi-Poisson regression" if self.quasi else "Poisson regression"
        names = [INTERCEPT, *self.columns_][first:]
        estimates = np.append(self.intercept_, self.coef_)[first:]
        return self._summary(title, names, estimates, level, "rate_ratio", dispersion=self.dispersion_)

    def _with_offsets(self, X: TableLike, offset: OffsetLike) -> tuple[Floats, Floats]:
        matrix_and_offsets = self._new_rows(X, offset)
        if offset is None and self._needs_offset:
            notify("The model was fitted with an offset and given none, so these are the rates at an offset of 0.")
        return matrix_and_offsets


def _observations(frame: ModelFrame) -> Observations:
    name = frame.only_response("PoissonRegression").name
    counts = frame.numeric_responses()[:, 0]
    if counts.min() < 0:
        row = frame.rows[counts.argmin()]
        raise InputError(f'The response "{name}" is {counts.min():g} in row {row}. Counts are at least 0.')
    return frame.observations(counts)


def _deviance_sums(fit: LikelihoodFit, null_intercept: float, rows: Observations) -> Floats:
    """Of the log factorials, the saturated and the null log-likelihoods, and Pearson's statistic."""

    def task(block: slice) -> Floats:
        counts = rows.outcomes[block]
        means = np.exp(fit.eta(rows.matrix[block], rows.offsets[block])[:, 0])
        null = counts * (null_intercept + rows.offsets[block]) - np.exp(null_intercept + rows.offsets[block])
        pearson = (counts - means) ** 2 / np.maximum(means, 1e-300)
        return np.array([gammaln(counts + 1), xlogy(counts, counts) - counts, null, pearson]) @ rows.weights[block]

    parts = split(len(rows.matrix), 100)
    return summarise(task, [block for part in parts for block in qr_blocks(part, rows.matrix.shape[1] // 4)])

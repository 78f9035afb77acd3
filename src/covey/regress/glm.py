"""The generalised linear model, which is given a family: the choice of columns, the fit, and the summary."""

import operator
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.linalg import solve_triangular
from scipy.special import xlogy
from sklearn.exceptions import ConvergenceWarning

from covey.engine.arrays import Floats
from covey.engine.errors import counted, notify, quoted
from covey.engine.parts import WholeOrParts, cached_reduce, map_reduce, merge_each
from covey.engine.storable import saved, storable
from covey.engine.validation import real_number, whole_number
from covey.estimator.summary import Summary
from covey.regress.base import Regression
from covey.regress.design import INTERCEPT
from covey.regress.families import Family
from covey.regress.frame import ModelFrame
from covey.regress.inference import notify_dropped, summary_notes, wald_table
from covey.regress.least_squares import LeastSquares
from covey.regress.newton import NewtonProblem, Observations, solve
from covey.stats.qr import independent_columns

ALIAS_TOLERANCE = 1e-7
SAMPLE_ROWS = 20_000


@storable(
    "likelihood_fit",
    "origin coefficients covariance dropped unbounded log_likelihood n_parameters weight n_iter converged",
)
class LikelihoodFit(NamedTuple):
    """In the columns [1, matrix − origin], with one for each equation."""

    origin: Floats
    coefficients: Floats
    covariance: Floats  # equation by equation
    dropped: tuple[str, ...]
    unbounded: tuple[str, ...]  # the columns whose estimates have no finite maximum
    log_likelihood: float
    n_parameters: int
    weight: float
    n_iter: int
    converged: bool

    def eta(self, matrix: Floats, offsets: Floats) -> Floats:
        return (matrix - self.origin) @ self.coefficients[1:] + self.coefficients[0] + offsets[:, None]

    def variances(self, matrix: Floats) -> Floats:
        """Of the first equation's η."""
        rows = np.column_stack([np.ones(len(matrix)), matrix - self.origin])
        return np.maximum((rows @ self.covariance[: rows.shape[1], : rows.shape[1]] * rows).sum(axis=1), 0)

    def uncentred(self) -> tuple[Floats, Floats]:
        """A line of estimates for each equation, the intercept first, and their covariance."""
        shift = np.eye(len(self.coefficients))
        shift[0, 1:] = -self.origin
        shifts = np.kron(np.eye(self.coefficients.shape[1]), shift)
        return (shift @ self.coefficients).T, shifts @ self.covariance @ shifts.T


class GLM(Regression):
    tol: float
    max_iter: int
    _fit: LikelihoodFit
    _state = saved(
        "dropped_ separated_ n_iter_ converged_ deviance_ null_deviance_ log_likelihood_ aic_",
        fit="_fit",
        warnings="_warnings",
    )

    def _maximise(
        self,
        head: ModelFrame,
        family: Family,
        rows: WholeOrParts[Observations],
        intercepts: Floats,
        *,
        shared_slopes: bool = False,
        ridge: Floats | None = None,
        firth: bool = False,
    ) -> LikelihoodFit:
        """Start from `intercepts`, of which there is one for each equation. `ridge` is a matrix over the equations."""
        tol = real_number("tol", self.tol, strictly=True)
        max_iter = whole_number("max_iter", self.max_iter)
        n_rows, weight = cached_reduce(rows, Observations.size, merge_each(operator.add))
        origin, basis, kept = _orthonormal_basis(head, rows, n_rows, keeps_all=ridge is not None)
        equations = np.eye(len(intercepts))
        columns = np.eye(basis.shape[1])
        constraints = np.eye(len(equations) * len(columns))
        if shared_slopes:
            constraints = np.hstack([np.kron(equations, columns[:, :1]), np.tile(columns[:, 1:], (len(equations), 1))])
        penalty = None if ridge is None else np.kron(ridge, basis[1:].T @ basis[1:])
        problem = NewtonProblem(family, rows, n_rows, origin, basis, constraints, penalty, firth)
        start = np.zeros(constraints.shape[1])
        if head.design.has_intercept:
            start = np.kron(intercepts, columns[0]) @ constraints / basis[0, 0]
        result = solve(problem, start, tol, max_iter)
        names = head.design.names
        jacobian = np.kron(equations, basis) @ constraints
        return LikelihoodFit(
            origin,
            problem.coefficients(result.last.parameters),
            jacobian @ result.last.covariance @ jacobian.T,
            tuple(name for column, name in enumerate(names, 1) if column not in kept),
            _unbounded_columns(problem, result.last.move, names) if result.diverges else (),
            result.last.log_likelihood,
            len(start),
            weight,
            result.n_iter,
            result.converged,
        )

    def _set_fit(
        self, head: ModelFrame, fit: LikelihoodFit, null: float, way_out: str, saturated: float = 0, constant: float = 0
    ) -> None:
        """`null` and `saturated` are those models' log-likelihoods. The family has not subtracted the `constant`."""
        self._set_design(head)
        self.log_likelihood_ = fit.log_likelihood - constant
        self._fit = fit._replace(log_likelihood=self.log_likelihood_)
        self.dropped_ = fit.dropped
        self.separated_ = bool(fit.unbounded)
        self.n_iter_ = fit.n_iter
        self.converged_ = fit.converged and not fit.unbounded
        self.deviance_ = -2 * (fit.log_likelihood - saturated)
        self.null_deviance_ = -2 * (null - saturated)
        self.aic_ = 2 * (fit.n_parameters - self.log_likelihood_)
        self._warnings = []
        if fit.unbounded:
            self._warnings.append(
                f"Separation: {quoted(fit.unbounded)} can predict some rows perfectly, so the estimates have no finite "
                f"best, and they and their errors mean nothing. {way_out}"
            )
        elif not fit.converged:
            self._warnings.append(
                f"{type(self).__name__} had not settled in {counted(fit.n_iter, 'step')}. Raise max_iter, or fit less."
            )
        notify_dropped(fit.dropped)
        for warning in self._warnings:
            notify(warning, ConvergenceWarning)

    def _summary(
        self, title: str, names: Sequence[str], estimates: Floats, level: float, ratio: str, **more_statistics: float
    ) -> Summary:
        """`estimates` go with `covariance_`. Their exponentials are shown under the name `ratio`."""
        errors = np.sqrt(np.maximum(self.covariance_.diagonal(), 0))
        fit = self._fit
        table = wald_table(names, np.where(errors > 0, estimates, np.nan), np.where(errors > 0, errors, np.nan), level)
        with np.errstate(over="ignore"):
            ratios = np.exp(table[["estimate", "lower", "upper"]].to_numpy())
        table[[ratio, f"{ratio}_lower", f"{ratio}_upper"]] = ratios
        n_intercepts = fit.coefficients.shape[1] if self._design.has_intercept else 0
        n_slopes = fit.n_parameters - n_intercepts
        statistics = {
            "rows": fit.weight,
            "rows_left_out": self.n_rows_left_out_,
            "df_residual": fit.weight - fit.n_parameters,
            "deviance": self.deviance_,
            "null_deviance": self.null_deviance_,
            "likelihood_ratio_p_value": float(stats.chi2.sf(self.null_deviance_ - self.deviance_, n_slopes)),
            "log_likelihood": self.log_likelihood_,
            "aic": self.aic_,
        }
        notes = summary_notes(fit.dropped, self.n_rows_left_out_) + self._warnings
        return Summary.of(table, self._title(title), statistics | more_statistics, notes)


def null_model_of_classes(head: ModelFrame, rows: WholeOrParts[Observations], n_classes: int) -> tuple[float, Floats]:
    """The log-likelihood with no predictors, and the weighted sum of each column of the design matrix."""

    def sums(part: Observations) -> tuple[Floats, Floats]:
        return np.bincount(part.outcomes, part.weights, n_classes), part.weights @ part.matrix

    totals, column_sums = map_reduce(rows, sums, merge_each(np.add))
    probabilities = totals / totals.sum() if head.design.has_intercept else 1 / n_classes
    return float(xlogy(totals, probabilities).sum()), column_sums


def _unbounded_columns(problem: NewtonProblem, move: Floats, names: list[str]) -> tuple[str, ...]:
    """Those whose estimates are still moving, in standard units."""
    scales = np.maximum(np.linalg.norm(problem.basis[1:], axis=1), 1e-300)
    moves = np.abs(problem.coefficients(move))[1:].max(axis=1) / scales
    return tuple(name for name, size in zip(names, moves, strict=True) if size > 0.02 * moves.max()) or (INTERCEPT,)


def _orthonormal_basis(
    head: ModelFrame, rows: WholeOrParts[Observations], n_rows: int, keeps_all: bool
) -> tuple[Floats, Floats, list[int]]:
    """The origin, the basis and the columns that it keeps. If a sample has no aliased column, nor has the table."""
    first = head.design.first_estimate
    width = head.matrix.shape[1] + 1
    origin = head.matrix[0].astype(float) if head.design.has_intercept else np.zeros(width - 1)
    for step in sorted({1 + n_rows // max(SAMPLE_ROWS, 20 * width), 1}, reverse=True):
        squares = map_reduce(rows, partial(_least_squares, origin, step), LeastSquares.merge)
        triangle = squares.triangle / np.sqrt(squares.weight)
        kept = [first + column for column in independent_columns(triangle[:, first:], ALIAS_TOLERANCE)]
        if len(kept) == width - first:
            break
    if keeps_all:
        triangle = np.vstack([triangle, np.eye(width)[1:] * (1e-3 * np.linalg.norm(triangle, axis=0) + 1e-9)])
        kept = [*range(first, width)]
    basis = np.zeros((width, len(kept)))
    basis[kept] = solve_triangular(np.linalg.qr(triangle[:, kept], "r"), np.eye(len(kept)))
    return origin, basis, kept


def _least_squares(origin: Floats, step: int, rows: Observations) -> LeastSquares:
    return LeastSquares.of(rows.matrix[::step], rows.matrix[::step, :0], rows.weights[::step], origin)

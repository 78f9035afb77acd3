"""What the models that Newton's method fits share: the choice of columns, the fit, and the summary."""

import operator
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.linalg import solve_triangular
from sklearn.exceptions import ConvergenceWarning

from covey.engine.arrays import Floats
from covey.engine.errors import counted, notify, quoted
from covey.engine.parts import cached_reduce, map_reduce, merge_each
from covey.engine.storable import saved, storable
from covey.engine.validation import real_number, whole_number
from covey.estimator.summary import Summary
from covey.regress.base import INTERCEPT, Cases, Regression, head_of
from covey.regress.families import Family
from covey.regress.inference import notify_dropped, usual_notes, wald_table
from covey.regress.newton import NewtonProblem, Observed, solve
from covey.regress.squares import Squares
from covey.stats.qr import independent_columns

REDUNDANT = 1e-7
ROWS_SAMPLED = 20_000


@storable(
    "likelihood_fit",
    "origin coefficients covariance dropped n_parameters weight n_iter converged",
    unbounded="runaways",
    log_likelihood="likelihood",
)
class LikelihoodFit(NamedTuple):
    """In the columns [1, matrix − origin], with one for each equation."""

    origin: Floats
    coefficients: Floats
    covariance: Floats  # equation by equation
    dropped: tuple[str, ...]
    runaways: tuple[str, ...]  # the columns whose estimates have no finite maximum
    likelihood: float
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

    def in_own_units(self) -> tuple[Floats, Floats]:
        """A line of estimates for each equation, the intercept first, and their covariance."""
        back = np.eye(len(self.coefficients))
        back[0, 1:] = -self.origin
        whole = np.kron(np.eye(self.coefficients.shape[1]), back)
        return (back @ self.coefficients).T, whole @ self.covariance @ whole.T


class ByLikelihood(Regression):
    tol: float
    max_iter: int
    _fit: LikelihoodFit
    _state = saved(
        "dropped_ separated_ n_iter_ converged_ deviance_ null_deviance_ log_likelihood_ aic_",
        fit="_fit",
        warnings="_warnings",
    )

    def _maximise(
        self, cases: Any, law: Family, rows: Any, intercepts: Floats, shares_slopes: bool = False, **penalties: Any
    ) -> LikelihoodFit:
        """`rows` are the cases as `Observed`, and `intercepts` are the start.

        A `ridge` is a matrix over the equations, and `is_firths` is Firth's penalty.
        """
        tol = real_number("tol", self.tol, strictly=True)
        max_iter = whole_number("max_iter", self.max_iter)
        head = head_of(cases)
        n_rows, weight = cached_reduce(rows, Observed.size, merge_each(operator.add))
        ridge = penalties.pop("ridge", None)
        count = len(intercepts)
        has_intercept = head.design.has_intercept
        origin, basis, kept = _orthonormal_basis(head, rows, n_rows, keeps_all=ridge is not None)
        rank = basis.shape[1]
        first = np.eye(basis.shape[1])[:, :1]
        sharing = np.eye(count * rank)
        if shares_slopes:
            sharing = np.hstack([np.kron(np.eye(count), first), np.tile(np.eye(rank)[:, 1:], (count, 1))])
        penalty = None if ridge is None else np.kron(ridge, basis[1:].T @ basis[1:])
        problem = NewtonProblem(law, rows, n_rows, origin, basis, sharing, penalty, **penalties)
        start = (
            np.kron(intercepts, first[:, 0]) @ sharing / basis[0, 0] if has_intercept else np.zeros(sharing.shape[1])
        )
        result = solve(problem, start, tol, max_iter)
        names = head.design.names
        whole = np.kron(np.eye(count), basis) @ sharing
        moves = np.abs(problem.coefficients(result.last.move))[1:].max(axis=1) / np.maximum(
            np.linalg.norm(basis[1:], axis=1), 1e-300
        )
        runaways = [name for name, move in zip(names, moves, strict=True) if move > 0.02 * moves.max()] or [INTERCEPT]
        return LikelihoodFit(
            origin,
            problem.coefficients(result.last.parameters),
            whole @ result.last.covariance @ whole.T,
            tuple(name for at, name in enumerate(names, 1) if at not in kept),
            tuple(runaways * result.runs_away),
            result.last.likelihood,
            sharing.shape[1],
            weight,
            result.n_iter,
            result.converged,
        )

    def _keep_fit(self, cases: Any, fit: LikelihoodFit, deviances: tuple[float, float], way_out: str) -> None:
        self._keep_cases(head_of(cases))
        self._fit = fit
        self.dropped_ = fit.dropped
        self.separated_ = bool(fit.runaways)
        self.n_iter_ = fit.n_iter
        self.converged_ = fit.converged and not fit.runaways
        self.deviance_, self.null_deviance_ = deviances
        self.log_likelihood_ = fit.likelihood
        self.aic_ = 2 * (fit.n_parameters - fit.likelihood)
        self._warnings = []
        if fit.runaways:
            self._warnings.append(
                f"Separation: {quoted(fit.runaways)} can predict some rows perfectly, so the estimates have no finite "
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
        self, title: str, names: Sequence[str], estimates: Floats, level: float, ratio: str, **more: float
    ) -> Summary:
        """`estimates` go with `covariance_`. Their exponentials are shown under the name `ratio`."""
        errors = np.sqrt(np.maximum(self.covariance_.diagonal(), 0))
        fit = self._fit
        table = wald_table(names, np.where(errors > 0, estimates, np.nan), np.where(errors > 0, errors, np.nan), level)
        with np.errstate(over="ignore"):
            table[[ratio, f"{ratio}_lower", f"{ratio}_upper"]] = np.exp(
                table[["estimate", "lower", "upper"]].to_numpy()
            )
        n_slopes = fit.n_parameters - fit.coefficients.shape[1] * self._design.has_intercept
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
        return Summary.of(
            table,
            self._title(title),
            statistics | more,
            usual_notes(fit.dropped, self.n_rows_left_out_) + self._warnings,
        )


def _orthonormal_basis(cases: Cases, rows: Any, n_rows: int, keeps_all: bool) -> tuple[Floats, Floats, list[int]]:
    """The origin, the basis and the columns that it keeps. If a sample has no redundant column, nor has the table."""
    first = int(not cases.design.has_intercept)
    width = cases.matrix.shape[1] + 1
    origin = cases.matrix[0].astype(float) * (1 - first)
    for step in sorted({1 + n_rows // max(ROWS_SAMPLED, 20 * width), 1}, reverse=True):
        squares = map_reduce(rows, partial(_squares_of, origin, step), Squares.merge)
        triangle = squares.triangle / np.sqrt(squares.weight)
        if len(kept := [first + at for at in independent_columns(triangle[:, first:], REDUNDANT)]) == width - first:
            break
    if keeps_all:
        triangle = np.vstack([triangle, np.eye(width)[1:] * (1e-3 * np.linalg.norm(triangle, axis=0) + 1e-9)])
        kept = [*range(first, width)]
    basis = np.zeros((width, len(kept)))
    basis[kept] = solve_triangular(np.linalg.qr(triangle[:, kept], "r"), np.eye(len(kept)))
    return origin, basis, kept


def _squares_of(origin: Floats, step: int, rows: Observed) -> Squares:
    return Squares.of(rows.matrix[::step], rows.matrix[::step, :0], rows.weights[::step], origin)

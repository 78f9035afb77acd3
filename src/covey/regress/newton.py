"""Newton's method on sums that merge over blocks of rows, for every model with a likelihood."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from covey.engine.arrays import Floats
from covey.engine.blocks import split, summarise
from covey.engine.parts import map_parts, map_reduce, persist
from covey.engine.progress import track
from covey.regress.families import Family
from covey.regress.squares import on_their_side
from covey.stats.qr import qr_blocks

MOST_HALVINGS = 30
ROWS_A_PARAMETER = 500
# In standard units: a step that is still this long when the likelihood has stopped rising is on its way to infinity.
RUNAWAY = 1e-4
# And a step so short is taken without another pass, since it leaves the information as it was.
NEGLIGIBLE = 1e-8


class Sums(NamedTuple):
    likelihood: float
    slope: Floats
    information: Floats

    def merge(self, other: "Sums") -> "Sums":
        return Sums(self.likelihood + other.likelihood, self.slope + other.slope, self.information + other.information)


class Observed(NamedTuple):
    matrix: Floats
    outcomes: Floats
    weights: Floats
    offsets: Floats

    def size(self) -> tuple[int, float]:
        return len(self.matrix), float(self.weights.sum())

    def thinned(self, step: int) -> "Observed":
        """Every so many rows, which weigh as much as all."""
        thin = Observed(*(np.ascontiguousarray(each[::step]) for each in self))
        return thin._replace(weights=thin.weights * (len(self.matrix) / len(thin.matrix)))


@dataclass(frozen=True)
class NewtonProblem:
    """η is [1, matrix − origin] × basis × coefficients + offset. `sharing` gives those, equation by equation."""

    law: Family
    rows: Any  # `Observed`, or `Parts` of them
    n_rows: int
    origin: Floats
    basis: Floats  # of the columns that are kept, in which they are near orthonormal
    sharing: Floats
    penalty: Floats | None = None  # a matrix over the parameters
    is_firths: bool = False

    def thinned(self, step: int) -> "NewtonProblem":
        return replace(
            self, rows=persist(map_parts(self.rows, lambda rows: rows.thinned(step))), n_rows=self.n_rows // step
        )

    def coefficients(self, parameters: Floats) -> Floats:
        """Of [1, matrix − origin], with a column for each equation."""
        return self.basis @ (self.sharing @ parameters).reshape(-1, self.basis.shape[1]).T

    def sums(self, parameters: Floats, covariance: Floats | None = None) -> Sums:
        """With the parameters' `covariance`, the slope is that under Firth's penalty."""
        coefficients = self.coefficients(parameters)
        width, rank = self.basis.shape
        count = coefficients.shape[1]
        law = self.law
        origin = self.origin
        basis = self.basis
        # Products of ill-conditioned columns would lose digits, so those are turned first.
        lengths = np.linalg.norm(self.basis, axis=1, keepdims=True)
        turns = covariance is not None or rank < width or np.linalg.cond(self.basis / lengths) > 100
        own = rank if turns else width
        spread = (
            None
            if covariance is None
            else (self.sharing @ covariance @ self.sharing.T).reshape(count, rank, count, rank)
        )

        def task(part: Observed, block: slice) -> Sums:
            likelihood = 0.0
            slope = np.zeros((count, own))
            information = np.zeros((count, own, count, own))
            for at in qr_blocks(block, -(-(width + count) * count // 3)):
                rows = on_their_side(part.matrix[at], origin)
                weights = part.weights[at]
                eta = rows.T @ coefficients + part.offsets[at, None]
                rows = basis.T @ rows if turns else rows
                each, slopes, local = law.local(eta, part.outcomes[at])
                if spread is not None:
                    added, extra = law.bias_terms(eta, np.einsum("an,jakb,bn->njk", rows, spread, rows, optimize=True))  # type: ignore[attr-defined]
                    slopes = slopes + added
                    local = local * (1 + extra)[:, None, None]
                likelihood = likelihood + weights @ each
                slope = slope + (rows @ (slopes * weights[:, None])).T
                if count == 1:
                    # A matrix times its own transpose takes half the work.
                    rows *= np.sqrt(np.maximum(local[:, 0, 0], 0) * weights)
                    information[0, :, 0] += rows @ rows.T
                for j in range(count * (count > 1)):
                    weighted = ((local[:, j, j:].T * weights)[:, None] * rows).reshape(-1, rows.shape[1])
                    information[j, :, j:] += (rows @ weighted.T).reshape(own, -1, own)
            return Sums(likelihood, slope.ravel(), information.reshape(count * own, count * own))

        def of_part(part: Observed) -> Sums:
            return summarise(partial(task, part), split(len(part.matrix), 20 + (width * count) ** 2), Sums.merge)

        likelihood, slope, upper = map_reduce(self.rows, of_part, Sums.merge)
        back = self.sharing if turns else np.kron(np.eye(count), self.basis) @ self.sharing
        return Sums(float(likelihood), slope @ back, back.T @ (np.triu(upper) + np.triu(upper, 1).T) @ back)


class NewtonStep(NamedTuple):
    parameters: Floats
    likelihood: float
    covariance: Floats
    objective: float
    move: Floats  # Newton's, from here
    promise: float  # twice what that is expected to gain


class NewtonResult(NamedTuple):
    last: NewtonStep
    n_iter: int
    converged: bool

    @property
    def runs_away(self) -> bool:
        return self.converged and bool(np.abs(self.last.move).max(initial=0) > RUNAWAY)


def solve(problem: NewtonProblem, start: Floats, tol: float, max_iter: int) -> NewtonResult:
    """Stop one step after under `tol` of the objective was left to gain. A large table starts from a sample's fit."""
    if (thinning := problem.n_rows // (ROWS_A_PARAMETER * max(len(start), 20))) >= 4:
        rough = solve(problem.thinned(min(thinning, 16)), start, tol, min(max_iter, 12))
        start = rough.last.parameters if rough.converged and not rough.runs_away else start
    is_near = False
    tol = tol**2 if problem.is_firths else tol
    for number, step in enumerate(track(islice(steps(problem, start), max_iter + 1), "Steps")):
        if is_near:
            return NewtonResult(step, number, True)
        is_near = step.promise <= tol * (1 + abs(step.objective))
        if is_near and np.abs(step.move).max(initial=0) < NEGLIGIBLE:
            return NewtonResult(step._replace(parameters=step.parameters + step.move), number + 1, True)
    return NewtonResult(step, number, is_near)


def steps(problem: NewtonProblem, parameters: Floats) -> Iterator[NewtonStep]:
    """A step that loses is halved. If none gains, the steps end."""
    step = _look(problem, parameters)
    while True:
        yield step
        for halvings in range(MOST_HALVINGS):
            new = _look(problem, step.parameters + step.move / 2**halvings)
            if new.objective >= step.objective - 1e-13 * (1 + abs(step.objective)):
                step = new
                break
        else:
            return


def _look(problem: NewtonProblem, parameters: Floats) -> NewtonStep:
    likelihood, slope, information = problem.sums(parameters)
    objective: Any = likelihood
    if problem.penalty is not None:
        pull = problem.penalty @ parameters
        objective = likelihood - parameters @ pull / 2
        slope = slope - pull
        information = information + problem.penalty
    covariance = inverse = _inverse(information)
    if problem.is_firths:
        _, slope, steeper = problem.sums(parameters, covariance)
        objective = objective + np.linalg.slogdet(information)[1] / 2
        inverse = _inverse(steeper)
    return NewtonStep(
        parameters, likelihood, covariance, float(objective), inverse @ slope, float(slope @ inverse @ slope)
    )


def _inverse(information: Floats) -> Floats:
    values, axes = np.linalg.eigh(information)
    return axes / np.maximum(values, max(1e-15 * values.max(initial=0), 1e-100)) @ axes.T

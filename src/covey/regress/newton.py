"""Newton's method on sums that merge over blocks of rows, for every model with a likelihood."""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from covey.engine.arrays import Floats
from covey.engine.blocks import split, summarise
from covey.engine.parts import WholeOrParts, map_parts, map_reduce, merge_each, persist
from covey.engine.progress import track
from covey.regress.families import Family, LogitFamily
from covey.regress.least_squares import transposed_design
from covey.stats.qr import qr_blocks

MAX_HALVINGS = 30
SAMPLE_ROWS_PER_PARAMETER = 500
# In standard units: a step that is still this long when the likelihood has stopped rising is on its way to infinity.
MIN_DIVERGING_STEP = 1e-4
# And a step so short is taken without another pass, since it leaves the information as it was.
NEGLIGIBLE_STEP = 1e-8


class LikelihoodSums(NamedTuple):
    log_likelihood: float
    score: Floats
    information: Floats


_add_sums = merge_each(operator.add)


class Observations(NamedTuple):
    matrix: Floats
    outcomes: Floats
    weights: Floats
    offsets: Floats

    def size(self) -> tuple[int, float]:
        return len(self.matrix), float(self.weights.sum())

    def thinned(self, step: int) -> "Observations":
        """Every so many rows, which weigh as much as all."""
        thin = Observations(*(np.ascontiguousarray(array[::step]) for array in self))
        return thin._replace(weights=thin.weights * (len(self.matrix) / len(thin.matrix)))


@dataclass(frozen=True)
class NewtonProblem:
    """η is [1, matrix − origin] × basis × coefficients + offset. `constraints` gives those from the parameters."""

    family: Family
    rows: WholeOrParts[Observations]
    n_rows: int
    origin: Floats
    basis: Floats  # of the columns that are kept, in which they are near orthonormal
    constraints: Floats
    penalty: Floats | None = None  # a matrix over the parameters
    firth: bool = False

    def thinned(self, step: int) -> "NewtonProblem":
        rows = persist(map_parts(self.rows, lambda part: part.thinned(step)))
        return replace(self, rows=rows, n_rows=self.n_rows // step)

    def coefficients(self, parameters: Floats) -> Floats:
        """Of [1, matrix − origin], with a column for each equation."""
        return self.basis @ (self.constraints @ parameters).reshape(-1, self.basis.shape[1]).T

    def sums(self, parameters: Floats, covariance: Floats | None = None) -> LikelihoodSums:
        """With the parameters' `covariance`, the score is that under Firth's penalty."""
        coefficients = self.coefficients(parameters)
        width, rank = self.basis.shape
        n_equations = coefficients.shape[1]
        # Products of ill-conditioned columns would lose digits, so those are rotated to the basis first.
        lengths = np.linalg.norm(self.basis, axis=1, keepdims=True)
        rotates = covariance is not None or rank < width or np.linalg.cond(self.basis / lengths) > 100
        if covariance is not None:
            covariance = (self.constraints @ covariance @ self.constraints.T).reshape(n_equations, rank, -1, rank)
        basis = self.basis if rotates else None
        task = partial(_block_sums, self.family, self.origin, basis, coefficients, covariance)

        def of_part(part: Observations) -> LikelihoodSums:
            blocks = split(len(part.matrix), 20 + (width * n_equations) ** 2)
            return summarise(partial(task, part), blocks, _add_sums)

        log_likelihood, score, upper = map_reduce(self.rows, of_part, _add_sums)
        jacobian = self.constraints if rotates else np.kron(np.eye(n_equations), self.basis) @ self.constraints
        information = np.triu(upper) + np.triu(upper, 1).T
        return LikelihoodSums(float(log_likelihood), score @ jacobian, jacobian.T @ information @ jacobian)


def _block_sums(
    family: Family,
    origin: Floats,
    basis: Floats | None,
    coefficients: Floats,
    covariance: Floats | None,
    part: Observations,
    block: slice,
) -> LikelihoodSums:
    """Only the upper triangle of the information is filled."""
    width, n_equations = coefficients.shape
    rank = width if basis is None else basis.shape[1]
    log_likelihood = 0.0
    score = np.zeros((n_equations, rank))
    information = np.zeros((n_equations, rank, n_equations, rank))
    for rows in qr_blocks(block, math.ceil((width + n_equations) * n_equations / 3)):
        design = transposed_design(part.matrix[rows], origin)
        weights = part.weights[rows]
        eta = design.T @ coefficients + part.offsets[rows, None]
        if basis is not None:
            design = basis.T @ design
        log_likelihoods, scores, curvatures = family.derivatives(eta, part.outcomes[rows])
        if covariance is not None and isinstance(family, LogitFamily):
            eta_covariances = np.einsum("an,jakb,bn->njk", design, covariance, design, optimize=True)
            extra_scores, extra_weights = family.bias_terms(eta, eta_covariances)
            scores = scores + extra_scores
            curvatures = curvatures * (1 + extra_weights)[:, None, None]
        log_likelihood += float(weights @ log_likelihoods)
        score += (design @ (scores * weights[:, None])).T
        if n_equations == 1:
            # A matrix times its own transpose takes half the work.
            design *= np.sqrt(np.maximum(curvatures[:, 0, 0], 0) * weights)
            information[0, :, 0] += design @ design.T
            continue
        for j in range(n_equations):
            weighted = ((curvatures[:, j, j:].T * weights)[:, None] * design).reshape(-1, design.shape[1])
            information[j, :, j:] += (design @ weighted.T).reshape(rank, -1, rank)
    return LikelihoodSums(log_likelihood, score.ravel(), information.reshape(score.size, score.size))


class NewtonStep(NamedTuple):
    parameters: Floats
    log_likelihood: float
    covariance: Floats
    objective: float
    move: Floats  # Newton's, from here
    decrement: float  # Newton's, squared: twice what the move is expected to gain


class NewtonResult(NamedTuple):
    last: NewtonStep
    n_iter: int
    converged: bool

    @property
    def diverges(self) -> bool:
        return self.converged and bool(np.abs(self.last.move).max(initial=0) > MIN_DIVERGING_STEP)


def solve(problem: NewtonProblem, start: Floats, tol: float, max_iter: int) -> NewtonResult:
    """Stop one step after under `tol` of the objective was left to gain. A large table starts from a sample's fit."""
    if (thinning := problem.n_rows // (SAMPLE_ROWS_PER_PARAMETER * max(len(start), 20))) >= 4:
        sample_fit = solve(problem.thinned(min(thinning, 16)), start, tol, min(max_iter, 12))
        start = sample_fit.last.parameters if sample_fit.converged and not sample_fit.diverges else start
    is_near = False
    tol = tol**2 if problem.firth else tol
    for number, step in enumerate(track(islice(steps(problem, start), max_iter + 1), "Steps")):
        if is_near:
            return NewtonResult(step, number, True)
        is_near = step.decrement <= tol * (1 + abs(step.objective))
        if is_near and np.abs(step.move).max(initial=0) < NEGLIGIBLE_STEP:
            return NewtonResult(step._replace(parameters=step.parameters + step.move), number + 1, True)
    return NewtonResult(step, number, is_near)


def steps(problem: NewtonProblem, parameters: Floats) -> Iterator[NewtonStep]:
    """A step that loses is halved. If none gains, the steps end."""
    step = _evaluate(problem, parameters)
    while True:
        yield step
        for halvings in range(MAX_HALVINGS):
            new = _evaluate(problem, step.parameters + step.move / 2**halvings)
            if new.objective >= step.objective - 1e-13 * (1 + abs(step.objective)):
                step = new
                break
        else:
            return


def _evaluate(problem: NewtonProblem, parameters: Floats) -> NewtonStep:
    log_likelihood, score, information = problem.sums(parameters)
    objective = log_likelihood
    if problem.penalty is not None:
        penalty_gradient = problem.penalty @ parameters
        objective = log_likelihood - float(parameters @ penalty_gradient) / 2
        score = score - penalty_gradient
        information = information + problem.penalty
    covariance = inverse = _inverse(information)
    if problem.firth:
        _, score, adjusted_information = problem.sums(parameters, covariance)
        objective += np.linalg.slogdet(information)[1] / 2
        inverse = _inverse(adjusted_information)
    decrement = float(score @ inverse @ score)
    return NewtonStep(parameters, log_likelihood, covariance, float(objective), inverse @ score, decrement)


def _inverse(information: Floats) -> Floats:
    values, axes = np.linalg.eigh(information)
    return axes / np.maximum(values, max(1e-15 * values.max(initial=0), 1e-100)) @ axes.T

"""Starts with one more component than a fit has, made by cutting one in two."""

from functools import partial

import numpy as np

from covey.mixture.components import Components
from covey.mixture.problem import MixtureProblem
from covey.mixture.starts import Start

# Each half moves this many standard deviations, and keeps the variance that is left.
STEP = 0.8


def split_starts(problem: MixtureProblem, fit: Components, most: int) -> list[Start]:
    """Cut across the long axis, in standard units. The components that spread the most weight come first."""
    spreads = np.sqrt(problem.overall.covariances[0])
    variances, axes = np.linalg.eigh(fit.matrices / np.outer(spreads, spreads))
    moves = STEP * np.sqrt(variances[:, -1:]) * axes[:, :, -1] * spreads
    widest = np.argsort(-fit.weights[: len(moves)] * variances[:, -1], kind="stable")
    return [partial(_split, fit, int(at), moves[at]) for at in widest[:most]]


def _split(fit: Components, at: int, move: np.ndarray, problem: MixtureProblem) -> Components:
    count = len(fit.means)
    weights, means, covariances, levels, _ = fit._replace(covariances=fit.matrices).picked([*range(count), at])
    weights[[at, count]] /= 2
    means[[at, count]] += [move, -move]
    covariances[[at, count]] -= np.outer(move, move)
    # The halves need not obey the model, so a step is taken to bring them under it.
    start = Components(weights, means, problem.shaped(covariances), levels)
    return problem.maximise(problem.expect(start)[0], start)

"""Run the steps of an iterative method, and record how it ended."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from covey.cluster.base import Clustering, warn_not_converged
from covey.engine.progress import track


class Convergence(NamedTuple):
    n_iter: int
    converged: bool


def iterate(steps: Iterator[bool], max_iter: int | None = None) -> Convergence:
    """Take steps until one yields that the method has converged."""
    n_iter = 0
    for n_iter, converged in enumerate(track(islice(steps, max_iter), "Steps"), start=1):
        if converged:
            return Convergence(n_iter, True)
    return Convergence(n_iter, False)


def record_convergence(estimator: Clustering, convergence: Convergence, advice: str = "Raise max_iter.") -> None:
    """Set `n_iter_` and `converged_`, and warn if the steps ran out."""
    estimator.n_iter_, estimator.converged_ = convergence
    if not convergence.converged:
        warn_not_converged(estimator, convergence.n_iter, advice)

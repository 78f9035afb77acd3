"""Run a method's steps until it converges, and number the clusters that it ends with."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from covey.cluster.base import MAX_RENUMBERINGS, renumbered
from covey.cluster.centroid.costs import assigned_costs
from covey.cluster.centroid.hamerly import FullSearch, Hamerly
from covey.cluster.centroid.lloyd import lloyd_steps
from covey.cluster.centroid.problem import Assigner, CentroidProblem, CentroidStep
from covey.cluster.centroid.yinyang import Yinyang, suits_yinyang
from covey.engine.arrays import Floats, Ints
from covey.engine.progress import track

Algorithm = Callable[[CentroidProblem, Floats], Iterator[CentroidStep]]
# Multiply-adds a step, below which keeping bounds costs more than it saves.
MIN_WORK_FOR_BOUNDS = 2**19


def fastest_assigner(problem: CentroidProblem, n_clusters: int) -> Assigner:
    if suits_yinyang(problem, n_clusters):
        return Yinyang(problem, n_clusters)
    assigner = Hamerly if problem.rows.size * n_clusters >= MIN_WORK_FOR_BOUNDS else FullSearch
    return assigner(problem, n_clusters)


fastest_lloyd: Algorithm = partial(lloyd_steps, fastest_assigner)


class CentroidStopping(NamedTuple):
    max_iter: int
    tolerance: float = 0.0  # stop once the centres' squared shifts sum to no more than this
    record: bool = False


class CentroidResult(NamedTuple):
    end: CentroidStep
    costs: Floats  # of each cluster
    n_iter: int
    converged: bool
    history: list[tuple[Floats, Ints]]  # the centres and labels of each step, if recorded


def run_to_convergence(
    algorithm: Algorithm, problem: CentroidProblem, centres: Floats, stopping: CentroidStopping
) -> CentroidResult:
    history = []
    converged = False
    squared = problem.measure._replace(manhattan=False)
    for n_steps, step in enumerate(track(algorithm(problem, centres), "Steps")):
        if stopping.record:
            history.append((step.centres, step.labels.copy()))
        converged = step.settled
        if n_steps and stopping.tolerance and not converged and not step.has_empty:
            shift = assigned_costs(centres, np.arange(len(centres), dtype=np.int32), step.centres, squared).sum()
            converged = shift <= stopping.tolerance
        if converged or n_steps == stopping.max_iter:
            break
        centres = step.centres
    # R and scikit-learn count the pass of Lloyd that finds nothing to move.
    is_lloyd = getattr(algorithm, "func", None) is lloyd_steps
    n_iter = min(n_steps + 1, stopping.max_iter) if step.settled and is_lloyd else n_steps
    return CentroidResult(step, problem.costs(step.labels, step.centres), n_iter, bool(converged), history)


def in_order_of_size(problem: CentroidProblem, run: CentroidResult, stopping: CentroidStopping) -> CentroidResult:
    """Number the clusters by falling size.

    A row that ties between two centres goes to the lower number, so renumbering can move it.
    The clusters then settle again, which keeps the labels equal to what `predict` gives.
    """
    for _ in range(MAX_RENUMBERINGS):
        order = problem.size_order(run.end.labels, len(run.costs))
        if (order == np.arange(len(order))).all():
            break
        labels = problem.renumbered(run.end.labels, order)
        end = CentroidStep(run.end.centres[order], labels, run.end.totals[order], run.end.settled)
        history = [(centres[order], renumbered(labels, order)) for centres, labels in run.history]
        run = run._replace(end=end, costs=run.costs[order], history=history)
        if not run.converged or problem.is_at_nearest(end):
            break
        rerun = run_to_convergence(fastest_lloyd, problem, end.centres, stopping)
        run = rerun._replace(n_iter=run.n_iter, history=history + rerun.history)
    return run

"""On a tiny table, run every start in one call, since Python's share of each step outweighs the work.

It calls the driver's kernels in the driver's order, on the same random numbers, and so gives the driver's result.
"""

import numpy as np
from numpy.random import Generator

from covey.cluster.centroid.costs import add_costs
from covey.cluster.centroid.hamerly import reassign
from covey.cluster.centroid.lloyd import UNASSIGNED
from covey.cluster.centroid.measure import Measure
from covey.cluster.centroid.problem import MEAN, CentroidProblem, CentroidStep
from covey.cluster.centroid.runs import CentroidResult
from covey.cluster.centroid.seeding import trials_for
from covey.cluster.centroid.seeding_state import CHUNK, draw_by_cost, total_chunks, try_candidates, update_nearest
from covey.cluster.centroid.shortlist import NO_FILTER, CentreFilter
from covey.cluster.centroid.totals import ROWS, has_lost_precision, move_to_means
from covey.engine.arrays import Floats, Ints
from covey.engine.kernel import kernel

# In multiply-adds a step.
MAX_WORK = 2**15


def fused_small_fit(
    problem: CentroidProblem, n_clusters: int, n_init: int, max_iter: int, rng: Generator
) -> CentroidResult | None:
    """The best run of Lloyd from k-means++, or None, with `rng` unused, if it needs the driver."""
    is_plain = problem.rule == MEAN and not (problem.measure.gaps or problem.level_counts or len(problem.weights))
    if not is_plain or problem.rows.size * n_clusters > MAX_WORK or n_init * max_iter > 10**5:
        return None
    state = rng.bit_generator.state
    shares = rng.random((n_init, 1 + (n_clusters - 1) * trials_for(n_clusters)))
    n_iter, centres, labels, totals, costs = _best_of_starts(
        problem.rows, problem.weights, n_clusters, shares, max_iter, NO_FILTER, problem.measure, problem.level_starts
    )
    if n_iter:
        return CentroidResult(CentroidStep(centres, labels, totals, settled=True), costs, n_iter, True, [])
    rng.bit_generator.state = state
    return None


@kernel
def _best_of_starts(
    rows: Floats,
    weights: Floats,
    n_clusters: int,
    shares: Floats,
    max_iter: int,
    prefilter: CentreFilter,
    measure: Measure,
    level_starts: Ints,
) -> tuple[int, Floats, Ints, Floats, Floats]:
    """Gives up, with 0 steps, at an empty cluster, imprecise totals, rows that are too alike, or the last step."""
    empty = np.empty(0)
    drift = np.zeros(n_clusters)
    between = np.empty((0, 0), rows.dtype)
    best = failure = (0, between, np.empty(0, np.int32), np.empty((0, 0)), empty)
    for start in range(len(shares)):
        centres = np.empty((n_clusters, rows.shape[1]), rows.dtype)
        labels = np.full(len(rows), UNASSIGNED, np.int32)
        if not _seed(centres, rows, weights, shares[start], measure):
            return failure
        totals, moved = reassign(
            rows, weights, labels, empty, centres, drift, between, prefilter, measure, level_starts
        )
        n_iter = 1
        peaks = np.zeros((n_clusters, 2))
        while moved:
            for cluster in range(n_clusters):
                if not totals[cluster, ROWS]:
                    return failure
            if n_iter == max_iter or has_lost_precision(totals, peaks, measure.n_numbers):
                return failure
            move_to_means(centres, totals, level_starts)
            changes, moved = reassign(
                rows, weights, labels, empty, centres, drift, between, prefilter, measure, level_starts
            )
            for i in range(totals.size):
                totals.flat[i] += changes.flat[i]
            n_iter += 1
        costs = add_costs(empty, rows, weights, labels, centres, measure)
        if not best[0] or costs.sum() < best[4].sum() * (1 - 1e-12):
            best = (n_iter, centres, labels, totals, costs)
    return best


@kernel
def _seed(centres: Floats, rows: Floats, weights: Floats, shares: Floats, measure: Measure) -> bool:
    trials = (len(shares) - 1) // max(len(centres) - 1, 1)
    width = rows.shape[1]
    costs = np.full(len(rows), np.inf, rows.dtype)
    labels = np.zeros(len(rows), np.int32)
    chunk_costs = np.zeros((len(rows) + CHUNK - 1) // CHUNK)
    safe = np.zeros(len(centres), rows.dtype)
    candidates = np.empty((trials, width), rows.dtype)
    improved = np.empty((0, 2), np.int32)
    row = int(shares[0] * len(rows))
    bit = 0
    for count in range(len(centres)):
        if count:
            if not chunk_costs.sum():
                return False
            picks = draw_by_cost(shares[1 + (count - 1) * trials : 1 + count * trials], chunk_costs, costs, weights)
            for i in range(candidates.size):
                candidates.flat[i] = rows[picks[i // width], i % width]
            gains, improved = try_candidates(rows, weights, costs, labels, candidates, safe, measure)
            best = 0
            threshold = gains.max() * (1 - 1e-12)
            while gains[best] < threshold:
                best += 1
            row = picks[best]
            bit = 1 << best
        for column in range(width):
            centres[count, column] = rows[row, column]
        update_nearest(rows, costs, labels, improved, bit, safe, centres[: count + 1], count, measure)
        total_chunks(chunk_costs, costs, weights)
    return True

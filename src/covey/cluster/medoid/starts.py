"""Ways to choose the first medoids."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from covey.cluster.medoid.assignment import Assignment
from covey.cluster.medoid.swap_costs import SwapEvaluator
from covey.cluster.sampling import draw_by_weight
from covey.cluster.validation import too_few_rows
from covey.distance.space import Space
from covey.distance.sums import weighted_sums
from covey.engine.arrays import Floats
from covey.engine.blocks import split
from covey.engine.progress import track

Start = Callable[[Space, Floats, int, Generator], Assignment]
N_TRIALS = 16


def build(space: Space, weights: Floats, n_clusters: int, _: Generator | None = None) -> Assignment:
    """PAM's BUILD: always add the row that lowers the cost most. Of rows that tie, R takes the last."""
    rounding = 8 * np.finfo(space.rows.dtype).eps

    def last_best(gains: Floats) -> int:
        return int(np.flatnonzero(gains >= gains.max() - rounding * abs(gains.max()))[-1])

    assignment = Assignment(space, weights, np.array([last_best(-weighted_sums(space, weights))]))
    for _number in track(range(1, n_clusters), "Medoids", n_clusters - 1):
        require_uncovered_row(assignment, n_clusters)
        evaluate = SwapEvaluator(assignment)
        assignment.add(last_best(np.concatenate([evaluate(block).gains for block in split(space.n_rows)])))
    return assignment


def plus_plus(space: Space, weights: Floats, n_clusters: int, rng: Generator) -> Assignment:
    """As greedy k-means++, with plain distances: the best of a few rows that are drawn by their cost."""
    assignment = Assignment(space, weights, draw_by_weight(weights, 1, rng))
    while len(assignment.medoids) < n_clusters:
        require_uncovered_row(assignment, n_clusters)
        trials = draw_by_weight(weights * assignment.neighbours.distance, N_TRIALS, rng)
        assignment.add(trials[SwapEvaluator(assignment)(trials).gains.argmax()])
    return assignment


def random_rows(space: Space, weights: Floats, n_clusters: int, rng: Generator) -> Assignment:
    return Assignment(space, weights, rng.choice(len(weights), n_clusters, replace=False, p=weights / weights.sum()))


def park_jun(space: Space, weights: Floats, n_clusters: int, _: Generator | None = None) -> Assignment:
    """The most central rows, by Park and Jun's score (2009, doi:10.1016/j.eswa.2008.01.039)."""
    totals = weighted_sums(space, weights)
    scores = weighted_sums(space, weights / np.where(totals > 0, totals, 1))
    return Assignment(space, weights, np.argsort(scores, kind="stable")[:n_clusters])


STARTS: dict[str, Start] = {"k-medoids++": plus_plus, "random": random_rows, "build": build, "park-jun": park_jun}
RANDOM_STARTS = (plus_plus, random_rows)


def require_uncovered_row(assignment: Assignment, n_clusters: int) -> None:
    """Rows that differ can still be at distance 0, and then no further medoid would have a row."""
    if not assignment.neighbours.distance.any():
        raise too_few_rows(n_clusters, len(assignment.medoids))

"""Ways to improve a set of medoids. After each step, a search yields whether it has converged."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from covey.cluster.medoid.assignment import Assignment
from covey.cluster.medoid.swap_costs import SwapEvaluator
from covey.columns.labels import members_of
from covey.distance.sums import medoid_of
from covey.engine.arrays import Ints
from covey.engine.blocks import MIN_WORK, split
from covey.engine.lanes import lanes_of

Search = Callable[[Assignment], Iterator[bool]]
MAX_CANDIDATES = 4096


def pam(assignment: Assignment) -> Iterator[bool]:
    """PAM's SWAP (Kaufman and Rousseeuw 1990, doi:10.1002/9780470316801.ch2): a step makes the best swap of all."""
    while True:
        evaluate = SwapEvaluator(assignment)
        best = np.concatenate([evaluate(block).changes.min(axis=1) for block in split(assignment.space.n_rows)])
        if best.min() >= 0:
            yield True
            return
        # As in R, a tie goes to the first row, and then to the medoid that is the first row.
        tie_limit = best.min() + 8 * np.finfo(assignment.space.rows.dtype).eps * assignment.cost
        row = int(((best <= tie_limit) & (best < 0)).argmax())
        changes = evaluate(slice(row, row + 1)).changes[0]
        tied = np.flatnonzero((changes <= tie_limit) & (changes < 0))
        assignment.swap(tied[assignment.medoids[tied].argmin()], row)
        yield False


def faster_pam(assignment: Assignment) -> Iterator[bool]:
    """FasterPAM (Schubert and Rousseeuw 2021): a step takes the rows in turn, and swaps each in at once if it helps."""
    n_rows = last_swap = assignment.space.n_rows
    while True:
        start = 0
        stop = last_swap
        while swap := first_improvement(assignment, np.arange(start, stop)):
            offset, position = swap
            last_swap = start + offset
            assignment.swap(position, last_swap)
            start = last_swap + 1
            stop = n_rows
        # With no swap in this step, every row has been tried since the last.
        yield start == 0


def first_improvement(
    assignment: Assignment, candidates: Ints, positions: Ints | None = None
) -> tuple[int, int] | None:
    """The first candidate that lowers the cost, and the medoid that it replaces: the best, or the one given for it.

    A swap wastes the rest of its batch, so batches grow only while none is found.
    """
    space = assignment.space
    evaluate = SwapEvaluator(assignment)
    start = 0
    size = max(2 * lanes_of(space.rows), int(MIN_WORK / (space.n_rows * space.work)))
    while start < len(candidates):
        changes = evaluate(candidates[start : start + size]).changes
        chosen = changes.argmin(axis=1) if positions is None else positions[start : start + size]
        helps = changes[np.arange(len(changes)), chosen] < 0
        if helps.any():
            return start + int(helps.argmax()), int(chosen[helps.argmax()])
        start += size
        size = max(size, min(start // 2 // size * size, MAX_CANDIDATES))
    return None


def alternate(assignment: Assignment) -> Iterator[bool]:
    """Park and Jun (2009): a step gives each row to its nearest medoid, and each cluster its most central row."""
    while True:
        clusters = members_of(assignment.neighbours.nearest, len(assignment.medoids))
        medoids = np.array(list(map(partial(_most_central, assignment), clusters, assignment.medoids)))
        before = assignment.cost
        if not np.array_equal(medoids, assignment.medoids):
            assignment.move_to(medoids)
        yield assignment.cost >= before


def _most_central(assignment: Assignment, members: Ints, medoid: int) -> int:
    if len(members):
        return int(members[medoid_of(assignment.space.among(members), assignment.weights[members])])
    # A medoid at distance 0 from an earlier one has no rows, so it starts again at the row that is worst served.
    distances = assignment.neighbours.distance
    return int(distances.argmax()) if distances.any() else medoid

"""Lloyd's iteration (1982, doi:10.1109/TIT.1982.1056489): assign all rows, then move all centres."""

from collections.abc import Iterator

import numpy as np

from covey.cluster.centroid.problem import CentroidProblem, CentroidStep, NewAssigner
from covey.cluster.centroid.totals import has_lost_precision
from covey.engine.arrays import Floats

UNASSIGNED = -1


def add_changes(a: tuple[Floats, int], b: tuple[Floats, int]) -> tuple[Floats, int]:
    return np.add(a[0], b[0], out=a[0]), a[1] + b[1]


def lloyd_steps(new_assigner: NewAssigner, problem: CentroidProblem, centres: Floats) -> Iterator[CentroidStep]:
    """Yield each assignment, with the centres that it was made for. Only rows that move touch the totals."""
    assigner = problem.assigner(new_assigner, len(centres))
    totals, moved = assigner.assign(centres)
    peaks = np.zeros((len(centres), 2))
    step = CentroidStep(centres, assigner.labels, totals, settled=False)
    while True:
        yield step
        if has_lost_precision(totals, peaks, problem.measure.n_numbers):
            totals = problem.totals_of(assigner.labels, len(centres))
            peaks = np.zeros_like(peaks)
            has_lost_precision(totals, peaks, problem.measure.n_numbers)
        had_empty = step.has_empty
        update = problem.relocated_centres if had_empty else problem.centres_of
        centres = update(totals, assigner.labels, centres)
        moved_before = moved
        changes, moved = assigner.assign(centres)
        totals += changes
        # Where two centres agree on all that a row with gaps has, rounding alone can pass it to and fro for ever.
        is_idle = moved == moved_before and np.allclose(centres, step.centres, rtol=1e-15, atol=0)
        step = CentroidStep(centres, assigner.labels, totals, settled=(is_idle or not moved) and not had_empty)

"""Assignment of wide rows by the bounds of Yinyang k-means (Ding, Zhao, Shen, Musuvathi and Mytkowicz, ICML 2015).

The centres are put in groups once. Each row keeps an upper bound on the distance to its centre, and a lower bound for
each group. These are the paper's global and group filters. In place of its local filter, which goes centre by centre,
a whole group is searched on rounded rows.
"""

import numpy as np

from covey.cluster.centroid.group_search import CentreGroups, RowBounds, search_groups, suits_group_search
from covey.cluster.centroid.hamerly import centre_moves
from covey.cluster.centroid.lloyd import UNASSIGNED
from covey.cluster.centroid.measure import Measure
from covey.cluster.centroid.problem import CentroidProblem
from covey.cluster.centroid.rounded import ROUND_DOWN, ROUND_UP, RoundedRows
from covey.cluster.centroid.totals import add_row
from covey.distance.candidates import prefetch_row
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.blocks import for_each, split, summarise
from covey.engine.kernel import kernel
from covey.engine.machine import MIN_BYTES_CHECKED, free_memory

# With fewer centres, rounding the rows takes longer than it saves.
MIN_CENTRES = 8
# The rounded rows take half of this, and the bounds no more than the rest.
BYTES_PER_VALUE = 4


def suits_yinyang(problem: CentroidProblem, n_clusters: int) -> bool:
    if n_clusters < MIN_CENTRES or not suits_group_search(problem.rows, n_clusters, problem.measure):
        return False
    size = BYTES_PER_VALUE * problem.rows.size
    return size < MIN_BYTES_CHECKED or size < free_memory()


class Yinyang:
    def __init__(self, problem: CentroidProblem, n_clusters: int) -> None:
        self.problem = problem
        n_rows, width = problem.rows.shape
        self.labels = np.full(n_rows, UNASSIGNED, np.int32)
        self.blocks = split(n_rows, n_clusters * width)
        self.centres: Floats | None = None

    def assign(self, centres: Floats) -> tuple[Floats, int]:
        problem = self.problem
        before = self.labels.copy()
        if self.centres is None:
            self.centres = centres
            self.groups = CentreGroups.of_near(centres)
            self.bounds = [RowBounds.unknown(self.labels[block], self.groups) for block in self.blocks]
        moves = centre_moves(self.centres, centres, problem.measure)
        group_moves = np.maximum.reduceat(moves[self.groups.members], self.groups.starts[:-1])
        self.centres = centres
        rounded = problem.rounded_rows
        shared = (centres, RoundedRows.of(centres, rounded.origin), self.groups, problem.measure)

        def task(number: int) -> None:
            block = self.blocks[number]
            _loosen(self.bounds[number], moves, group_moves)
            search_groups(self.bounds[number], problem.rows[block], rounded.part(block), *shared)

        for_each(task, range(len(self.blocks)))
        return self._changes_since(before, len(centres))

    def _changes_since(self, before: Ints, n_clusters: int) -> tuple[Floats, int]:
        """Few rows move, so they make fewer blocks than the search has, and each block needs totals of its own."""
        problem = self.problem
        moved = np.flatnonzero(before != self.labels)
        shared = (before, self.labels, problem.rows, problem.weights, n_clusters, problem.measure, problem.level_starts)
        blocks = split(len(moved), 4 * problem.rows.shape[1])
        return summarise(lambda block: _changes_of(moved[block], *shared), blocks), len(moved)


@kernel
def _loosen(bounds: RowBounds, moves: Floats, group_moves: Floats) -> None:
    """Allow for how far each centre has moved, and the farthest in each group."""
    labels, upper, lower = bounds
    for row in range(len(labels)):
        upper[row] = (upper[row] + moves[unsigned(labels[row])]) * ROUND_UP
    for group in range(len(lower)):
        move = group_moves[group]
        for row in range(len(labels)):
            lower[group, row] = (lower[group, row] - move) * ROUND_DOWN


@kernel
def _changes_of(
    moved: Ints,
    before: Ints,
    after: Ints,
    rows: Floats,
    weights: Floats,
    n_clusters: int,
    measure: Measure,
    level_starts: Ints,
) -> Floats:
    changes = np.zeros((n_clusters, level_starts[-1] + 2))
    for i in range(len(moved)):
        prefetch_row(rows, moved[min(i + 2, len(moved) - 1)])
        row = moved[i]
        weight = weights[row] if len(weights) else 1.0
        add_row(changes, after[row], rows, row, weight, measure, level_starts)
        if before[row] != UNASSIGNED:
            add_row(changes, before[row], rows, row, -weight, measure, level_starts)
    return changes

"""Assignment by Elkan's bounds ("Using the triangle inequality to accelerate k-means", ICML 2003).

Each row keeps an upper bound on the distance to its centre, and a lower bound for every
centre. It measures the fewest distances of any form here, but the bounds take a number for
each row and centre, and updating them costs more than vector tiles save.
"""

import numpy as np

from covey.cluster.centroid.costs import cost_table
from covey.cluster.centroid.hamerly import centre_moves
from covey.cluster.centroid.lloyd import UNASSIGNED, add_changes
from covey.cluster.centroid.measure import Measure, relative_error, row_cost, to_distances
from covey.cluster.centroid.problem import CentroidProblem
from covey.cluster.centroid.totals import add_row
from covey.engine.arrays import Floats, Ints
from covey.engine.blocks import split, summarise
from covey.engine.kernel import kernel
from covey.engine.machine import require_memory


class Elkan:
    def __init__(self, problem: CentroidProblem, n_clusters: int) -> None:
        n_rows = len(problem.rows)
        task = f"Elkan's method on {n_rows:,} rows and {n_clusters:,} clusters"
        way_out = 'algorithm="auto" gives the same clusters in little memory.'
        require_memory(8 * (n_rows + n_clusters) * n_clusters, task, way_out)
        self.problem = problem
        self.labels = np.full(n_rows, UNASSIGNED, np.int32)
        self.upper = np.full(n_rows, np.inf)
        self.lower = np.zeros((n_rows, n_clusters))
        self.centres: Floats | None = None

    def assign(self, centres: Floats) -> tuple[Floats, int]:
        problem = self.problem
        measure = problem.measure
        moves = centre_moves(centres if self.centres is None else self.centres, centres, measure)
        # Gaps shorten a row's distances and not those between centres, which breaks the first lemma.
        halfway = to_distances(cost_table(centres, centres, measure), measure) * (0.0 if measure.gaps else 0.5)
        np.fill_diagonal(halfway, np.inf)
        shared = (centres, moves, halfway, halfway.min(axis=1), measure, problem.level_starts)
        self.centres = centres

        def task(block: slice) -> tuple[Floats, int]:
            rows = problem.rows[block]
            weights = problem.weights[block]
            return _reassign(rows, weights, self.labels[block], self.upper[block], self.lower[block], *shared)

        return summarise(task, split(len(problem.rows), 4 * centres.size), add_changes)


@kernel
def _reassign(
    rows: Floats,
    weights: Floats,
    labels: Ints,
    upper: Floats,
    lower: Floats,
    centres: Floats,
    moves: Floats,
    halfway: Floats,
    nearest_halfway: Floats,
    measure: Measure,
    level_starts: Ints,
) -> tuple[Floats, int]:
    changes = np.zeros((len(centres), level_starts[-1] + 2))
    moved = 0
    slack = 1 + 4 * relative_error(rows)
    tie = 1 + relative_error(rows) if measure.manhattan else 1.0
    for row in range(len(rows)):
        for centre in range(len(centres)):
            lower[row, centre] -= moves[centre]
        label = max(labels[row], 0)
        bound = upper[row] + moves[label]
        cost = -1.0
        for centre in range(len(centres) if bound * slack >= nearest_halfway[label] else 0):
            lower_bound = max(lower[row, centre], halfway[label, centre])
            if cost < 0 and bound * slack >= lower_bound:
                cost = row_cost(rows, row, centres, label, measure)
                bound = lower[row, label] = cost if measure.manhattan else np.sqrt(cost)
            if bound * slack >= lower_bound:
                other_cost = row_cost(rows, row, centres, centre, measure)
                lower[row, centre] = other_cost if measure.manhattan else np.sqrt(other_cost)
                if other_cost * tie < cost or (centre < label and other_cost <= cost * tie):
                    label = centre
                    cost = other_cost
                    bound = lower[row, centre]
        upper[row] = bound
        if label != labels[row]:
            weight = weights[row] if len(weights) else 1.0
            add_row(changes, label, rows, row, weight, measure, level_starts)
            if labels[row] != UNASSIGNED:
                add_row(changes, labels[row], rows, row, -weight, measure, level_starts)
            labels[row] = label
            moved += 1
    return changes, moved

"""Assignment by Elkan's bounds ("Using the triangle inequality to accelerate k-means", ICML 2003).

Each row keeps an upper bound on the distance to its centre, and a lower bound for every
centre. It measures the fewest distances of any form here, but the bounds take a number for
each row and centre, and updating them costs more than vector tiles save.
"""

import numpy as np

from covey.cluster.centroid.costs import cost_table
from covey.cluster.centroid.hamerly import centre_moves
from covey.cluster.centroid.lloyd import UNASSIGNED, add_changes
from covey.cluster.centroid.measure import Measure, reaches, rounding, row_cost
from covey.cluster.centroid.problem import CentroidProblem
from covey.cluster.centroid.totals import add_row
from covey.engine.arrays import Floats, Ints, require_memory
from covey.engine.blocks import split, summarise
from covey.engine.kernel import kernel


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
        rows = self.problem.rows
        weights = self.problem.weights
        measure = self.problem.measure
        moves = centre_moves(centres if self.centres is None else self.centres, centres, measure)
        # Gaps shorten a row's distances and not those between centres, which breaks the first lemma.
        halfway = reaches(cost_table(centres, centres, measure), measure) * (0.0 if measure.gaps else 0.5)
        np.fill_diagonal(halfway, np.inf)
        shared = (centres, moves, halfway, halfway.min(axis=1), measure, self.problem.levels)
        self.centres = centres
        return summarise(
            lambda at: _reassign(rows[at], weights[at], self.labels[at], self.upper[at], self.lower[at], *shared),
            split(len(rows), 4 * centres.size),
            add_changes,
        )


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
    safe: Floats,
    measure: Measure,
    levels: Ints,
) -> tuple[Floats, int]:
    changes = np.zeros((len(centres), levels[-1] + 2))
    moved = 0
    slack = 1 + 4 * rounding(rows)
    tie = 1 + rounding(rows) * measure.manhattan
    for row in range(len(rows)):
        for centre in range(len(centres)):
            lower[row, centre] -= moves[centre]
        own = max(labels[row], 0)
        bound = upper[row] + moves[own]
        cost = -1.0
        for centre in range(len(centres) if bound * slack >= safe[own] else 0):
            needed = max(lower[row, centre], halfway[own, centre])
            if cost < 0 and bound * slack >= needed:
                cost = row_cost(rows, row, centres, own, measure)
                bound = lower[row, own] = cost if measure.manhattan else np.sqrt(cost)
            if bound * slack >= needed:
                rival = row_cost(rows, row, centres, centre, measure)
                lower[row, centre] = rival if measure.manhattan else np.sqrt(rival)
                if rival * tie < cost or (centre < own and rival <= cost * tie):
                    own = centre
                    cost = rival
                    bound = lower[row, centre]
        upper[row] = bound
        if own != labels[row]:
            weight = weights[row] if len(weights) else 1.0
            add_row(changes, own, rows, row, weight, measure, levels)
            if labels[row] != UNASSIGNED:
                add_row(changes, labels[row], rows, row, -weight, measure, levels)
            labels[row] = own
            moved += 1
    return changes, moved

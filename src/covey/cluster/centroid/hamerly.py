"""Assignment on vector tiles, skipping rows by Hamerly's bounds (2010, doi:10.1137/1.9781611972801.12).

A row cannot change cluster until its centre and the others have, between them, moved as far
as its margin: the distance to its second centre less that to its first. Hamerly updates two
bounds a row at every step. Here each cluster has a running `drift`, and each row keeps the
drift at which its margin `expires`, so a row that is skipped is read once and never written.

Rows that are not skipped go into tiles by cluster. A tile is then compared only with the
centres within twice its reach, which is Elkan's first lemma applied to a tile at a time.
"""

import numpy as np

from covey.cluster.centroid.costs import cost_table, own_costs
from covey.cluster.centroid.lloyd import UNASSIGNED, add_changes
from covey.cluster.centroid.measure import (
    BEST,
    FOUND_LINES,
    INDEX,
    SECOND,
    Measure,
    find_nearest,
    reach_of,
    reaches,
    rounding,
)
from covey.cluster.centroid.problem import CentroidProblem
from covey.cluster.centroid.shortlist import Sieve, shortlist
from covey.cluster.centroid.totals import add_row
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.blocks import split, summarise
from covey.engine.kernel import kernel
from covey.engine.lanes import greatest_of, if_less, lane_count, lesser, load, splat, square_root, store
from covey.engine.tiles import all_rows, fill_tile, new_tile, pad
from covey.engine.vectors import REGISTER_BYTES

# Multiply-adds a step, below which keeping bounds costs more than it saves.
LEAST_WORK_FOR_BOUNDS = 2**19
# Sorting rows by cluster pays when a row's full search is long, and the table of centres is small.
LEAST_SEARCH_FOR_SORTING = 2000 if REGISTER_BYTES == 64 else 300
MOST_CENTRES_FOR_SORTING = 2048


class Tiles:
    """Compares every row with every centre."""

    def __init__(self, problem: CentroidProblem, n_clusters: int) -> None:
        self.problem = problem
        n_rows, width = problem.rows.shape
        self.labels = np.full(n_rows, UNASSIGNED, np.int32)
        self.expires = np.empty(0)
        self.drift = np.zeros(n_clusters)
        self.between = np.empty((0, 0), problem.rows.dtype)
        self.blocks = split(n_rows, n_clusters * width)

    def assign(self, centres: Floats) -> tuple[Floats, int]:
        rows = self.problem.rows
        weights = self.problem.weights
        labels = self.labels
        expires = self.expires
        measure = self.problem.measure
        shared = (centres, self.drift, self.between, Sieve.of(centres, measure), measure, self.problem.levels)
        return summarise(
            lambda at: reassign(rows[at], weights[at], labels[at], expires[at], *shared), self.blocks, add_changes
        )


class Hamerly(Tiles):
    def __init__(self, problem: CentroidProblem, n_clusters: int) -> None:
        super().__init__(problem, n_clusters)
        self.expires = np.full(len(problem.rows), -np.inf)
        self.centres: Floats | None = None
        # Gaps shorten a row's distances and not those between centres, which breaks the lemma.
        self.sorts = (
            not problem.measure.gaps
            and n_clusters * (problem.rows.shape[1] + 2) >= LEAST_SEARCH_FOR_SORTING
            and 8 <= n_clusters <= min(MOST_CENTRES_FOR_SORTING, len(problem.rows) // 16)
        )

    def assign(self, centres: Floats) -> tuple[Floats, int]:
        if self.centres is not None:
            measure = self.problem.measure
            moves = centre_moves(self.centres, centres, measure)
            runner_up, farthest = np.sort(np.append(moves, 0))[-2:]
            self.drift = np.nextafter(self.drift + moves + np.where(moves < farthest, farthest, runner_up), np.inf)
            if self.sorts:
                self.between = reaches(cost_table(centres, centres, measure), measure)
        self.centres = centres
        return super().assign(centres)


def fastest_assigner(problem: CentroidProblem, n_clusters: int) -> Tiles:
    worth_it = problem.rows.size * n_clusters >= LEAST_WORK_FOR_BOUNDS
    return (Hamerly if worth_it else Tiles)(problem, n_clusters)


def centre_moves(before: Floats, after: Floats, measure: Measure) -> Floats:
    """How far each centre went, rounded up."""
    costs = own_costs(before, np.arange(len(after), dtype=np.int32), after, measure)
    return reaches(costs, measure) * (1 + 1e-3)


@kernel
def reassign(
    rows: Floats,
    weights: Floats,
    labels: Ints,
    expires: Floats,
    centres: Floats,
    drift: Floats,
    between: Floats,
    sieve: Sieve,
    measure: Measure,
    levels: Ints,
) -> tuple[Floats, int]:
    lanes = lane_count(rows)
    n_clusters = len(centres)
    changes = np.zeros((n_clusters, levels[-1] + 2))
    moved = 0
    tile = new_tile(centres, rows.shape[1])
    found = new_tile(centres, FOUND_LINES)
    candidates = all_rows(centres)
    clearance = np.empty(n_clusters, centres.dtype)
    picks, n_picks = _expired_rows(rows, labels, expires, drift, len(between) > 0)
    for start in range(0, n_picks, lanes):
        count = min(lanes, n_picks - start)
        fill_tile(tile, rows, picks, start)
        n_candidates = n_clusters
        beyond = splat(np.inf, tile)
        if len(between):
            n_own = _own_clusters(candidates, labels, picks, start, count)
            find_nearest(found, tile, centres, candidates, n_own, measure)
            reach = reach_of(load(found, BEST * lanes), measure) * splat(1 + 4 * rounding(rows), tile)
            n_candidates, floor = _within(candidates, n_own, 2 * greatest_of(reach), between, clearance)
            beyond = splat(floor * (1 - 2 * rounding(rows)), tile) - reach
        elif sieve.address:
            for centre in range(n_clusters):
                candidates[centre] = centre
        n_candidates = shortlist(candidates, n_candidates, found, tile, sieve)
        beyond = lesser(square_root(load(found, 0)), beyond)
        find_nearest(found, tile, centres, candidates, n_candidates, measure)
        _store_margins(found, beyond, rounding(rows), measure)
        for lane in range(count):
            row = unsigned(picks[unsigned(start + lane)])
            new = int(found[INDEX, lane])
            if len(expires):
                expires[row] = found[SECOND, lane] + drift[unsigned(new)]
            if new != labels[row]:
                weight = weights[row] if len(weights) else 1.0
                add_row(changes, new, rows, row, weight, measure, levels)
                if labels[row] != UNASSIGNED:
                    add_row(changes, labels[row], rows, row, -weight, measure, levels)
                labels[row] = new
                moved += 1
    return changes, moved


@kernel
def _expired_rows(rows: Floats, labels: Ints, expires: Floats, drift: Floats, sort: bool) -> tuple[Ints, int]:
    picks = all_rows(rows)
    count = 0
    if not len(expires):
        return picks, len(rows)
    for row in range(len(rows)):
        picks[unsigned(count)] = row
        count += expires[row] <= drift[labels[row]]
    if sort:
        unsorted = picks
        picks = np.empty(len(picks), np.int32)
        ends = np.zeros(len(drift) + 1, np.int64)
        for at in range(count):
            ends[unsigned(labels[unsigned(unsorted[at])] + 1)] += 1
        for cluster in range(len(drift)):
            ends[cluster + 1] += ends[cluster]
        for at in range(count):
            label = unsigned(labels[unsigned(unsorted[at])])
            picks[unsigned(ends[label])] = unsorted[at]
            ends[label] += 1
    pad(picks, count, rows)
    return picks, count


@kernel(inline=True)
def _own_clusters(clusters: Ints, labels: Ints, picks: Ints, start: int, count: int) -> int:
    """List the clusters that a tile's rows, which are sorted by cluster, now belong to."""
    found = 0
    last = UNASSIGNED
    for at in range(start, start + count):
        label = labels[unsigned(picks[unsigned(at)])]
        clusters[unsigned(found)] = label
        found += label != last
        last = label
    return found


@kernel(inline=True)
def _within(clusters: Ints, count: int, radius: float, between: Floats, clearance: Floats) -> tuple[int, float]:
    """Replace the listed clusters by all within `radius` of one. Also returns how near the rest come."""
    for other in range(len(between)):
        clearance[other] = np.inf
    for at in range(count):
        cluster = unsigned(clusters[at])
        for other in range(len(between)):
            apart = between[cluster, other]
            clearance[other] = apart if apart < clearance[other] else clearance[other]
    found = 0
    floor = np.inf
    for other in range(len(between)):
        clusters[unsigned(found)] = other
        found += clearance[other] <= radius
        floor = clearance[other] if radius < clearance[other] < floor else floor
    return found, floor


@kernel(inline=True)
def _store_margins(found: Floats, beyond: Floats, error: float, measure: Measure) -> None:
    """Overwrite the second costs with the margins, rounded down. Centres not tried are `beyond`."""
    lanes = lane_count(found)
    first, second = (reach_of(load(found, BEST * lanes), measure), reach_of(load(found, SECOND * lanes), measure))
    second = if_less(beyond, second, beyond, second)
    store(found, SECOND * lanes, second * splat(1 - 2 * error, found) - first * splat(1 + 2 * error, found))

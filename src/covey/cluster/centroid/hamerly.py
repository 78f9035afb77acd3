"""Assignment on vector tiles, skipping rows by Hamerly's bounds (2010, doi:10.1137/1.9781611972801.12).

A row cannot change cluster until its centre and the others have, between them, moved as far
as its margin: the distance to its second centre less that to its first. Hamerly updates two
bounds a row at every step. Here each cluster has a running `drift`, and each row keeps the
drift at which its margin `expires`, so a row that is skipped is read once and never written.

Rows that are not skipped go into tiles by cluster. A tile is then compared only with the
centres within twice its radius, which is Elkan's first lemma applied to a tile at a time.
"""

import numpy as np

from covey.cluster.centroid.costs import assigned_costs, cost_table
from covey.cluster.centroid.lloyd import UNASSIGNED, add_changes
from covey.cluster.centroid.measure import (
    BEST,
    INDEX,
    NEAREST_LINES,
    SECOND,
    Measure,
    find_nearest,
    relative_error,
    to_distance,
    to_distances,
)
from covey.cluster.centroid.problem import CentroidProblem
from covey.cluster.centroid.shortlist import CentreFilter, shortlist
from covey.cluster.centroid.totals import add_row
from covey.engine.arrays import Floats, Ints, unsigned
from covey.engine.blocks import split, summarise
from covey.engine.kernel import kernel
from covey.engine.lanes import Vector, greatest_of, if_less, lane_count, lesser, load, splat, square_root, store
from covey.engine.tiles import all_rows, fill_tile, new_tile, pad
from covey.engine.vectors import REGISTER_BYTES

# Sorting rows by cluster pays when a row's full search is long, and the table of centres is small.
MIN_SEARCH_FOR_SORTING = 2000 if REGISTER_BYTES == 64 else 300
MAX_CENTRES_FOR_SORTING = 2048


class FullSearch:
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
        problem = self.problem
        prefilter = CentreFilter.of(centres, problem.measure)
        shared = (centres, self.drift, self.between, prefilter, problem.measure, problem.level_starts)

        def task(block: slice) -> tuple[Floats, int]:
            rows = problem.rows[block]
            return reassign(rows, problem.weights[block], self.labels[block], self.expires[block], *shared)

        return summarise(task, self.blocks, add_changes)


class Hamerly(FullSearch):
    def __init__(self, problem: CentroidProblem, n_clusters: int) -> None:
        super().__init__(problem, n_clusters)
        self.expires = np.full(len(problem.rows), -np.inf)
        self.centres: Floats | None = None
        # Gaps shorten a row's distances and not those between centres, which breaks the lemma.
        self.sorts_rows = (
            not problem.measure.gaps
            and n_clusters * (problem.rows.shape[1] + 2) >= MIN_SEARCH_FOR_SORTING
            and 8 <= n_clusters <= min(MAX_CENTRES_FOR_SORTING, len(problem.rows) // 16)
        )

    def assign(self, centres: Floats) -> tuple[Floats, int]:
        if self.centres is not None:
            measure = self.problem.measure
            moves = centre_moves(self.centres, centres, measure)
            runner_up, farthest = np.sort(np.append(moves, 0))[-2:]
            self.drift = np.nextafter(self.drift + moves + np.where(moves < farthest, farthest, runner_up), np.inf)
            if self.sorts_rows:
                self.between = to_distances(cost_table(centres, centres, measure), measure)
        self.centres = centres
        return super().assign(centres)


def centre_moves(before: Floats, after: Floats, measure: Measure) -> Floats:
    """How far each centre went, rounded up."""
    costs = assigned_costs(before, np.arange(len(after), dtype=np.int32), after, measure)
    return to_distances(costs, measure) * (1 + 1e-3)


@kernel
def reassign(
    rows: Floats,
    weights: Floats,
    labels: Ints,
    expires: Floats,
    centres: Floats,
    drift: Floats,
    between: Floats,
    prefilter: CentreFilter,
    measure: Measure,
    level_starts: Ints,
) -> tuple[Floats, int]:
    lanes = lane_count(rows)
    n_clusters = len(centres)
    changes = np.zeros((n_clusters, level_starts[-1] + 2))
    moved = 0
    tile = new_tile(centres, rows.shape[1])
    nearest = new_tile(centres, NEAREST_LINES)
    candidates = all_rows(centres)
    clearance = np.empty(n_clusters, centres.dtype)
    picks, n_picks = _expired_rows(rows, labels, expires, drift, len(between) > 0)
    for start in range(0, n_picks, lanes):
        count = min(lanes, n_picks - start)
        fill_tile(tile, rows, picks, start)
        n_candidates = n_clusters
        untried = splat(np.inf, tile)
        if len(between):
            n_current = _current_clusters(candidates, labels, picks, start, count)
            find_nearest(nearest, tile, centres, candidates, n_current, measure)
            radii = to_distance(load(nearest, BEST * lanes), measure) * splat(1 + 4 * relative_error(rows), tile)
            n_candidates, floor = _clusters_within(candidates, n_current, 2 * greatest_of(radii), between, clearance)
            untried = splat(floor * (1 - 2 * relative_error(rows)), tile) - radii
        elif prefilter.address:
            for centre in range(n_clusters):
                candidates[centre] = centre
        n_candidates = shortlist(candidates, n_candidates, nearest, tile, prefilter)
        untried = lesser(square_root(load(nearest, 0)), untried)
        find_nearest(nearest, tile, centres, candidates, n_candidates, measure)
        _store_margins(nearest, untried, relative_error(rows), measure)
        for lane in range(count):
            row = unsigned(picks[unsigned(start + lane)])
            label = int(nearest[INDEX, lane])
            if len(expires):
                expires[row] = nearest[SECOND, lane] + drift[unsigned(label)]
            if label != labels[row]:
                weight = weights[row] if len(weights) else 1.0
                add_row(changes, label, rows, row, weight, measure, level_starts)
                if labels[row] != UNASSIGNED:
                    add_row(changes, labels[row], rows, row, -weight, measure, level_starts)
                labels[row] = label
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
        for i in range(count):
            ends[unsigned(labels[unsigned(unsorted[i])] + 1)] += 1
        for cluster in range(len(drift)):
            ends[cluster + 1] += ends[cluster]
        for i in range(count):
            label = unsigned(labels[unsigned(unsorted[i])])
            picks[unsigned(ends[label])] = unsorted[i]
            ends[label] += 1
    pad(picks, count, rows)
    return picks, count


@kernel(inline=True)
def _current_clusters(clusters: Ints, labels: Ints, picks: Ints, start: int, count: int) -> int:
    """List the clusters that a tile's rows, which are sorted by cluster, now belong to."""
    n_listed = 0
    last = UNASSIGNED
    for i in range(start, start + count):
        label = labels[unsigned(picks[unsigned(i)])]
        clusters[unsigned(n_listed)] = label
        n_listed += label != last
        last = label
    return n_listed


@kernel(inline=True)
def _clusters_within(
    clusters: Ints, count: int, radius: float, between: Floats, clearance: Floats
) -> tuple[int, float]:
    """Replace the listed clusters by all within `radius` of one. Also returns how near the rest come."""
    for other in range(len(between)):
        clearance[other] = np.inf
    for i in range(count):
        cluster = unsigned(clusters[i])
        for other in range(len(between)):
            apart = between[cluster, other]
            clearance[other] = apart if apart < clearance[other] else clearance[other]
    n_listed = 0
    floor = np.inf
    for other in range(len(between)):
        clusters[unsigned(n_listed)] = other
        n_listed += clearance[other] <= radius
        floor = clearance[other] if radius < clearance[other] < floor else floor
    return n_listed, floor


@kernel(inline=True)
def _store_margins(nearest: Floats, untried: Vector, error: float, measure: Measure) -> None:
    """Overwrite the second costs with the margins, rounded down. No other centre is nearer than `untried`."""
    lanes = lane_count(nearest)
    first = to_distance(load(nearest, BEST * lanes), measure)
    second = to_distance(load(nearest, SECOND * lanes), measure)
    second = if_less(untried, second, untried, second)
    store(nearest, SECOND * lanes, second * splat(1 - 2 * error, nearest) - first * splat(1 + 2 * error, nearest))

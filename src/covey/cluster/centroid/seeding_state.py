"""A growing set of centres that knows each row's cost at the nearest. The spread-out starts build on it.

A new centre cannot take a row from one that is more than twice the row's distance away, so
most rows are never measured again once their region has a centre.
"""

import numpy as np
from numpy.random import Generator

from covey.cluster.centroid.costs import cost_table
from covey.cluster.centroid.measure import BEST, FOUND_LINES, INDEX, Measure, find_nearest, tile_costs
from covey.cluster.centroid.problem import CentroidProblem, too_alike
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import for_each, split, summarise
from covey.engine.kernel import kernel
from covey.engine.lanes import if_less, lane_count, less_bits, load, lowest_bit, multiply_add, splat, store, sum_of
from covey.engine.tiles import all_rows, fill_tile, new_tile, pad

# A row's bit for each candidate is summed in a float32, which holds 24 exactly.
MOST_CANDIDATES = 24
# Costs are totalled in chunks of rows, so that a draw searches the chunks and then just one.
CHUNK = 256
# The share of the judges' cost that is left when the new centres take their pass over all the rows.
LEFT_FOR_A_PASS = 0.6
_NOTHING = np.empty((0, 2), np.int32)


class SeedingState:
    def __init__(self, problem: CentroidProblem, n_clusters: int, first: Floats) -> None:
        n_rows, width = problem.rows.shape
        self.problem = problem
        self.count = 0
        self.centres = np.empty((n_clusters, width), problem.rows.dtype)
        self.costs = np.full(n_rows, np.inf, problem.rows.dtype)
        self.owners = np.zeros(n_rows, np.int32)
        self.chunks = np.zeros(-(-n_rows // CHUNK))
        self.blocks = split(n_rows, 8 * width, CHUNK)
        for centre in first:
            self.add(centre)

    @property
    def is_full(self) -> bool:
        return self.count == len(self.centres)

    def draw(self, shares: Floats) -> Floats:
        """The rows, as centres, that lie these shares of the way through the total cost."""
        self._require_cost()
        return self.problem.as_centres(draw_by_cost(shares, self.chunks, self.costs, self.problem.weights))

    def worst(self, importance: Floats | None = None) -> Floats:
        """The row, as a centre, with the greatest cost, or the greatest cost times its importance."""
        self._require_cost()
        scores = self.costs if importance is None else self.costs * importance
        return self.problem.as_centres([int(scores.argmax() if scores.any() else self.costs.argmax())])[0]

    def add_best(self, candidates: Floats) -> None:
        """Add the candidate that lowers the total cost most."""
        rows = self.problem.rows
        weights = self.problem.weights
        measure = self.problem.measure
        safe = self._safe_from(candidates, self.count)
        wanted = {}

        def attempt(at: slice) -> Floats:
            gains, wanted[at.start] = try_candidates(
                rows[at], weights[at], self.costs[at], self.owners[at], candidates, safe, measure
            )
            return gains

        gains = summarise(attempt, self.blocks)
        # Rounding must not choose between equal gains, or weights would differ from repeated rows.
        best = int((gains >= gains.max() * (1 - 1e-12)).argmax())
        self._append(candidates[best])
        self._take(self.count - 1, wanted, 1 << best, safe)

    def add_likely_best(self, n_trials: int, n_judges: int, rng: Generator) -> None:
        """As `add_best`, but judged on rows drawn by cost, each of which stands for an equal part of it.

        It goes on adding until the judges' cost has fallen by a share, and then all those centres take one pass.
        """
        self._require_cost()
        shares = (np.arange(n_judges) + rng.random(n_judges)) / n_judges
        measure = self.problem.measure
        picks = draw_by_cost(shares, self.chunks, self.costs, self.problem.weights)
        rows = frozen(self.problem.rows[picks])
        costs = self.costs[picks]
        first = self.count
        stands_for = frozen(costs.min() / costs, float)
        owners = np.zeros(n_judges, np.int32)
        unsafe = np.zeros(len(self.centres), rows.dtype)
        enough = LEFT_FOR_A_PASS * (stands_for @ costs)
        while not self.is_full and stands_for @ costs >= enough:
            if len(candidates := self._draw_ahead(first, 2 * n_trials, rng)[:n_trials]):
                gains, wanted = try_candidates(rows, stands_for, costs, owners, candidates, unsafe, measure)
                self._append(candidates[best := int(gains.argmax())])
                centres = self.centres[: self.count]
                adopt(rows, costs, owners, wanted, 1 << best, unsafe, centres, len(centres) - 1, measure)
        self._take(first, {}, 0, self._safe_from(self.centres[first : self.count], first))

    def add(self, centre: Floats) -> None:
        self._append(centre)
        self._take(self.count - 1, {}, 0, self._safe_from(centre[None], self.count - 1))

    def _draw_ahead(self, first: int, count: int, rng: Generator) -> Floats:
        """The costs do not yet know of the centres from `first` on. Rejecting what those save makes the draw exact."""
        picks = draw_by_cost(rng.random(count), self.chunks, self.costs, self.problem.weights)
        if first < self.count:
            now = cost_table(self.problem.rows[picks], self.centres[first : self.count], self.problem.measure)
            picks = picks[rng.random(count) * self.costs[picks] < now.min(axis=1)]
        return self.problem.as_centres(picks)

    def _safe_from(self, candidates: Floats, count: int) -> Floats:
        """For each of the first `count` centres, a cost up to which no candidate could take its rows."""
        measure = self.problem.measure
        # Gaps shorten a row's distances and not those between centres, so they rule out skipping.
        if measure.gaps or len(self.blocks) == 1 or not count:
            return np.zeros(count + 1, self.costs.dtype)
        nearest = cost_table(self.centres[:count], np.array(candidates, self.costs.dtype), measure).min(axis=1)
        return nearest * (1 - 1e-3) / (2 if measure.manhattan else 4)

    def _append(self, centre: Floats) -> None:
        self.centres[self.count] = centre
        self.count += 1

    def _take(self, first: int, wanted: dict[int, Ints], bit: int, safe: Floats) -> None:
        """Bring the costs up to date with the centres from `first` on."""
        rows = self.problem.rows
        weights = self.problem.weights
        centres = self.centres[: self.count]

        def offer(at: slice) -> None:
            offered = wanted.get(at.start, _NOTHING)
            adopt(rows[at], self.costs[at], self.owners[at], offered, bit, safe, centres, first, self.problem.measure)
            total_chunks(self.chunks[at.start // CHUNK :], self.costs[at], weights[at])

        for_each(offer, self.blocks)

    def _require_cost(self) -> None:
        if not self.chunks.any():
            raise too_alike(len(self.centres), self.count)


@kernel
def try_candidates(
    rows: Floats, weights: Floats, costs: Floats, owners: Ints, candidates: Floats, safe: Floats, measure: Measure
) -> tuple[Floats, Ints]:
    """How much each candidate would save, and the rows that any would take, each with a bit for those that would."""
    lanes = lane_count(rows)
    n_picks = 0
    n_wanted = 0
    picks = np.empty(len(rows) + 2 * lanes, np.int32)
    picked_costs = np.empty(len(rows) + lanes, costs.dtype)
    for row in range(len(rows)):
        cost = costs[row]
        picks[unsigned(n_picks)] = row
        picked_costs[unsigned(n_picks)] = cost
        n_picks += cost > safe[unsigned(owners[row])]
    pad(picks, n_picks, rows)
    store(picked_costs, n_picks, splat(0, costs))
    tile = new_tile(candidates, rows.shape[1])
    notes = new_tile(candidates, 1)
    saved = new_tile(candidates, len(candidates) + 1)
    wanted = np.empty((n_picks, 2), np.int32)
    for start in range(0, n_picks, lanes):
        fill_tile(tile, rows, picks, start)
        for lane in range(lanes if len(weights) else 0):
            notes[0, lane] = weights[unsigned(picks[unsigned(start + lane)])]
        weight = load(notes, 0) if len(weights) else splat(1, tile)
        now = load(picked_costs, start)
        bits = splat(0, tile)
        for a in range(0, len(candidates), 2):
            to_a, to_b = tile_costs(tile, candidates, a, min(a + 1, len(candidates) - 1), measure)
            bits = _save(saved, a, to_a, now, weight, bits)
            bits = _save(saved, a + 1, to_b, now, weight, bits)
        store(notes, 0, bits)
        taken = less_bits(splat(0, tile), bits)
        while taken:
            lane = unsigned(lowest_bit(taken))
            at = unsigned(n_wanted)
            wanted[at, 0] = picks[unsigned(start) + lane]
            wanted[at, 1] = notes[0, lane]
            taken = taken & (taken - np.uint64(1))
            n_wanted = n_wanted + 1
    gains = np.zeros(len(candidates))
    for candidate in range(len(candidates)):
        gains[candidate] = sum_of(load(saved, candidate * lanes))
    return gains, wanted[:n_wanted]


@kernel(inline=True)
def _save(saved: Floats, candidate: int, cost: Floats, now: Floats, weight: Floats, bits: Floats) -> Floats:
    at = candidate * lane_count(saved)
    store(saved, at, multiply_add(now - if_less(cost, now, cost, now), weight, load(saved, at)))
    return if_less(cost, now, bits + splat(1 << candidate, saved), bits)


@kernel
def adopt(
    rows: Floats,
    costs: Floats,
    owners: Ints,
    wanted: Ints,
    bit: int,
    safe: Floats,
    centres: Floats,
    new: int,
    measure: Measure,
) -> None:
    """Give the centres from `new` on the rows nearest them, of those with this bit or, with none, of the unsafe."""
    lanes = lane_count(rows)
    picks = all_rows(rows)
    n_picks = 0
    for row in range(0 if bit else len(rows)):
        picks[unsigned(n_picks)] = row
        n_picks += costs[row] > safe[unsigned(owners[row])]
    for at in range(len(wanted)):
        picks[unsigned(n_picks)] = wanted[at, 0]
        n_picks += wanted[at, 1] & bit != 0
    pad(picks, n_picks, rows)
    tile = new_tile(centres, rows.shape[1])
    found = new_tile(centres, FOUND_LINES)
    added = all_rows(centres)[new:]
    for start in range(0, n_picks, lanes):
        fill_tile(tile, rows, picks, start)
        find_nearest(found, tile, centres, added, len(centres) - new, measure)
        for lane in range(lanes):
            row = unsigned(picks[unsigned(start + lane)])
            if found[BEST, lane] < costs[row]:
                costs[row], owners[row] = found[BEST, lane], found[INDEX, lane]


@kernel(sums=True)
def total_chunks(chunks: Floats, costs: Floats, weights: Floats) -> None:
    for start in range(0, len(costs), CHUNK):
        total = 0.0
        for at in range(min(CHUNK, len(costs) - start)):
            row = unsigned(start + at)
            total += costs[row] * weights[row] if len(weights) else np.float64(costs[row])
        chunks[start // CHUNK] = total


@kernel
def draw_by_cost(shares: Floats, chunks: Floats, costs: Floats, weights: Floats) -> Ints:
    """Invert the cumulative cost. Whatever the rounding, a row of no cost is never drawn."""
    starts = np.zeros(len(chunks) + 1)
    picks = np.zeros(len(shares), np.int64)
    last = 0
    for chunk in range(len(chunks)):
        starts[chunk + 1] = starts[chunk] + chunks[chunk]
        last = chunk if chunks[chunk] > 0 else last
    for at in range(len(shares)):
        left = shares[at] * starts[-1]
        found = 0
        high = last
        while found < high:
            middle = (found + high) // 2
            found, high = (middle + 1, high) if starts[middle + 1] <= left else (found, middle)
        left -= starts[found]
        for row in range(found * CHUNK, min((found + 1) * CHUNK, len(costs))):
            if costs[row] > 0:
                picks[at] = row
                left -= costs[row] * (weights[row] if len(weights) else 1.0)
                if left < 0:
                    break
    return picks

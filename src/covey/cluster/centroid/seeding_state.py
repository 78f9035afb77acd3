"""A growing set of centres that knows each row's cost at the nearest. The spread-out starts build on it.

A new centre cannot take a row from one that is more than twice the row's distance away, so
most rows are never measured again once their region has a centre.
"""

import numpy as np
from numpy.random import Generator

from covey.cluster.centroid.costs import cost_table
from covey.cluster.centroid.measure import BEST, INDEX, NEAREST_LINES, Measure, find_nearest, tile_costs
from covey.cluster.centroid.problem import CentroidProblem, too_few_distinct
from covey.engine.arrays import Floats, Ints, frozen, unsigned
from covey.engine.blocks import for_each, split, summarise
from covey.engine.kernel import kernel
from covey.engine.lanes import (
    Vector,
    if_less,
    lane_count,
    less_bits,
    load,
    lowest_bit,
    multiply_add,
    splat,
    store,
    sum_of,
)
from covey.engine.tiles import all_rows, fill_tile, new_tile, pad

# A row's bit for each candidate is summed in a float32, which holds 24 exactly.
MAX_CANDIDATES = 24
# Costs are totalled in chunks of rows, so that a draw searches the chunks and then just one.
CHUNK = 256
# The share of the sample's cost that is left when the new centres take their pass over all the rows.
COST_LEFT_AT_UPDATE = 0.6
_NO_ROWS = np.empty((0, 2), np.int32)


class SeedingState:
    def __init__(self, problem: CentroidProblem, n_clusters: int, first: Floats) -> None:
        n_rows, width = problem.rows.shape
        self.problem = problem
        self.count = 0
        self.centres = np.empty((n_clusters, width), problem.rows.dtype)
        self.costs = np.full(n_rows, np.inf, problem.rows.dtype)
        self.labels = np.zeros(n_rows, np.int32)
        self.chunk_costs = np.zeros(-(-n_rows // CHUNK))
        self.blocks = split(n_rows, 8 * width, CHUNK)
        for centre in first:
            self.add(centre)

    @property
    def is_full(self) -> bool:
        return self.count == len(self.centres)

    def fill_with_costliest(self, importance: Floats | None = None) -> Floats:
        """Keep adding the row with the greatest cost, or the greatest cost times its importance."""
        while not self.is_full:
            self._require_cost()
            scores = self.costs if importance is None else self.costs * importance
            self.add(self.problem.as_centres([int(scores.argmax() if scores.any() else self.costs.argmax())])[0])
        return self.centres

    def add_best(self, n_trials: int, rng: Generator) -> None:
        """Draw candidates by cost, and add the one that lowers the total most."""
        problem = self.problem
        candidates = problem.as_centres(self._draw(rng.random(n_trials)))
        safe = self._safe_costs(candidates, self.count)
        improved = {}

        def attempt(block: slice) -> Floats:
            by_row = (problem.rows[block], problem.weights[block], self.costs[block], self.labels[block])
            gains, improved[block.start] = try_candidates(*by_row, candidates, safe, problem.measure)
            return gains

        gains = summarise(attempt, self.blocks)
        # Rounding must not choose between equal gains, or weights would differ from repeated rows.
        best = int((gains >= gains.max() * (1 - 1e-12)).argmax())
        self._append(candidates[best])
        self._update_costs(self.count - 1, improved, 1 << best, safe)

    def add_best_on_sample(self, n_trials: int, sample_size: int, rng: Generator) -> None:
        """As `add_best`, but compared on a sample of rows drawn by cost, each of which stands for an equal part of it.

        It goes on adding until the sample's cost has fallen by a share, and then all those centres take one pass.
        """
        measure = self.problem.measure
        picks = self._draw((np.arange(sample_size) + rng.random(sample_size)) / sample_size)
        rows = frozen(self.problem.rows[picks])
        costs = self.costs[picks]
        first = self.count
        weights = frozen(costs.min() / costs, float)
        labels = np.zeros(sample_size, np.int32)
        none_safe = np.zeros(len(self.centres), rows.dtype)
        threshold = COST_LEFT_AT_UPDATE * (weights @ costs)
        while not self.is_full and weights @ costs >= threshold:
            candidates = self._draw_ahead(first, 2 * n_trials, rng)[:n_trials]
            if len(candidates):
                gains, improved = try_candidates(rows, weights, costs, labels, candidates, none_safe, measure)
                best = int(gains.argmax())
                self._append(candidates[best])
                centres = self.centres[: self.count]
                update_nearest(rows, costs, labels, improved, 1 << best, none_safe, centres, len(centres) - 1, measure)
        self._update_costs(first, {}, 0, self._safe_costs(self.centres[first : self.count], first))

    def add(self, centre: Floats) -> None:
        self._append(centre)
        self._update_costs(self.count - 1, {}, 0, self._safe_costs(centre[None], self.count - 1))

    def _draw(self, shares: Floats) -> Ints:
        """The rows that lie these shares of the way through the total cost."""
        self._require_cost()
        return draw_by_cost(shares, self.chunk_costs, self.costs, self.problem.weights)

    def _draw_ahead(self, first: int, count: int, rng: Generator) -> Floats:
        """The costs do not yet know of the centres from `first` on. Rejecting what those save makes the draw exact."""
        picks = self._draw(rng.random(count))
        if first < self.count:
            current = cost_table(self.problem.rows[picks], self.centres[first : self.count], self.problem.measure)
            picks = picks[rng.random(count) * self.costs[picks] < current.min(axis=1)]
        return self.problem.as_centres(picks)

    def _safe_costs(self, candidates: Floats, count: int) -> Floats:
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

    def _update_costs(self, first: int, improved: dict[int, Ints], bit: int, safe: Floats) -> None:
        """Bring the costs up to date with the centres from `first` on."""
        problem = self.problem
        centres = self.centres[: self.count]

        def update(block: slice) -> None:
            by_row = (problem.rows[block], self.costs[block], self.labels[block])
            update_nearest(*by_row, improved.get(block.start, _NO_ROWS), bit, safe, centres, first, problem.measure)
            total_chunks(self.chunk_costs[block.start // CHUNK :], self.costs[block], problem.weights[block])

        for_each(update, self.blocks)

    def _require_cost(self) -> None:
        if not self.chunk_costs.any():
            raise too_few_distinct(len(self.centres), self.count)


@kernel
def try_candidates(
    rows: Floats, weights: Floats, costs: Floats, labels: Ints, candidates: Floats, safe: Floats, measure: Measure
) -> tuple[Floats, Ints]:
    """How much each candidate would save, and the rows that any would take, each with a bit for those that would."""
    lanes = lane_count(rows)
    n_picks = 0
    n_improved = 0
    picks = np.empty(len(rows) + 2 * lanes, np.int32)
    picked_costs = np.empty(len(rows) + lanes, costs.dtype)
    for row in range(len(rows)):
        cost = costs[row]
        picks[unsigned(n_picks)] = row
        picked_costs[unsigned(n_picks)] = cost
        n_picks += cost > safe[unsigned(labels[row])]
    pad(picks, n_picks, rows)
    store(picked_costs, n_picks, splat(0, costs))
    tile = new_tile(candidates, rows.shape[1])
    scratch = new_tile(candidates, 1)
    savings = new_tile(candidates, len(candidates) + 1)
    improved = np.empty((n_picks, 2), np.int32)
    for start in range(0, n_picks, lanes):
        fill_tile(tile, rows, picks, start)
        for lane in range(lanes if len(weights) else 0):
            scratch[0, lane] = weights[unsigned(picks[unsigned(start + lane)])]
        weight = load(scratch, 0) if len(weights) else splat(1, tile)
        current = load(picked_costs, start)
        bits = splat(0, tile)
        for a in range(0, len(candidates), 2):
            to_a, to_b = tile_costs(tile, candidates, a, min(a + 1, len(candidates) - 1), measure)
            bits = _add_gain(savings, a, to_a, current, weight, bits)
            bits = _add_gain(savings, a + 1, to_b, current, weight, bits)
        store(scratch, 0, bits)
        taken = less_bits(splat(0, tile), bits)
        while taken:
            lane = unsigned(lowest_bit(taken))
            i = unsigned(n_improved)
            improved[i, 0] = picks[unsigned(start) + lane]
            improved[i, 1] = scratch[0, lane]
            taken &= taken - np.uint64(1)
            n_improved += 1
    gains = np.zeros(len(candidates))
    for candidate in range(len(candidates)):
        gains[candidate] = sum_of(load(savings, candidate * lanes))
    return gains, improved[:n_improved]


@kernel(inline=True)
def _add_gain(savings: Floats, candidate: int, cost: Vector, current: Vector, weight: Vector, bits: Vector) -> Vector:
    i = candidate * lane_count(savings)
    store(savings, i, multiply_add(current - if_less(cost, current, cost, current), weight, load(savings, i)))
    return if_less(cost, current, bits + splat(1 << candidate, savings), bits)


@kernel
def update_nearest(
    rows: Floats,
    costs: Floats,
    labels: Ints,
    improved: Ints,
    bit: int,
    safe: Floats,
    centres: Floats,
    first_new: int,
    measure: Measure,
) -> None:
    """Move rows to the new centres where those are nearer. It tries the rows with this bit or, with 0, the unsafe."""
    lanes = lane_count(rows)
    picks = all_rows(rows)
    n_picks = 0
    for row in range(0 if bit else len(rows)):
        picks[unsigned(n_picks)] = row
        n_picks += costs[row] > safe[unsigned(labels[row])]
    for i in range(len(improved)):
        picks[unsigned(n_picks)] = improved[i, 0]
        n_picks += improved[i, 1] & bit != 0
    pad(picks, n_picks, rows)
    tile = new_tile(centres, rows.shape[1])
    nearest = new_tile(centres, NEAREST_LINES)
    added = all_rows(centres)[first_new:]
    for start in range(0, n_picks, lanes):
        fill_tile(tile, rows, picks, start)
        find_nearest(nearest, tile, centres, added, len(centres) - first_new, measure)
        for lane in range(lanes):
            row = unsigned(picks[unsigned(start + lane)])
            if nearest[BEST, lane] < costs[row]:
                costs[row], labels[row] = nearest[BEST, lane], nearest[INDEX, lane]


@kernel(sums=True)
def total_chunks(chunk_costs: Floats, costs: Floats, weights: Floats) -> None:
    for start in range(0, len(costs), CHUNK):
        total = 0.0
        for i in range(min(CHUNK, len(costs) - start)):
            row = unsigned(start + i)
            total += costs[row] * weights[row] if len(weights) else np.float64(costs[row])
        chunk_costs[start // CHUNK] = total


@kernel
def draw_by_cost(shares: Floats, chunk_costs: Floats, costs: Floats, weights: Floats) -> Ints:
    """Invert the cumulative cost. Whatever the rounding, a row of no cost is never drawn."""
    starts = np.zeros(len(chunk_costs) + 1)
    picks = np.zeros(len(shares), np.int64)
    last = 0
    for chunk in range(len(chunk_costs)):
        starts[chunk + 1] = starts[chunk] + chunk_costs[chunk]
        last = chunk if chunk_costs[chunk] > 0 else last
    for i in range(len(shares)):
        remainder = shares[i] * starts[-1]
        low = 0
        high = last
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if starts[middle + 1] <= remainder else (low, middle)
        remainder -= starts[low]
        for row in range(low * CHUNK, min((low + 1) * CHUNK, len(costs))):
            if costs[row] > 0:
                picks[i] = row
                remainder -= costs[row] * (weights[row] if len(weights) else 1.0)
                if remainder < 0:
                    break
    return picks

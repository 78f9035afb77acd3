"""The growing set of centres for a sparse table. Candidates are rows, so they are measured while still sparse."""

import numpy as np
from numpy.random import Generator

from covey.cluster.centroid.costs import assigned_costs
from covey.cluster.centroid.seeding_state import COST_LEFT_AT_UPDATE, SeedingState, total_chunks
from covey.cluster.centroid.sparse_problem import SparseProblem
from covey.columns.inputs import weights_or_ones
from covey.engine.arrays import Floats, Ints


class SparseSeedingState(SeedingState):
    """It draws as the dense one does, so one seed gives both the same start."""

    problem: SparseProblem

    def add_best(self, n_trials: int, rng: Generator) -> None:
        candidates = self._draw(rng.random(n_trials))
        table = self.problem.space.to(candidates).table()
        gains = _gains(table, self.costs, weights_or_ones(self.problem.weights, len(self.costs)))
        best = int((gains >= gains.max() * (1 - 1e-12)).argmax())
        self._append(self.problem.as_centres([candidates[best]])[0])
        self._lower_costs(table[best])

    def add_best_on_sample(self, n_trials: int, sample_size: int, rng: Generator) -> None:
        space = self.problem.space
        picks = self._draw((np.arange(sample_size) + rng.random(sample_size)) / sample_size)
        sample = space.of_rows(picks)
        costs = self.costs[picks]
        weights = (costs.min() / costs).astype(float)
        threshold = COST_LEFT_AT_UPDATE * (weights @ costs)
        added = np.empty(0, int)
        while not self.is_full and weights @ costs >= threshold:
            candidates = self._draw(rng.random(2 * n_trials))
            if len(added):
                current = space.of_rows(candidates).to(added).table().min(axis=0)
                candidates = candidates[rng.random(2 * n_trials) * self.costs[candidates] < current]
            if len(candidates):
                table = sample.to(candidates[:n_trials]).table()
                best = int(_gains(table, costs, weights).argmax())
                costs = np.minimum(costs, table[best])
                added = np.append(added, candidates[best])
                self._append(self.problem.as_centres(added[-1:])[0])
        if not self.is_full:
            self._update_to(self.centres[self.count - len(added) : self.count])

    def add(self, centre: Floats) -> None:
        self._append(centre)
        self._update_to(centre[None])

    def _update_to(self, centres: Floats) -> None:
        problem = self.problem
        labels: Ints = problem.nearest(centres) if len(centres) > 1 else np.empty(0, np.int32)
        self._lower_costs(assigned_costs(problem.rows, labels, centres, problem.measure))

    def _lower_costs(self, costs: Floats) -> None:
        np.minimum(self.costs, costs, out=self.costs, casting="same_kind")
        total_chunks(self.chunk_costs, self.costs, self.problem.weights)


def _gains(table: Floats, costs: Floats, weights: Floats) -> Floats:
    """What each candidate, a line of the table, would save."""
    return np.asarray((np.maximum(costs - table, 0) * weights).sum(axis=1))

"""The problem of a table in parts. The drivers ask it for the same totals, and each is a pass over the parts."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from covey.cluster.base import ClusterSizes
from covey.cluster.centroid.costs import own_costs
from covey.cluster.centroid.geometry import Geometry
from covey.cluster.centroid.lloyd import Assigner
from covey.cluster.centroid.measure import Measure
from covey.cluster.centroid.problem import CentroidProblem, CentroidStep
from covey.cluster.centroid.totals import ROWS, WEIGHT, is_worn
from covey.cluster.sampling import rows_at, sample_parts
from covey.columns.inputs import NO_WEIGHTS
from covey.dataset.dataset import EncodedDataset
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.parts import Merge, concatenate, merge_each
from covey.stats.distinct import distinct_rows

NewAssigner = Callable[[CentroidProblem, int], Assigner]


class PartitionedProblem(CentroidProblem):
    """Labels would be as long as the table, so the centres that give them stand in for them.

    `rows` are only a few that differ, one for each cluster.
    """

    def __init__(self, dataset: EncodedDataset, geometry: Geometry, distinct: Floats) -> None:
        has_gaps = dataset.encoded.has_gaps
        self._shares = dataset.partitions.map(
            lambda part: _Share(geometry.problem(part.encoded._replace(has_gaps=has_gaps), part.weights))
        ).persist(is_cheap=True)
        self._size = max(dataset.n_rows, dataset.weight)
        if geometry.metric == "cosine":
            # So that the part with the bad row is the one to name it.
            self._shares.map_reduce(lambda _: 0)
        few = geometry.problem(dataset.encoded._replace(values=distinct), NO_WEIGHTS)
        super().__init__(few.rows, few.weights, few.measure, few.level_counts, few.rule)

    def sampled(self, size: int, rng: Generator) -> CentroidProblem:
        picks, weights = sample_parts(self._shares, size, rng)
        rows = np.vstack([rows_at(self._shares, picks), self.rows])
        return self._of(rows, np.append(weights, np.full(len(self.rows), 1e-6)))

    @property
    def size(self) -> float:
        return self._size

    def map_reduce(self, task: Callable[[CentroidProblem], Any], merge: Merge = operator.add) -> Any:
        return self._shares.map_reduce(lambda share: task(share.problem), merge)

    def tally(self, labels: Floats, n_clusters: int) -> Floats:
        return self._shares.map_reduce(lambda share: share.problem.tally(share.labels(labels), n_clusters))

    def costs(self, labels: Floats, centres: Floats, measure: Measure | None = None) -> Floats:
        return self._shares.map_reduce(lambda share: share.problem.costs(share.labels(labels), centres, measure))

    def assigner(self, new: NewAssigner, n_clusters: int) -> Assigner:
        return _Everywhere(lambda centres: self._shares.map_reduce(partial(_Share.assign, new=new, centres=centres)))

    def nearest(self, centres: Floats) -> Floats:
        return centres

    def size_order(self, labels: Floats, n_clusters: int) -> Ints:
        return self._shares.map_reduce(
            lambda share: ClusterSizes.of(share.labels(labels), share.weights, n_clusters), ClusterSizes.merge
        ).order

    def renumbered(self, labels: Floats, order: Ints) -> Floats:
        return labels[order]

    def is_at_nearest(self, step: CentroidStep) -> bool:
        found = self.tally(step.centres, len(step.centres))
        return np.allclose(found[:, [ROWS, WEIGHT]], step.totals[:, [ROWS, WEIGHT]], rtol=1e-12, atol=0)

    def revived_centres(self, totals: Floats, labels: Floats, before: Floats) -> Floats:
        task = partial(_worst_served, before, int(np.count_nonzero(totals[:, ROWS] == 0)))
        worst = self._of(*self.map_reduce(task, merge_each(concatenate)))
        return worst.revived_centres(totals, worst.nearest(before), before)

    def _of(self, rows: Floats, weights: Floats) -> CentroidProblem:
        problem = CentroidProblem(frozen(rows), frozen(weights), self.measure, self.level_counts, self.rule)
        if self.measure.gaps:
            vars(problem)["grand_mean"] = self.grand_mean
        return problem


class _Memory(NamedTuple):
    new: NewAssigner
    assigner: Assigner
    centres: Floats
    totals: Floats
    peaks: Floats


class _Share:
    """One part's rows. While it stays in a worker's memory it keeps its bounds, which only ever save time."""

    def __init__(self, problem: CentroidProblem) -> None:
        self.problem = problem
        self.values = problem.rows
        self.weights = problem.weights

    def __reduce__(self) -> tuple[Any, ...]:
        return _Share, (self.problem,)

    def labels(self, centres: Floats) -> Ints:
        """With no centres, every row is in cluster 0."""
        memory = vars(self).get("_memory")
        if memory and np.array_equal(memory.centres, centres):
            return memory.assigner.labels
        return self.problem.nearest(centres) if len(centres) else centres

    def assign(self, new: NewAssigner, centres: Floats) -> Floats:
        # It is taken out while it changes, so that a task that is cut short leaves none behind.
        memory = vars(self).pop("_memory", None)
        problem = self.problem
        if not memory or memory.new is not new or memory.centres.shape != centres.shape:
            blank = np.zeros((len(centres), problem.levels[-1] + 2))
            memory = _Memory(new, new(problem, len(centres)), centres, blank, np.zeros((len(centres), 2)))
        totals = memory.totals + memory.assigner.assign(centres)[0]
        if is_worn(totals, memory.peaks, problem.measure.n_numbers):
            totals = problem.tally(memory.assigner.labels, len(centres))
            memory.peaks[:] = 0
        self._memory = memory._replace(centres=centres, totals=totals)
        return totals


class _Everywhere:
    """Assigns the rows of every part. If the totals are as they were, the centres will be too, so nothing has moved."""

    def __init__(self, totals_at: Callable[[Floats], Floats]) -> None:
        self._totals_at = totals_at
        self._totals: Any = 0.0

    def assign(self, centres: Floats) -> tuple[Floats, int]:
        before = self._totals
        self._totals = self._totals_at(centres)
        self.labels = centres
        return self._totals - before, int(np.count_nonzero(self._totals != before))


def _worst_served(centres: Floats, count: int, problem: CentroidProblem) -> tuple[Floats, Floats]:
    firsts = distinct_rows(problem.rows)[0]
    costs = own_costs(problem.rows, problem.nearest(centres), centres, problem.measure)[firsts]
    picks = np.sort(firsts[np.argsort(-costs, kind="stable")[:count]])
    return problem.rows[picks], problem.weights[picks] if len(problem.weights) else np.ones(len(picks))

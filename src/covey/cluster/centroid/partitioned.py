"""The problem of a table in parts. The drivers ask it for the same totals, and each is a pass over the parts."""

import operator
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from covey.cluster.base import ClusterSizes
from covey.cluster.centroid.costs import assigned_costs
from covey.cluster.centroid.geometry import Geometry
from covey.cluster.centroid.measure import Measure
from covey.cluster.centroid.problem import Assigner, CentroidProblem, CentroidStep, NewAssigner, Summary
from covey.cluster.centroid.totals import ROWS, WEIGHT, has_lost_precision
from covey.cluster.sampling import rows_at, sample_parts
from covey.columns.inputs import NO_WEIGHTS, weights_or_ones
from covey.dataset.dataset import EncodedDataset
from covey.engine.arrays import Floats, Ints
from covey.engine.parts import Merge, Parts, concatenate, merge_each
from covey.stats.distinct import distinct_rows


class PartitionedProblem(CentroidProblem):
    """Labels would be as long as the table, so the centres that give them stand in for them.

    `rows` are only a few that differ, one for each cluster.
    """

    def __init__(self, dataset: EncodedDataset, geometry: Geometry, distinct: Floats) -> None:
        has_gaps = dataset.encoded.has_gaps
        self._parts = dataset.partitions.map(
            lambda part: _PartState(geometry.problem(part.encoded._replace(has_gaps=has_gaps), part.weights))
        ).persist(is_cheap=True)
        self._size = max(dataset.n_rows, dataset.weight)
        if geometry.metric == "cosine":
            # So that the part with the bad row is the one to name it.
            self._parts.map_reduce(lambda _: 0)
        super().__init__(**vars(geometry.problem(dataset.encoded._replace(values=distinct), NO_WEIGHTS)))

    def sampled(self, size: int, rng: Generator) -> CentroidProblem:
        picks, weights = sample_parts(self._parts, size, rng)
        rows = np.vstack([rows_at(self._parts, picks), self.rows])
        return self._in_memory(rows, np.append(weights, np.full(len(self.rows), 1e-6)))

    @property
    def size(self) -> float:
        return self._size

    def map_reduce(self, task: Callable[[CentroidProblem], Summary], merge: Merge = operator.add) -> Summary:
        return self._parts.map_reduce(lambda part: task(part.problem), merge)

    def totals_of(self, labels: Floats, n_clusters: int) -> Floats:
        return self._parts.map_reduce(lambda part: part.problem.totals_of(part.labels(labels), n_clusters))

    def costs(self, labels: Floats, centres: Floats, measure: Measure | None = None) -> Floats:
        return self._parts.map_reduce(lambda part: part.problem.costs(part.labels(labels), centres, measure))

    def assigner(self, new_assigner: NewAssigner, n_clusters: int) -> Assigner:
        return _PartitionedAssigner(self._parts, new_assigner)

    def nearest(self, centres: Floats) -> Floats:
        return centres

    def size_order(self, labels: Floats, n_clusters: int) -> Ints:
        return self._parts.map_reduce(
            lambda part: ClusterSizes.of(part.labels(labels), part.weights, n_clusters), ClusterSizes.merge
        ).order

    def renumbered(self, labels: Floats, order: Ints) -> Floats:
        return labels[order]

    def is_at_nearest(self, step: CentroidStep) -> bool:
        totals = self.totals_of(step.centres, len(step.centres))
        return np.allclose(totals[:, [ROWS, WEIGHT]], step.totals[:, [ROWS, WEIGHT]], rtol=1e-12, atol=0)

    def relocated_centres(self, totals: Floats, labels: Floats, before: Floats) -> Floats:
        task = partial(_costliest_rows, before, int(np.count_nonzero(totals[:, ROWS] == 0)))
        costliest = self._in_memory(*self.map_reduce(task, merge_each(concatenate)))
        return costliest.relocated_centres(totals, costliest.nearest(before), before)

    def _in_memory(self, rows: Floats, weights: Floats) -> CentroidProblem:
        problem = self.with_rows(rows, weights)
        if self.measure.gaps:
            vars(problem)["grand_mean"] = self.grand_mean
        return problem


class _Assignment(NamedTuple):
    new_assigner: NewAssigner
    assigner: Assigner
    centres: Floats
    totals: Floats
    peaks: Floats


class _PartState:
    """One part's rows. While it stays in a worker's memory it keeps its bounds, which only ever save time."""

    def __init__(self, problem: CentroidProblem) -> None:
        self.problem = problem
        self.values = problem.rows
        self.weights = problem.weights

    def __reduce__(self) -> tuple[type, tuple[CentroidProblem]]:
        return _PartState, (self.problem,)

    def labels(self, centres: Floats) -> Ints:
        """With no centres, every row is in cluster 0."""
        last = vars(self).get("_last")
        if last and np.array_equal(last.centres, centres):
            return last.assigner.labels
        return self.problem.nearest(centres) if len(centres) else centres

    def assign(self, new_assigner: NewAssigner, centres: Floats) -> Floats:
        # It is taken out while it changes, so that a task that is cut short leaves none behind.
        last = vars(self).pop("_last", None)
        problem = self.problem
        if not last or last.new_assigner is not new_assigner or last.centres.shape != centres.shape:
            blank = np.zeros((len(centres), problem.level_starts[-1] + 2))
            last = _Assignment(
                new_assigner, new_assigner(problem, len(centres)), centres, blank, np.zeros((len(centres), 2))
            )
        totals = last.totals + last.assigner.assign(centres)[0]
        if has_lost_precision(totals, last.peaks, problem.measure.n_numbers):
            totals = problem.totals_of(last.assigner.labels, len(centres))
            last.peaks[:] = 0
        self._last = last._replace(centres=centres, totals=totals)
        return totals


class _PartitionedAssigner:
    """Assigns the rows of every part. If the totals are as they were, the centres will be too, so nothing has moved."""

    def __init__(self, parts: Parts[_PartState], new_assigner: NewAssigner) -> None:
        self._parts = parts
        self._new_assigner = new_assigner
        self._totals = np.zeros(())

    def assign(self, centres: Floats) -> tuple[Floats, int]:
        before = self._totals
        self._totals = self._parts.map_reduce(
            partial(_PartState.assign, new_assigner=self._new_assigner, centres=centres)
        )
        self.labels = centres
        return self._totals - before, int(np.count_nonzero(self._totals != before))


def _costliest_rows(centres: Floats, count: int, problem: CentroidProblem) -> tuple[Floats, Floats]:
    firsts = distinct_rows(problem.rows)[0]
    costs = assigned_costs(problem.rows, problem.nearest(centres), centres, problem.measure)[firsts]
    picks = np.sort(firsts[np.argsort(-costs, kind="stable")[:count]])
    return problem.rows[picks], weights_or_ones(problem.weights, len(problem.rows))[picks]

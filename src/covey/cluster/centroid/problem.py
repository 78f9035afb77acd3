"""The rows to be clustered, with the rule that turns a cluster into a centre."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from covey.cluster.base import by_falling_size, renumbered
from covey.cluster.centroid.costs import ONE_CLUSTER, assigned_costs, cluster_costs, nearest_centres
from covey.cluster.centroid.measure import Measure
from covey.cluster.centroid.rounded import RoundedRows, origin_among
from covey.cluster.centroid.totals import ROWS, WEIGHT, cluster_totals, move_to_means
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.blocks import split, summarise
from covey.engine.errors import TooFewRows, counted
from covey.engine.parts import Merge
from covey.stats.quantiles import quantiles

MEAN = "mean"
MEDIAN = "median"
DIRECTION = "direction"
Summary = TypeVar("Summary")


class CentroidStep(NamedTuple):
    """Where a method stands after a pass over the rows. The next pass may overwrite the arrays."""

    centres: Floats
    labels: Ints
    totals: Floats
    settled: bool  # no row would move again

    @property
    def has_empty(self) -> bool:
        return not self.totals[:, ROWS].all()


class Assigner(Protocol):
    """Keeps each row at its nearest centre. The forms of Lloyd differ only in how much work they skip."""

    labels: Ints

    def assign(self, centres: Floats) -> tuple[Floats, int]:
        """Returns the change in the totals, and how many rows moved."""


NewAssigner: TypeAlias = Callable[["CentroidProblem", int], Assigner]


@dataclass
class CentroidProblem:
    """Every row has a positive weight and at least one value."""

    rows: Floats
    weights: Floats
    measure: Measure
    level_counts: tuple[int, ...] = ()
    rule: str = MEAN

    @cached_property
    def level_starts(self) -> Ints:
        return np.cumsum([2 * self.measure.n_numbers, *self.level_counts])

    @cached_property
    def grand_totals(self) -> Floats:
        return self.totals_of(ONE_CLUSTER, 1)

    @cached_property
    def grand_mean(self) -> Floats:
        """The means and modes of all rows, as a table of one centre."""
        return self.means(self.grand_totals, np.zeros_like(self.rows[:1]))

    @cached_property
    def mean_variance(self) -> float:
        """The mean, over the number columns, of the variance."""
        numbers = self.measure._replace(gamma=0.0, manhattan=False)
        squares = self.costs(ONE_CLUSTER, self.grand_mean, numbers)[0]
        return squares / self.grand_totals[0, WEIGHT] / max(self.measure.n_numbers, 1)

    @cached_property
    def rounded_rows(self) -> RoundedRows:
        """Kept from one start to the next."""
        return RoundedRows.of(self.rows, origin_among(self.rows))

    def with_rows(self, rows: Floats, weights: Floats) -> "CentroidProblem":
        return CentroidProblem(frozen(rows), frozen(weights), self.measure, self.level_counts, self.rule)

    def totals_of(self, labels: Ints, n_clusters: int) -> Floats:
        def task(block: slice) -> Floats:
            return cluster_totals(
                self.rows[block], self.weights[block], labels[block], n_clusters, self.measure, self.level_starts
            )

        return summarise(task, split(len(self.rows), 16 * self.rows.shape[1]))

    def costs(self, labels: Ints, centres: Floats, measure: Measure | None = None) -> Floats:
        return cluster_costs(self.rows, self.weights, labels, centres, measure or self.measure)

    @property
    def size(self) -> float:
        """The number of rows, or their weight if that is more."""
        return max(self.weights.sum(), len(self.rows))

    def map_reduce(self, task: Callable[["CentroidProblem"], Summary], merge: Merge = operator.add) -> Summary:
        return task(self)

    def assigner(self, new_assigner: NewAssigner, n_clusters: int) -> Assigner:
        return new_assigner(self, n_clusters)

    def nearest(self, centres: Floats) -> Ints:
        return nearest_centres(self.rows, centres, self.measure)

    def size_order(self, labels: Ints, n_clusters: int) -> Ints:
        return by_falling_size(labels, self.weights, n_clusters)

    def renumbered(self, labels: Ints, order: Ints) -> Ints:
        return renumbered(labels, order)

    def is_at_nearest(self, step: CentroidStep) -> bool:
        return np.array_equal(self.nearest(step.centres), step.labels)

    def as_centres(self, picks: Ints | list[int]) -> Floats:
        """Rows as centres, which have no gaps."""
        rows = np.asarray(self.rows[picks])
        return np.where(np.isnan(rows), self.grand_mean, rows) if self.measure.gaps else rows

    def means(self, totals: Floats, previous: Floats) -> Floats:
        centres = previous.copy()
        move_to_means(centres, totals, self.level_starts)
        return centres

    def centres_of(self, totals: Floats, labels: Ints, previous: Floats) -> Floats:
        """The best centre for each cluster. An empty one stays where it was."""
        centres = self.means(totals, previous)
        if self.rule == DIRECTION:
            lengths = np.linalg.norm(centres, axis=1, keepdims=True)
            return np.divide(centres, lengths, out=previous.copy(), where=lengths > 0)
        if self.rule == MEDIAN:
            ends = np.cumsum(totals[:-1, ROWS]).astype(int)
            for centre, members in zip(centres, np.split(np.argsort(labels, kind="stable"), ends), strict=True):
                weights = self.weights[members] if len(self.weights) else self.weights
                medians = np.concatenate([quantiles(x, weights, [0.5]) for x in self.rows[members].T])
                np.copyto(centre, medians, where=~np.isnan(medians))
        return centres

    def relocated_centres(self, totals: Floats, labels: Ints, previous: Floats) -> Floats:
        """`centres_of`, once each empty cluster has taken one of the rows that cost most."""
        costs = assigned_costs(self.rows, labels, previous, self.measure)
        empty = np.flatnonzero(totals[:, ROWS] == 0)
        if not costs.any():
            raise too_few_distinct(len(previous), len(previous) - len(empty))
        totals = totals.copy()
        previous = previous.copy()
        for cluster in empty:
            row = int(costs.argmax())
            if not costs[row]:
                break
            previous[cluster] = self.as_centres([row])[0]
            tied = np.flatnonzero(costs == costs[row])
            costs[tied[assigned_costs(self.rows[tied], ONE_CLUSTER, previous[cluster][None], self.measure) == 0]] = 0
            # A weight stands for repeated rows, of which one goes.
            taken = cluster_totals(
                frozen(self.rows[row : row + 1]), self.weights[:0], ONE_CLUSTER, 1, self.measure, self.level_starts
            )[0]
            taken *= min(self.weights[row], 1) if len(self.weights) else 1
            if taken[WEIGHT] < totals[labels[row], WEIGHT] * (1 - 1e-9):
                totals[labels[row], :ROWS] -= taken[:ROWS]
        return self.centres_of(totals, labels, previous)


def too_few_distinct(n_clusters: int, n_distinct: int) -> TooFewRows:
    return TooFewRows(
        f"Cannot make {n_clusters:,} clusters: only {counted(n_distinct, 'distinct row')} can be told apart, since "
        f"the others differ just in their gaps or by too little to measure. Ask for at most {n_distinct:,}."
    )

"""The rows of each group, and how the values of one column are distributed among them."""

from functools import cached_property
from math import ceil

import numpy as np

from covey.columns.labels import members_of, sort_by_group
from covey.engine.arrays import Floats, Ints

# An array with a figure for each group ends with that of the whole table, noise included.
TABLE = -1
MAX_ROWS_SAMPLED = 4_000
MIN_ROWS_PER_GROUP = 20
MAX_WEIGHT_RATIO = 1e6


def ratio(numerators: Floats, denominators: Floats) -> Floats:
    """Zero where there is nothing to divide by."""
    return numerators / np.where(denominators > 0, denominators, np.inf)


class Grouping:
    def __init__(self, labels: Ints, weights: Floats | None = None) -> None:
        self.labels = labels
        self.weights = np.ones(len(labels)) if weights is None else weights
        self.n_groups = int(labels.max()) + 1

    @cached_property
    def repeats(self) -> Floats:
        """How many rows each stands for. Weights below 1 are scaled up, so that proportions work as well as counts."""
        least = self.weights.min(initial=1, where=self.weights > 0)
        return self.weights / min(max(least, self.weights.max() / MAX_WEIGHT_RATIO), 1)

    @cached_property
    def members(self) -> list[Ints]:
        """The noise comes first."""
        return members_of(self.labels + 1, self.n_groups + 1)

    @cached_property
    def sampled(self) -> Ints:
        """Some of the rows that have weight, with enough of every group."""
        rng = np.random.default_rng(0)
        share = MAX_ROWS_SAMPLED / max(np.count_nonzero(self.weights), 1)
        members = [rows[self.weights[rows] > 0] for rows in self.members]
        picks = [rng.permutation(rows)[: max(ceil(len(rows) * share), MIN_ROWS_PER_GROUP)] for rows in members]
        return np.sort(np.concatenate(picks))


class Distributions:
    """Those of a column's known values in each group and in the table, all from one sort."""

    def __init__(self, cells: Floats, grouping: Grouping) -> None:
        rows = np.flatnonzero(~np.isnan(cells) & (grouping.weights > 0))
        rows = rows[cells[rows].argsort()]
        self.values = cells[rows].astype(float)
        # A group's values lie in one run, in order. The table's run is last, and the noise has none.
        by_group, ends = sort_by_group((grouping.labels[rows] + 1).astype(np.int32), grouping.n_groups + 1)
        self._positions = np.concatenate([by_group[ends[0] :], np.arange(len(rows))])
        self._bounds = np.append(ends - ends[0], len(self._positions))
        self._runs = np.repeat(np.arange(grouping.n_groups + 1), np.diff(self._bounds))
        self._keys = self._runs * len(rows) + self._positions
        self._weights = grouping.repeats[rows][self._positions]
        self._cumulative = np.append(0, np.cumsum(self._weights))
        self.sizes = np.diff(self._cumulative[self._bounds])

    @cached_property
    def distinct(self) -> Floats:
        return self.values[np.diff(self.values, prepend=-np.inf) > 0]

    def quantile(self, probability: float) -> Floats:
        """R's default (type 7), of the values repeated by their weights."""
        if not len(self.values):
            return np.full(len(self.sizes), np.nan)
        starts = self._bounds[:-1]
        fractions, ranks = np.modf(probability * np.maximum(self.sizes - 1, 0))
        targets = self._cumulative[starts] + ranks + [[0.5], [1.5]]
        found = np.minimum(self._cumulative.searchsorted(targets), self._bounds[1:]) - 1
        lower, upper = self.values[self._positions[found]]
        return np.where(self.sizes > 0, lower + fractions * (upper - lower), np.nan)

    def weight_below(self, limits: Floats, inclusive: bool = False, groups: Ints | int | None = None) -> Floats:
        """By default of every group, with a limit for each."""
        runs = np.arange(len(self.sizes)) if groups is None else np.mod(groups, len(self.sizes))
        positions = self.values.searchsorted(limits, "right" if inclusive else "left")
        ends = self._keys.searchsorted(runs * len(self.values) + positions)
        return self._cumulative[ends] - self._cumulative[self._bounds[runs]]

    def counts(self, edges: Floats) -> Floats:
        """For each group, the weight of the values from each edge up to the next. The first is below them all."""
        below = self.weight_below(np.append(edges, np.inf)[:, None])
        return np.diff(below, axis=0).T

    def percentiles(self, values: Floats) -> Floats:
        """The share of the table below each value, with half of the rows that equal it."""
        below = self.weight_below(values, groups=TABLE) + self.weight_below(values, True, TABLE)
        return ratio(below / 2, self.sizes[TABLE])

    @cached_property
    def dominance(self) -> Floats:
        """Cliff's delta: the chance that a row of the group is above a row from outside it, less that it is below."""
        centred = 2 * self.percentiles(self.values)[self._positions] - 1
        means = ratio(np.bincount(self._runs, self._weights * centred, len(self.sizes)), self.sizes)
        return np.clip(ratio(means * self.sizes[TABLE], others_of(self.sizes)), -1, 1)


def others_of(sizes: Floats) -> Floats:
    """The weight outside each group. What rounding leaves of none is none."""
    others = sizes[TABLE] - sizes
    return np.where(others > 1e-9 * sizes[TABLE], others, 0)

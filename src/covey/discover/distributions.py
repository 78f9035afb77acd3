"""How the values of one column are distributed in each group."""

from typing import NamedTuple

import numpy as np

from covey.columns.labels import sort_by_group
from covey.discover.grouping import TABLE, Grouping, others_of, ratio
from covey.engine.arrays import Floats, Ints

# The share of a group that its range leaves out at each end.
TAIL = 0.05


class Distributions(NamedTuple):
    """An array has a figure for each group, and then that of the table. None grows with the rows."""

    sizes: Floats  # of the known values
    lows: Floats  # the start of the range
    lower: Floats  # quartile
    medians: Floats
    upper: Floats
    highs: Floats
    percentiles: Floats  # of the medians, in the table
    dominance: Floats
    inside: Floats  # the share of the group that is within its range
    others_below: Floats  # the share of the other rows that is below that range
    others_above: Floats
    distinct: Floats  # empty if there are too many
    counts: Floats  # of each of those

    @classmethod
    def of(cls, cells: Floats, grouping: Grouping, max_distinct: int) -> "Distributions":
        column = SortedColumn(cells, grouping)
        lows, lower, medians, upper, highs = map(column.quantile, (TAIL, 0.25, 0.5, 0.75, 1 - TAIL))
        below, up_to = column.weight_below(lows), column.weight_below(highs, True)
        others = others_of(column.sizes)
        distinct = column.distinct()
        distinct = distinct if len(distinct) <= max_distinct else np.empty(0)
        return cls(
            column.sizes,
            lows,
            lower,
            medians,
            upper,
            highs,
            percentiles=column.percentiles(medians),
            dominance=column.dominance(),
            inside=ratio(up_to - below, column.sizes),
            others_below=ratio(column.weight_below(lows, groups=TABLE) - below, others),
            others_above=1 - ratio(column.weight_below(highs, True, TABLE) - up_to, others),
            distinct=distinct,
            counts=column.counts(distinct),
        )


class SortedColumn:
    """A column's known values in order, in each group and in the table, all from one sort."""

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

    def counts(self, distinct: Floats) -> Floats:
        """For each group, the weight of each of the distinct values."""
        below = self.weight_below(np.append(distinct, np.inf)[:, None])
        return np.diff(below, axis=0).T

    def percentiles(self, values: Floats) -> Floats:
        """The share of the table below each value, with half of the rows that equal it."""
        below = self.weight_below(values, groups=TABLE) + self.weight_below(values, True, TABLE)
        return ratio(below / 2, self.sizes[TABLE])

    def dominance(self) -> Floats:
        """Cliff's delta: the chance that a row of the group is above a row from outside it, less that it is below."""
        centred = 2 * self.percentiles(self.values)[self._positions] - 1
        means = ratio(np.bincount(self._runs, self._weights * centred, len(self.sizes)), self.sizes)
        return np.clip(ratio(means * self.sizes[TABLE], others_of(self.sizes)), -1, 1)

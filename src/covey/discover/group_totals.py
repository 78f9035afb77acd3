"""Exact totals for each group, which add over the parts of a table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from covey.columns.column import Column
from covey.engine.arrays import Floats, Ints


class ColumnTotals(NamedTuple):
    """Of one column, with a row for the noise and then one for each group."""

    origin: float  # a real value, so that the sums keep their digits
    sums: Floats  # the count of each level; or of numbers less the origin, the sums of the powers 0, 1 and 2

    @classmethod
    def of(
        cls, column: Column, cells: Floats, labels: Ints, n_groups: int, weights: Floats | None = None
    ) -> "ColumnTotals":
        known = ~np.isnan(cells)
        cells = cells[known].astype(float, copy=False)
        groups = labels[known].astype(int) + 1
        weights = np.ones(len(cells)) if weights is None else weights[known]
        if column.is_nominal:
            # One more, for any level that the column does not list.
            width = len(column.levels) + 1
            bins = groups * width + np.minimum(cells, width - 1).astype(int)
            return cls(0.0, np.bincount(bins, weights, (n_groups + 1) * width).reshape(-1, width)[:, :-1])
        origin = float(cells[0]) if len(cells) else 0.0
        offsets = cells - origin
        sums = [
            np.bincount(groups, power, n_groups + 1) for power in (weights, weights * offsets, weights * offsets**2)
        ]
        return cls(origin, np.column_stack(sums))

    def merge(self, other: "ColumnTotals") -> "ColumnTotals":
        if not self.sums.any():
            return other
        shift = other.origin - self.origin
        moved = other.sums @ np.array([[1, shift, shift**2], [0, 1, 2 * shift], [0, 0, 1]]) if shift else other.sums
        return ColumnTotals(self.origin, self.sums + moved)


class GroupTotals(NamedTuple):
    sizes: Ints  # the rows of the noise, and then of each group
    weights: Floats  # the same rows, each counted by its weight
    gaps: pd.Series
    columns: list[ColumnTotals]

    @classmethod
    def of(
        cls, table: pd.DataFrame, columns: Sequence[Column], labels: Ints, n_groups: int, weights: Floats | None = None
    ) -> "GroupTotals":
        totals = [
            ColumnTotals.of(column, column.encode(table[column.name]), labels, n_groups, weights) for column in columns
        ]
        sizes = np.bincount(labels + 1, minlength=n_groups + 1)
        return cls(sizes, np.bincount(labels + 1, weights, n_groups + 1).astype(float), table.isna().sum(), totals)

    def merge(self, other: "GroupTotals") -> "GroupTotals":
        totals = list(map(ColumnTotals.merge, self.columns, other.columns))
        return GroupTotals(self.sizes + other.sizes, self.weights + other.weights, self.gaps + other.gaps, totals)

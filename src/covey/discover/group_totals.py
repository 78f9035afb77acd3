"""Exact totals for each group, which add over the parts of a table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from covey.columns.column import Column
from covey.engine.arrays import Floats, Ints
from covey.engine.storable import storable


@storable("column_sums", "origin sums gaps")
class ColumnSums(NamedTuple):
    """Of one column, with a row for the noise and then one for each group."""

    origin: float  # a real value, so that the sums keep their digits
    sums: Floats  # the count of each level; or of numbers less the origin, the sums of the powers 0, 1 and 2
    gaps: Floats

    @classmethod
    def of(
        cls, column: Column, cells: Floats, labels: Ints, n_groups: int, weights: Floats | None = None
    ) -> "ColumnSums":
        is_gap = np.isnan(cells)
        groups = labels.astype(int) + 1
        weights = np.ones(len(cells)) if weights is None else weights
        gaps: Floats = np.zeros(n_groups + 1)
        if is_gap.any():
            gaps = np.bincount(groups, weights * is_gap, n_groups + 1)
            cells, groups, weights = cells[~is_gap], groups[~is_gap], weights[~is_gap]
        cells = cells.astype(float, copy=False)
        if column.is_nominal:
            # One more, for any level that the column does not list.
            width = len(column.levels) + 1
            bins = groups * width + np.minimum(cells, width - 1).astype(int)
            return cls(0.0, np.bincount(bins, weights, (n_groups + 1) * width).reshape(-1, width)[:, :-1], gaps)
        origin = float(cells[weights.argmax()]) if len(cells) else 0.0
        offsets = cells - origin
        sums = [
            np.bincount(groups, power, n_groups + 1) for power in (weights, weights * offsets, weights * offsets**2)
        ]
        return cls(origin, np.array(sums).T, gaps)

    def merge(self, other: "ColumnSums") -> "ColumnSums":
        if not self.sums.any():
            return other._replace(gaps=self.gaps + other.gaps)
        shift = other.origin - self.origin
        moved = other.sums @ np.array([[1, shift, shift**2], [0, 1, 2 * shift], [0, 0, 1]]) if shift else other.sums
        return ColumnSums(self.origin, self.sums + moved, self.gaps + other.gaps)


@storable("group_totals", "sizes weights gaps columns")
class GroupTotals(NamedTuple):
    sizes: Ints  # the rows of the noise, and then of each group
    weights: Floats  # the same rows, each counted by its weight
    gaps: pd.Series
    columns: list[ColumnSums]

    @classmethod
    def of(
        cls, table: pd.DataFrame, columns: Sequence[Column], labels: Ints, n_groups: int, weights: Floats | None = None
    ) -> "GroupTotals":
        totals = [
            ColumnSums.of(column, column.encode(table[column.name]), labels, n_groups, weights) for column in columns
        ]
        sizes = np.bincount(labels + 1, minlength=n_groups + 1)
        return cls(sizes, np.bincount(labels + 1, weights, n_groups + 1).astype(float), table.isna().sum(), totals)

    def merge(self, other: "GroupTotals") -> "GroupTotals":
        totals = list(map(ColumnSums.merge, self.columns, other.columns))
        return GroupTotals(self.sizes + other.sizes, self.weights + other.weights, self.gaps + other.gaps, totals)

"""What a metric is once it has seen a table: it knows the columns, and their ranges or covariance."""

import numpy as np
from numpy.typing import ArrayLike

from covey.columns.inputs import TableLike, as_table
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import EncodedDataset
from covey.distance.compiled import CompiledMetric, TileFunction, with_row_numbers
from covey.distance.space import Norm, Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.stats.quantiles import dataset_ranges


class Metric:
    name: str
    schema: Schema

    def encode(self, X: TableLike, owner: str) -> EncodedTable:
        """New rows, in the columns of the fit."""
        return self.schema.encode(as_table(X), owner)

    def points(self, encoded: EncodedTable, picks: Ints | slice) -> Floats:
        """What a model must keep of some rows of its fit, to measure new rows against them."""
        return encoded.values[picks]

    def space(self, encoded: EncodedTable, points: Floats | None = None) -> Space:
        """The space of these rows, or from them to `points`."""
        raise NotImplementedError


def space_of(
    function: TileFunction, rows: Floats, others: Floats | None, settings: ArrayLike, *, norm: Norm | None = None
) -> Space:
    """A space of prepared rows, in the wider of the two sides' precisions.

    Only rows with no gaps have a norm. The tile functions for the rest are `numbered`.
    """
    precision = rows.dtype if others is None else np.result_type(rows, others)

    def stored(values: Floats, first: int) -> Floats:
        values = frozen(values, precision)
        return values if norm else with_row_numbers(values, first)

    rows = stored(rows, 0)
    others = rows if others is None else stored(others, len(rows))
    work = rows.shape[1] * (1 if norm else 4) + 8
    return Space(rows, others, CompiledMetric.of(function, rows, settings), work, norm)


def minima_and_ranges(dataset: EncodedDataset) -> tuple[Floats, Floats]:
    """Each column's least value and its range, in float64. Both are 0 if it is all gaps."""
    minima, maxima = np.nan_to_num(dataset_ranges(dataset))
    return minima, maxima - minima


def has_gaps(encoded: EncodedTable, points: Floats | None) -> bool:
    return bool(encoded.has_gaps or (points is not None and np.isnan(points).any()))

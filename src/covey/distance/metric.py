"""What a metric is once it has seen a table: it knows the columns, and their ranges or covariance."""

from typing import Any

import numpy as np

from covey.columns.inputs import TableLike, as_table
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.dataset import EncodedDataset
from covey.distance.compiled import CompiledMetric, with_names
from covey.distance.space import Norm, Space
from covey.engine.arrays import Floats, Ints, frozen
from covey.stats.quantiles import dataset_ranges


class Metric:
    name: str
    schema: Schema

    def encode(self, X: TableLike, owner: str) -> EncodedTable:
        """New rows, held to the columns of the fit."""
        return self.schema.encode(as_table(X), owner)

    def points(self, encoded: EncodedTable, picks: Ints | slice) -> Floats:
        """What a model must keep of some rows of its fit, to measure new rows against them."""
        return encoded.values[picks]

    def space(self, encoded: EncodedTable, points: Floats | None = None) -> Space:
        """The space of these rows, or from them to `points`."""
        raise NotImplementedError


def space_of(
    function: Any, rows: Floats, others: Floats | None, settings: Any, *, named: bool, norm: Norm | None = None
) -> Space:
    """A space of prepared rows, in the wider of the two sides' precisions."""
    precision = rows.dtype if others is None else np.result_type(rows, others)

    def finished(values: Floats, first: int) -> Floats:
        return with_names(frozen(values, precision), first) if named else frozen(values, precision)

    rows = finished(rows, 0)
    others = rows if others is None else finished(others, len(rows))
    work = rows.shape[1] * (4 if named else 1) + 8
    return Space(rows, others, CompiledMetric.of(function, rows, settings), work, norm)


def extremes(dataset: EncodedDataset) -> tuple[Floats, Floats]:
    """Each column's least value and its range, in float64. Both are 0 if it is all gaps."""
    least, most = np.nan_to_num(dataset_ranges(dataset))
    return least, most - least


def has_gaps(encoded: EncodedTable, points: Floats | None) -> bool:
    return bool(encoded.has_gaps or (points is not None and np.isnan(points).any()))

"""The encoded rows of a table, or of one part of it, with their weights and targets."""

from typing import NamedTuple, Protocol

import numpy as np

from covey.columns.inputs import NO_WEIGHTS, ColumnLike, WeightsLike
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats, Ints, Mask, frozen
from covey.engine.sparse import kernel_rows


class WeightedRows(Protocol):
    @property
    def values(self) -> Floats: ...

    @property
    def weights(self) -> Floats:
        """Empty if every row weighs 1."""


class DatasetPart(NamedTuple):
    encoded: EncodedTable
    weights: Floats = NO_WEIGHTS
    y: ColumnLike | None = None
    first_row: int = 0  # in the table
    mask: Mask | None = None  # of the rows that these are, or None if they are all of their part

    @property
    def values(self) -> Floats:
        return self.encoded.values

    def where(self, mask: Mask) -> "DatasetPart":
        encoded = self.encoded._replace(values=kernel_rows(self.values[mask]))
        weights = frozen(self.weights[mask]) if len(self.weights) else NO_WEIGHTS
        return DatasetPart(encoded, weights, None, self.first_row, mask)

    def places(self, picks: Ints) -> Ints:
        """The numbers of some rows in the table."""
        return self.first_row + (picks if self.mask is None else np.flatnonzero(self.mask)[picks])


def total_weight(rows: WeightedRows) -> float:
    return float(rows.weights.sum()) if len(rows.weights) else len(rows.values)


def is_weightless(sample_weight: WeightsLike) -> bool:
    """Whether every weight is zero, so that a part can be passed over."""
    if sample_weight is None:
        return False
    weights = np.asarray(sample_weight)
    return weights.dtype.kind in "biuf" and not weights.any()

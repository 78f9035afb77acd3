"""An encoded table with its weights, whether it is in memory or in parts."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from covey.columns.inputs import NO_WEIGHTS, ColumnLike, WeightsLike, as_table, as_weights
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.sketch import MOST_FRACTIONS, MOST_LEVELS_IN_PARTS
from covey.dataset.streamed import Streamed, batches
from covey.engine.arrays import Floats, Ints, frozen
from covey.engine.errors import InputError
from covey.engine.parts import Merge, Parts, cached_reduce, map_parts, map_reduce, merge_each, persist

Summary = TypeVar("Summary")


class DatasetPart(NamedTuple):
    encoded: EncodedTable
    weights: Floats = NO_WEIGHTS
    y: ColumnLike | None = None
    first_row: int = 0  # in the table
    mask: Any = None  # of the rows that these are, or None if they are all of their part

    @property
    def values(self) -> Floats:
        return self.encoded.values

    def where(self, mask: Any) -> "DatasetPart":
        encoded = self.encoded._replace(values=frozen(self.values[mask]))
        return DatasetPart(
            encoded, frozen(self.weights[mask]) if len(self.weights) else NO_WEIGHTS, None, self.first_row, mask
        )

    def places(self, picks: Ints) -> Ints:
        """The numbers of some rows in the table."""
        return self.first_row + (picks if self.mask is None else np.flatnonzero(self.mask)[picks])


class Dataset(NamedTuple):
    prototype: EncodedTable  # the table or, if it is in parts, a miniature with all its levels
    parts: Any  # a `DatasetPart`, or `Parts` of them

    @classmethod
    def whole(cls, encoded: EncodedTable, sample_weight: WeightsLike = None, y: ColumnLike | None = None) -> "Dataset":
        return cls(encoded, DatasetPart(encoded, as_weights(sample_weight, len(encoded.values)), y))

    @classmethod
    def of(
        cls, schema: Schema, source: Any, owner: str, sample_weight: WeightsLike = None, y: ColumnLike | None = None
    ) -> "Dataset":
        """`source` is from `as_source`."""
        if not isinstance(source, Streamed):
            return cls.whole(schema.encode(source, owner), sample_weight, y)
        parts = batches(source, y=y, sample_weight=sample_weight).map(
            lambda batch: _encoded_part(schema, owner, *batch)
        )
        try:
            return cls(schema.encode(source._prototype, owner), parts)
        except InputError:
            # The part that has the cell can say where it is.
            parts.map_reduce(lambda _: 0)
            raise

    @property
    def in_parts(self) -> bool:
        return isinstance(self.parts, Parts)

    @property
    def encoded(self) -> EncodedTable:
        """The outline, with the truth about gaps."""
        return self.prototype._replace(has_gaps=self._facts[2]) if self.in_parts else self.prototype

    @property
    def n_rows(self) -> int:
        return self._facts[0]

    @property
    def weight(self) -> float:
        return self._facts[1]

    def map_reduce(self, task: Callable[[DatasetPart], Summary], merge: Merge = operator.add) -> Summary:
        if (found := map_reduce(self.parts, task, merge)) is None:
            raise InputError("No row has both a value and a weight.")
        return found

    def map(self, change: Callable[[DatasetPart], DatasetPart | None]) -> "Dataset":
        parts = map_parts(self.parts, change)
        return Dataset(self.prototype if self.in_parts else parts.encoded, parts)

    def persist(self) -> "Dataset":
        return self._replace(parts=persist(self.parts))

    def refuse_gaps(self, method: str, way_out: str) -> None:
        if self.encoded.has_gaps:
            map_reduce(self.parts, lambda part: part.encoded.refuse_gaps(method, way_out))

    @property
    def _facts(self) -> tuple[int, float, bool]:
        if (
            found := cached_reduce(self.parts, _facts_of, merge_each(operator.add, operator.add, operator.or_))
        ) is None:
            raise InputError("No row has both a value and a weight.")
        return found


def total_weight(rows: Any) -> float:
    """Of anything that has `values` and `weights`."""
    return float(rows.weights.sum()) if len(rows.weights) else len(rows.values)


def is_weightless(sample_weight: WeightsLike) -> bool:
    """Whether a part can be passed over."""
    return (
        sample_weight is not None
        and np.asarray(sample_weight).dtype.kind in "biuf"
        and not np.asarray(sample_weight).any()
    )


def _facts_of(part: DatasetPart) -> tuple[int, float, bool]:
    return len(part.values), total_weight(part), bool(part.encoded.has_gaps)


def _encoded_part(
    schema: Schema, owner: str, table: Any, first_row: int, y: Any, sample_weight: WeightsLike
) -> DatasetPart | None:
    if is_weightless(sample_weight):
        return None
    encoded = schema.encode(as_table(table), owner)
    require_known_levels(encoded)
    return DatasetPart(encoded, as_weights(sample_weight, len(table)), y, first_row)


def require_known_levels(encoded: EncodedTable) -> None:
    for column, cells in zip(encoded.columns, encoded.values.T, strict=True):
        if column.is_nominal and np.fmax.reduce(cells) >= len(column.levels):
            raise InputError(
                f'Column "{column.name}" has too many values to be a category in parts. The most is '
                f"{MOST_LEVELS_IN_PARTS:,}, or {MOST_FRACTIONS} if they are fractions or dates. Leave it out."
            )

"""The one type for a table that may not be in memory."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any, Generic, NamedTuple, NoReturn, TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd

from covey.columns.inputs import (
    ArrayOrFrame,
    ColumnLike,
    TableLike,
    WeightsLike,
    as_frame,
    as_table,
    as_weights,
    in_memory_only,
)
from covey.columns.schema import EncodedTable, Schema
from covey.dataset.pairing import divided, has_same_order, paired, require_same_parts
from covey.dataset.part import DatasetPart, is_weightless, total_weight
from covey.dataset.prototype import require_known_levels, survey
from covey.engine.arrays import Ints
from covey.engine.dask import is_on_dask, parts_of
from covey.engine.errors import InputError
from covey.engine.parts import (
    Merge,
    Parts,
    WholeOrParts,
    cached_reduce,
    map_parts,
    map_reduce,
    merge_each,
    persist,
    rows_by_part,
)

Part = TypeVar("Part")
Prototype = TypeVar("Prototype")
Summary = TypeVar("Summary")


class Encoding(NamedTuple):
    """A short way to a dataset's parts under one schema, which does not go through their frames."""

    schema: Schema
    parts: Parts[EncodedTable]


class Dataset(Generic[Part, Prototype]):
    """A table, or a result for each of its rows: in memory, or read a part at a time from disk or from Dask.

    `table[name]`, `table[names]` and `table.drop(columns=names)` pick columns, and read nothing. Iterating gives
    each part in turn, and `compute()` gathers them all. The other members are for Covey's own methods.
    """

    def __init__(
        self,
        parts: WholeOrParts[Part],
        prototype: Prototype | None = None,
        lengths: list[int] | None = None,
        encoding: Encoding | None = None,
    ) -> None:
        self.parts = parts
        self._prototype = prototype
        self._lengths = lengths
        self._encoding = encoding

    @staticmethod
    def of(X: TableLike) -> RawDataset:
        if isinstance(X, Dataset):
            return X
        if is_on_dask(X):
            return Dataset(parts_of(X))
        table = as_table(X)
        return Dataset(table, table)

    @staticmethod
    def of_encoded(
        encoded: EncodedTable, sample_weight: WeightsLike = None, y: ColumnLike | None = None
    ) -> EncodedDataset:
        return Dataset(DatasetPart(encoded, as_weights(sample_weight, len(encoded.values)), y), encoded)

    def __len__(self) -> int:
        return sum(self.lengths)

    def __repr__(self) -> str:
        return f"<Dataset, in {len(self.partitions):,} parts>" if self.in_parts else "<Dataset, in memory>"

    def __iter__(self) -> Iterator[Part]:
        parts = self.partitions
        return (part for number in range(len(parts)) for part in parts.only(number) if part is not None)

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise in_memory_only("This")

    def __getitem__(self: RawDataset, names: Any) -> RawDataset:
        if isinstance(names, slice):
            raise InputError("A streamed table gives columns, not rows. Iterate over it for its parts.")
        return self.transform(lambda part: part[names], self.prototype[names])

    @property
    def columns(self: RawDataset) -> pd.Index:
        return as_frame(self.prototype).columns

    def drop(self: RawDataset, *, columns: Hashable | Sequence[Hashable]) -> RawDataset:
        return self[list(as_frame(self.prototype).drop(columns=columns).columns)]

    def compute(self) -> Any:
        """An array, a frame, a series or a list, as the parts are."""
        parts: list[Any] = [part for part in self.partitions if part is not None]
        if isinstance(parts[0], list):
            return [row for part in parts for row in part]
        return np.concatenate(parts) if isinstance(parts[0], np.ndarray) else pd.concat(parts)

    @property
    def in_parts(self) -> bool:
        return isinstance(self.parts, Parts)

    @property
    def whole(self) -> Part:
        """The only part of a table in memory."""
        assert not isinstance(self.parts, Parts)
        return self.parts

    @property
    def partitions(self) -> Parts[Part]:
        """The parts of a table that is not in memory."""
        assert isinstance(self.parts, Parts)
        return self.parts

    @property
    def prototype(self) -> Prototype:
        """The table itself if it is in memory, and otherwise a small one with all its columns and levels."""
        if self._prototype is None:
            prototype, self._lengths = survey(cast(Parts[TableLike], self.parts))
            self._prototype = cast(Prototype, prototype)
        return self._prototype

    @property
    def lengths(self) -> list[int]:
        if not self._lengths:
            parts = cast(WholeOrParts[ArrayOrFrame], self.parts)
            self._lengths = [n or 0 for n in parts.map(len)] if isinstance(parts, Parts) else [len(parts)]
        return self._lengths

    def transform(
        self, change: Callable[[Part], Any], prototype: ArrayOrFrame | None = None, encoding: Encoding | None = None
    ) -> RawDataset:
        """`change` keeps every row. Without the `prototype` of the result, a pass finds it when it is needed."""
        return Dataset(map_parts(self.parts, change), prototype, self._lengths, encoding)

    def take(self: Dataset[pd.DataFrame, pd.DataFrame], rows: Ints) -> pd.DataFrame:
        """Gather some rows, whose numbers rise."""
        picks = rows_by_part(rows, np.cumsum([0, *self.lengths]))
        taken = pd.concat(self.partitions.map(lambda part, own: [part.iloc[own]], picks).map_reduce(list))
        taken.attrs = self.prototype.attrs
        return taken

    def batches(self, **columns: ColumnLike | float | None) -> WholeOrParts[tuple[Any, ...]]:
        """For each part: its rows, the number of the first, and its share of each of the `columns`."""
        if not self.in_parts:
            return (self.whole, 0, *columns.values())
        starts = np.cumsum([0, *self.lengths]).tolist()
        beside = {name: self._divided_alike(name, column) for name, column in columns.items()}
        is_in_step = {name: has_same_order(column, self.partitions) for name, column in beside.items()}
        return self.partitions.map(partial(_batch, is_in_step), starts, *beside.values())

    def encode(
        self: RawDataset, schema: Schema, owner: str, sample_weight: WeightsLike = None, y: ColumnLike | None = None
    ) -> EncodedDataset:
        """`owner` is the method that a refusal names."""
        if not self.in_parts:
            return Dataset.of_encoded(schema.encode(self.whole, owner), sample_weight, y)
        source: Dataset[Any, Any] = self
        if self._encoding and self._encoding.schema == schema:
            source = Dataset(self._encoding.parts, self.prototype, self.lengths)
        batches = source.batches(y=y, sample_weight=sample_weight)
        parts = map_parts(batches, lambda batch: _encoded_part(schema, owner, *batch))
        try:
            return Dataset(parts, schema.encode(self.prototype, owner))
        except InputError:
            # The part that has the cell can say where it is.
            map_reduce(parts, lambda _: 0)
            raise

    @property
    def encoded(self: EncodedDataset) -> EncodedTable:
        """The prototype, with the truth about gaps."""
        return self.prototype._replace(has_gaps=self._totals.has_gaps) if self.in_parts else self.prototype

    @property
    def n_rows(self: EncodedDataset) -> int:
        return self._totals.n_rows

    @property
    def weight(self: EncodedDataset) -> float:
        return self._totals.weight

    def map(self: EncodedDataset, change: Callable[[DatasetPart], DatasetPart | None]) -> EncodedDataset:
        """None drops a part."""
        parts = map_parts(self.parts, change)
        return Dataset(parts, self.prototype if isinstance(parts, Parts) else parts.encoded)

    def map_reduce(self, task: Callable[[Part], Summary], merge: Merge = operator.add) -> Summary:
        return _of_some_rows(map_reduce(self.parts, task, merge))

    def persist(self) -> Dataset[Part, Prototype]:
        return Dataset(persist(self.parts), self._prototype, self._lengths)

    def refuse_gaps(self: EncodedDataset, method: str, way_out: str) -> None:
        if self.encoded.has_gaps:
            map_reduce(self.parts, lambda part: part.encoded.refuse_gaps(method, way_out))

    @property
    def _totals(self: EncodedDataset) -> _RowTotals:
        merge = merge_each(operator.add, operator.add, operator.or_)
        return _RowTotals(*_of_some_rows(cached_reduce(self.parts, _row_totals, merge)))

    def _divided_alike(self, name: str, column: Any) -> Sequence[Any] | Parts[Any]:
        if column is None or np.isscalar(column):
            return [column] * len(self.partitions)
        if not is_in_parts(column):
            return divided(name, column, self.lengths)
        if hasattr(type(column), "rechunk") and column.shape[0] == len(self) and all(self.lengths):
            column = column.rechunk({0: tuple(self.lengths)})
        parts = Dataset.of(column).partitions
        require_same_parts(name, parts, self.partitions)
        return parts


# A dataset holds its rows as the caller has them, until `encode` gives them as kernels take them.
RawDataset: TypeAlias = Dataset[ArrayOrFrame, ArrayOrFrame]
EncodedDataset: TypeAlias = Dataset[DatasetPart, EncodedTable]


def is_in_parts(X: object) -> bool:
    return X.in_parts if isinstance(X, Dataset) else is_on_dask(X)


class _RowTotals(NamedTuple):
    n_rows: int
    weight: float
    has_gaps: bool


def _row_totals(part: DatasetPart) -> _RowTotals:
    return _RowTotals(len(part.values), total_weight(part), bool(part.encoded.has_gaps))


def _of_some_rows(summary: Summary | None) -> Summary:
    if summary is None:
        raise InputError("No row has both a value and a weight.")
    return summary


def _batch(is_in_step: dict[str, bool], table: Any, first_row: int, *columns: Any) -> tuple[Any, ...]:
    n_rows = len(table.values if isinstance(table, EncodedTable) else table)
    named = zip(is_in_step, columns, strict=True)
    return (table, first_row, *(paired(name, column, table, n_rows, is_in_step[name]) for name, column in named))


def _encoded_part(
    schema: Schema,
    owner: str,
    table: ArrayOrFrame | EncodedTable,
    first_row: int,
    y: ColumnLike | None,
    sample_weight: WeightsLike,
) -> DatasetPart | None:
    if is_weightless(sample_weight):
        return None
    encoded = table if isinstance(table, EncodedTable) else schema.encode(as_table(table), owner)
    require_known_levels(encoded)
    return DatasetPart(encoded, as_weights(sample_weight, len(encoded.values)), y, first_row)

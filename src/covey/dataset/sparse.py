"""Encode a sparse table without making it dense."""

from typing import Any

import numpy as np

from covey.columns.column import NUMBER
from covey.columns.inputs import TableLike
from covey.columns.schema import MAX_MAGNITUDES, EncodedTable, Schema
from covey.engine.errors import InputError, counted, notify
from covey.engine.sparse import SparseTable


def learn_sparse(X: TableLike) -> tuple[Schema, EncodedTable] | None:
    """The schema of a sparse table, and the table encoded. None if it is dense, or must become so."""
    table = SparseTable.of(X)
    if table is None:
        return None
    schema = Schema.of(np.empty((0, table.shape[1])))
    return schema, _encoded(table, schema)


def encode_sparse(X: TableLike, schema: Schema, owner: str) -> EncodedTable | None:
    """The same for new rows. Only a schema of plain numbers reads them as they are."""
    table = SparseTable.of(X)
    if table is None or any(column.kind != NUMBER for column in schema.columns):
        return None
    if table.shape[1] != len(schema.columns):
        raise InputError(
            f"X has {table.shape[1]} features, but {owner} is expecting {len(schema.columns)} features as input."
        )
    return _encoded(table, schema)


def notify_empty_rows(table: SparseTable) -> None:
    is_empty = table.counts == 0
    if is_empty.any():
        notify(
            f"The cosine metric finds no direction in {counted(int(is_empty.sum()), 'row')} of zeros (the first is row "
            f"{is_empty.argmax()}). Such rows are at distance 1 from all the rest."
        )


def _encoded(table: SparseTable, schema: Schema) -> EncodedTable:
    values, columns, starts = table.compressed
    limit = MAX_MAGNITUDES[values.itemsize]
    if max(values.max(initial=0), -values.min(initial=0)) > limit:
        first = np.abs(values).argmax()
        row = np.searchsorted(starts, first, side="right") - 1
        raise InputError(
            f'Row {row}, column "{schema.columns[columns[first]].name}": {values[first]:g} is too large to compute '
            f"with, as the limit in {values.dtype} is {limit:g}. Rescale the column, or remove the row."
        )
    stand_in: Any = table
    return EncodedTable(stand_in, schema.columns, has_gaps=False)

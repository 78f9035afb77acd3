"""Columns that a file stores with a type."""

from collections.abc import Mapping

import pandas as pd
import pyarrow as pa

from covey.columns.arrow import enum_levels, index_columns, plain_cells, to_series
from covey.columns.column import CATEGORY, IDENTIFIER, ORDERED
from covey.io.grid import ColumnInfo, Grid
from covey.io.limits import require_columns


def as_series(cells: pa.Array) -> pd.Series:
    """What is neither a number, a date nor a level becomes text."""
    kind = getattr(cells.type, "storage_type", cells.type)
    is_binary = pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind)
    if is_binary or pa.types.is_nested(kind) or pa.types.is_time(kind):
        return pd.Series([None if cell is None else str(cell) for cell in cells.to_pylist()])
    return to_series(cells)


def typed_grid(name: str, table: pa.Table, info: Mapping[int, ColumnInfo], first_row: int = 0) -> Grid:
    require_columns(name, table.num_columns)
    columns = [plain_cells(cells, field) for cells, field in zip(table.columns, table.schema, strict=True)]
    return Grid(name, columns, lambda row: f"row {first_row + row + 1}", info)


def plain_schema(schema: pa.Schema) -> pa.Schema:
    """The types of the columns in a `typed_grid`."""
    return pa.schema((field.name, plain_cells(pa.nulls(0, field.type), field).type) for field in schema)


def stated_kinds(schema: pa.Schema, written: pa.Schema | None = None) -> dict[int, ColumnInfo]:
    """What a file's metadata knows and its types do not. `written` is the schema that its writer had."""
    index = index_columns(schema)
    fields = written if written is not None and written.names == schema.names else schema
    info = {}
    for position, field in enumerate(fields):
        if field.name in index:
            info[position] = ColumnInfo(kind=IDENTIFIER)
        elif levels := enum_levels(field):
            info[position] = ColumnInfo(kind=levels)
        elif pa.types.is_dictionary(field.type) and not pa.types.is_dictionary(schema.types[position]):
            # Parquet gives back the categories of anything but text as plain values.
            info[position] = ColumnInfo(kind=ORDERED if field.type.ordered else CATEGORY)
    return info

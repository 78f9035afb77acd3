"""From Arrow's columns to pandas', with their types. Polars' tables come this way too."""

import base64
import json
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# Beyond this a float64 does not hold every whole number.
MAX_EXACT_INTEGER = 2**53


def from_arrow(X: Any) -> pd.DataFrame:
    """Of anything that offers Arrow's stream interface. An index that pandas stored is the frame's index again."""
    X = _without_wide_integers(X)
    is_column = len(getattr(X, "shape", (0, 0))) != 2 or isinstance(X, pa.ChunkedArray)
    table = pa.table({"0": pa.chunked_array(X)}) if is_column else pa.table(X)
    columns = [to_series(plain_cells(cells, field)) for cells, field in zip(table.columns, table.schema, strict=True)]
    if _is_polars(X):
        columns = [_with_sorted_levels(column) for column in columns]
    frame = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(len(table)), copy=False)
    frame = frame.set_axis(table.column_names, axis=1)
    index = index_columns(table.schema)
    return frame.set_index(index) if index else frame


def index_columns(schema: pa.Schema) -> list[str]:
    """The columns in which pandas stored a frame's index, unless they are all that there is."""
    try:
        stored = (schema.pandas_metadata or {}).get("index_columns", [])
    except ValueError:
        return []
    names = [name for name in stored if name in schema.names]
    return names if len(names) < len(schema) else []


def enum_levels(field: pa.Field) -> list[str] | None:
    """The levels of a Polars Enum, in order. It lists each as its length in bytes, a semicolon and its text."""
    listed = next((value for key, value in (field.metadata or {}).items() if key.startswith(b"_PL_ENUM_VALUES")), b"")
    levels = []
    while length := re.match(rb"(\d+);", listed):
        end = length.end() + int(length[1])
        levels.append(listed[length.end() : end].decode(errors="replace"))
        listed = listed[end:]
    return levels or None


def stored_schema(metadata: dict[bytes, bytes] | None) -> pa.Schema | None:
    """The Arrow schema that was written into a Parquet file, which knows more than Parquet's own types."""
    try:
        return pa.ipc.read_schema(pa.py_buffer(base64.b64decode((metadata or {})[b"ARROW:schema"])))
    except (KeyError, ValueError, OSError, pa.ArrowException):
        return None


def plain_cells(cells: pa.Array | pa.ChunkedArray, field: pa.Field) -> pa.Array:
    """One array, of a type that both Arrow's functions and pandas take."""
    kind = cells.type
    if pa.types.is_dictionary(kind):
        # Polars indexes its categories with unsigned integers, and holds their text as views.
        chunks = cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]
        if pa.types.is_unsigned_integer(kind.index_type) or kind.value_type == pa.string_view():
            cells = pa.chunked_array(map(_with_plain_dictionary, chunks or [pa.array([], kind)]))
    elif kind == pa.string_view():
        cells = cells.cast(pa.large_string())
    elif kind == pa.float16():
        cells = cells.cast(pa.float32())
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
    if frequency := _period_frequency(field):
        return _period_starts(getattr(cells, "storage", cells), frequency)
    return pc.run_end_decode(cells) if pa.types.is_run_end_encoded(kind) else cells


def to_series(cells: pa.Array) -> pd.Series:
    """Whole numbers keep every digit, even among gaps."""
    if pa.types.is_decimal(cells.type):
        cells = _from_decimal(cells)
    if pa.types.is_integer(cells.type) and cells.null_count and _has_long_integers(cells):
        nullable = pd.UInt64Dtype() if pa.types.is_unsigned_integer(cells.type) else pd.Int64Dtype()
        return cells.to_pandas(types_mapper=lambda _: nullable)
    return cells.to_pandas(date_as_object=False)


def _is_polars(X: object) -> bool:
    return type(X).__module__.startswith("polars")


def _with_sorted_levels(column: pd.Series) -> pd.Series:
    """Polars lists the levels of a Categorical as it met them, which is no order that the user chose."""
    if column.dtype != "category" or column.cat.ordered:
        return column
    return column.cat.reorder_categories(column.cat.categories.sort_values())


def _without_wide_integers(X: Any) -> Any:
    """Polars exports its 128-bit integers in a form that Arrow does not know, and its decimals in one that it does."""
    if not _is_polars(X):
        return X
    import polars

    table = X.to_frame("0") if isinstance(X, polars.Series) else X
    wide = [name for name, dtype in table.schema.items() if str(dtype).endswith("Int128")]
    return table.cast(dict.fromkeys(wide, polars.Decimal(38, 0))) if wide else X


def _with_plain_dictionary(cells: pa.DictionaryArray) -> pa.DictionaryArray:
    levels = cells.dictionary.cast(pa.large_string()) if cells.dictionary.type == pa.string_view() else cells.dictionary
    return pa.DictionaryArray.from_arrays(cells.indices.cast(pa.int32()), levels, ordered=cells.type.ordered)


def _period_frequency(field: pa.Field) -> str | None:
    """Arrow knows pandas' periods as a type only once pandas has told it of them."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return field.type.freq
    metadata = field.metadata or {}
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        return json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
    return None


def _period_starts(ordinals: pa.Array, frequency: str) -> pa.Array:
    not_a_time = np.iinfo(np.int64).min
    periods = pd.PeriodIndex.from_ordinals(ordinals.fill_null(not_a_time).to_numpy(), freq=frequency)
    return pa.array(periods.to_timestamp())


def _from_decimal(cells: pa.Array) -> pa.Array:
    """Whole numbers that are too long for 64 bits become their digits."""
    if cells.type.scale:
        # Arrow's direct cast can miss the nearest float by one place.
        return cells.cast(pa.string()).cast(pa.float64())
    try:
        return cells.cast(pa.int64())
    except pa.ArrowInvalid:
        return cells.cast(pa.string())


def _has_long_integers(cells: pa.Array) -> bool:
    return any(abs(end or 0) > MAX_EXACT_INTEGER for end in pc.min_max(cells).as_py().values())

"""Columns that a file stores with a type."""

import pandas as pd
import pyarrow as pa


def as_series(cells: pa.Array) -> pd.Series:
    """Cells that have a type of their own."""
    if pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type) or pa.types.is_time(cells.type):
        return pd.Series([None if cell is None else str(cell) for cell in cells.to_pylist()])
    return cells.to_pandas(date_as_object=False)

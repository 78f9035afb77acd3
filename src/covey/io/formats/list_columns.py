"""Vectors in a column of lists, of a Parquet or Feather file or of a table in memory."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from covey.columns.arrow import from_arrow
from covey.engine.arrays import Mask
from covey.engine.errors import InputError, counted
from covey.io.formats import signatures
from covey.io.formats.arrays import Vectors, as_vectors

# The type of a column of Python objects is told by so many of them.
SAMPLED_CELLS = 100


def vector_columns(source: object) -> list[str]:
    """Of a path, or of a table in memory."""
    if isinstance(source, str):
        return _in_file(source)
    if isinstance(schema := getattr(source, "schema", None), pa.Schema):
        return [field.name for field in schema if is_vector_type(field.type)]
    if isinstance(source, pd.Series):
        source = source.to_frame()
    elif hasattr(source, "__arrow_c_stream__") and hasattr(source, "head") and not isinstance(source, pd.DataFrame):
        source = from_arrow(source.head(SAMPLED_CELLS))
    if not isinstance(source, pd.DataFrame):
        return []
    return [str(name) for name, values in source.items() if _holds_vectors(values)]


def _holds_vectors(values: pd.Series) -> bool:
    if values.dtype.kind == "O":
        with suppress(pa.ArrowException, OverflowError):
            return is_vector_type(pa.array(values.dropna().head(SAMPLED_CELLS), from_pandas=True).type)
    return False


def _in_file(name: str) -> list[str]:
    """By the types in the file's schema. Of a file that cannot be read there are none, and its reader will say why."""
    path = Path(name).expanduser()
    if name == "-" or not path.is_file():
        return []
    try:
        with path.open("rb") as file:
            head = file.read(signatures.HEAD_BYTES)
            file.seek(0)
            if signatures.format_of(head) == signatures.PARQUET:
                from pyarrow import parquet

                schema = parquet.read_schema(file)
            elif signatures.format_of(head) == signatures.FEATHER:
                schema = (pa.ipc.open_file if head.startswith(b"ARROW1") else pa.ipc.open_stream)(file).schema
            else:
                return []
        return [field.name for field in schema if is_vector_type(field.type)]
    except (pa.ArrowException, OSError, UnicodeError):
        return []


def is_vector_type(kind: pa.DataType) -> bool:
    """Lists of whole numbers are more often codes, unless their type fixes their length."""
    if pa.types.is_fixed_size_list(kind):
        return pa.types.is_floating(kind.value_type) or pa.types.is_integer(kind.value_type)
    return (pa.types.is_list(kind) or pa.types.is_large_list(kind)) and pa.types.is_floating(kind.value_type)


def vectors_in(file: str, column: str, cells: pa.Array) -> tuple[Vectors, Mask]:
    """The vectors, and which rows have none. Those are zeros."""
    if not is_vector_type(cells.type):
        raise InputError(f'{file}, column "{column}" holds {cells.type}, and vectors are lists of floats.')
    lengths = pc.list_value_length(cells).fill_null(0).to_numpy()
    is_missing = lengths == 0
    width = lengths[is_missing.argmin()]
    is_ragged = ~is_missing & (lengths != width)
    if is_ragged.any() or not width:
        row = is_ragged.argmax()
        cause = "it is empty"
        if width:
            cause = f"row {row + 1} has {counted(int(lengths[row]), 'number')}, and those before it {width:,}"
        raise InputError(
            f'{file}, column "{column}" is no block of vectors: {cause}. Mend it, or pass --ignore {column}.'
        )
    values = cells.flatten().to_numpy(zero_copy_only=False)
    vectors = np.zeros((len(cells), width), values.dtype)
    vectors[~is_missing] = values.reshape(-1, width)
    return as_vectors(f'{file}, column "{column}"', vectors), is_missing


def spelled_vectors(cells: pa.Array) -> pa.Array:
    """As text, such as `[0.5, 1]`, far sooner than Python would spell them."""
    text = pa.large_string()
    if pa.types.is_float16(cells.type.value_type):
        cells = cells.cast(pa.large_list(pa.float32()))
    numbers = pc.binary_join(cells.cast(pa.large_list(text)), pa.scalar(", ", text))
    return pc.binary_join_element_wise(pa.scalar("[", text), numbers, pa.scalar("]", text), pa.scalar("", text))

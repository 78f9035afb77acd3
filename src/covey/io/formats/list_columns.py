"""Vectors in a column of lists, of a Parquet or Feather file or of a table in memory."""

from collections.abc import Container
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

# Whether a column holds vectors is told by so many of its first cells.
SAMPLED_CELLS = 100


def vector_columns(source: object, named: Container[str] = ()) -> list[str]:
    """Of a path, or of a table in memory. Any lists of numbers count, in a column that the user has `named`."""
    samples = _samples_of_file(source) if isinstance(source, str) else _samples_of_table(source)
    return [name for name, cells in samples.items() if name in named or _are_vectors(_plain(cells))]


def is_list_of_numbers(kind: pa.DataType) -> bool:
    kind = getattr(kind, "storage_type", kind)
    is_list = pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    return is_list and (pa.types.is_floating(kind.value_type) or pa.types.is_integer(kind.value_type))


def vectors_in(file: str, column: str, cells: pa.Array) -> tuple[Vectors, Mask]:
    """The vectors, and which rows have none. Those are zeros."""
    place = f'{file}, column "{column}"'
    if not is_list_of_numbers(cells.type):
        raise InputError(f"{place} holds {cells.type}, and vectors are lists of numbers.")
    cells = _plain(cells)
    lengths = _lengths(cells)
    is_missing = lengths == 0
    width = lengths[is_missing.argmin()]
    is_ragged = ~is_missing & (lengths != width)
    if is_ragged.any() or not width:
        row = is_ragged.argmax()
        cause = "it is empty"
        if width:
            cause = f"row {row + 1} has {counted(int(lengths[row]), 'number')}, and those before it {width:,}"
        raise InputError(f"{place} is no block of vectors: {cause}. Mend it, or pass --ignore {column}.")
    values = cells.flatten().to_numpy(zero_copy_only=False)
    vectors = np.zeros((len(cells), width), values.dtype)
    vectors[~is_missing] = values.reshape(-1, width)
    return as_vectors(place, vectors), is_missing


def spelled_lists(cells: pa.Array) -> pa.Array:
    """Lists of numbers as text, such as `[0.5, 1]`, far sooner than Python would spell them."""
    cells = _plain(cells)
    text = pa.large_string()
    values = cells.flatten()
    values = values.cast(pa.float32()) if pa.types.is_float16(values.type) else values
    offsets = pa.array(np.append(0, np.cumsum(_lengths(cells))), pa.int64())
    lists = pa.LargeListArray.from_arrays(offsets, values.cast(text).fill_null("None"), mask=cells.is_null())
    numbers = pc.binary_join(lists, pa.scalar(", ", text))
    return pc.binary_join_element_wise(pa.scalar("[", text), numbers, pa.scalar("]", text), pa.scalar("", text))


def _plain(cells: pa.Array) -> pa.Array:
    """Arrow's tensors are stored as lists."""
    return getattr(cells, "storage", cells)


def _lengths(cells: pa.Array) -> np.ndarray:
    return pc.list_value_length(cells).fill_null(0).to_numpy()


def _are_vectors(cells: pa.Array) -> bool:
    """They have one length. Lists of whole numbers are more often codes, unless they are bytes or of a fixed size."""
    if pa.types.is_fixed_size_list(cells.type):
        return True
    numbers = cells.type.value_type
    return (pa.types.is_floating(numbers) or numbers.bit_width == 8) and len(set(_lengths(cells)) - {0}) <= 1


def _samples_of_table(table: object) -> dict[str, pa.Array]:
    if isinstance(table, pa.Table | pa.RecordBatch):
        return _samples_of_arrow(table)
    if isinstance(table, pd.Series):
        table = table.to_frame()
    elif hasattr(table, "__arrow_c_stream__") and hasattr(table, "head") and not isinstance(table, pd.DataFrame):
        table = from_arrow(table.head(SAMPLED_CELLS))
    samples: dict[str, pa.Array] = {}
    if isinstance(table, pd.DataFrame):
        for name, values in table.items():
            if values.dtype == object or isinstance(values.dtype, pd.ArrowDtype):
                with suppress(pa.ArrowException, OverflowError):
                    cells = pa.array(values.dropna().head(SAMPLED_CELLS), from_pandas=True)
                    samples |= _samples_of_arrow(pa.table({str(name): cells}))
    return samples


def _samples_of_arrow(table: pa.Table | pa.RecordBatch) -> dict[str, pa.Array]:
    """The first cells of each column of lists of numbers."""
    head = pa.table(table.slice(0, SAMPLED_CELLS))
    columns = zip(head.column_names, head.columns, strict=True)
    return {name: cells.combine_chunks() for name, cells in columns if is_list_of_numbers(cells.type)}


def _samples_of_file(name: str) -> dict[str, pa.Array]:
    """Of a file that cannot be read there are none, and its reader will say why."""
    path = Path(name).expanduser()
    if name == "-" or not path.is_file():
        return {}
    with suppress(pa.ArrowException, OSError, ValueError, StopIteration), pa.OSFile(str(path)) as file:
        head = file.read(signatures.HEAD_BYTES)
        file.seek(0)
        if signatures.format_of(head) == signatures.PARQUET:
            from pyarrow import parquet

            reader = parquet.ParquetFile(file, buffer_size=2**18)
            if lists := _list_names(reader.schema_arrow):
                return _samples_of_arrow(next(reader.iter_batches(SAMPLED_CELLS, columns=lists)))
        elif signatures.format_of(head) == signatures.FEATHER:
            is_indexed = head.startswith(b"ARROW1")
            reader = pa.ipc.open_file(file) if is_indexed else pa.ipc.open_stream(file)
            if _list_names(reader.schema):
                batch = reader.get_batch(0) if is_indexed else reader.read_next_batch()
                batch.validate(full=True)
                return _samples_of_arrow(batch)
    return {}


def _list_names(schema: pa.Schema) -> list[str]:
    return [field.name for field in schema if is_list_of_numbers(field.type)]

"""Read Parquet, whole or in chunks."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from covey.columns.arrow import stored_schema
from covey.engine.errors import InputError
from covey.io.chunks import FileChunks
from covey.io.formats.typed import plain_schema, stated_kinds, typed_grid
from covey.io.grid import ColumnInfo, Grid
from covey.io.limits import require_columns, require_room
from covey.io.source import Source

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetFile

# The size of text is judged from so many rows at the start of so many row groups.
SAMPLED_ROWS = 256
SAMPLED_GROUPS = 4


def read_parquet(source: Source) -> tuple[Grid, list[str]]:
    with _opened(source.name, pa.BufferReader(source.content)) as file:
        require_room(source.name, 3 * _decoded_size(file))
        table = file.read()
        info = _stated_kinds(file)
    return _as_grid(source.name, table, 0)._replace(info=info), table.column_names


def parquet_size(name: str, path: Path) -> int:
    with _opened(name, path, buffer_size=2**18) as file:
        return _decoded_size(file)


def _decoded_size(file: "ParquetFile") -> int:
    """The size that a file states counts repeated text once, as its dictionary does, so some text is decoded."""
    metadata = file.metadata
    groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
    size = max(sum(group.total_byte_size for group in groups), 8 * metadata.num_rows * metadata.num_columns)
    texts = [field.name for field in file.schema_arrow if not _has_fixed_width(field.type)]
    filled = [number for number, group in enumerate(groups) if group.num_rows]
    if not (texts and filled):
        return size
    sampled = filled[:: -(-len(filled) // SAMPLED_GROUPS)]
    batches = [next(file.iter_batches(SAMPLED_ROWS, [number], texts, use_threads=False), None) for number in sampled]
    row_bytes = max((batch.nbytes / len(batch) for batch in batches if batch), default=0)
    return max(size, int(metadata.num_rows * (row_bytes + 8 * (metadata.num_columns - len(texts)))))


def _has_fixed_width(kind: pa.DataType) -> bool:
    return pa.types.is_primitive(kind) or pa.types.is_dictionary(kind) or pa.types.is_decimal(kind)


def _stated_kinds(file: "ParquetFile") -> dict[int, ColumnInfo]:
    return stated_kinds(file.schema_arrow, stored_schema(file.metadata.metadata))


def parquet_chunks(name: str, path: Path, size: int) -> FileChunks:
    """Small row groups are read together, and a large one a batch at a time."""
    with _opened(name, path, buffer_size=2**18) as file:
        metadata = file.metadata
        schema = file.schema_arrow
        info = _stated_kinds(file)
        most = max(size * metadata.num_rows // max(_decoded_size(file), 1), 1)
    runs: list[tuple[list[int], int]] = []
    for group in range(metadata.num_row_groups):
        n_rows = metadata.row_group(group).num_rows
        groups, before = runs.pop() if runs and runs[-1][1] + n_rows <= most else ([], 0)
        runs.append(([*groups, group], before + n_rows))
    chunks = []
    first = 0
    for groups, n_rows in runs:
        step = n_rows if n_rows <= 2 * most else most
        run = (name, path, path.stat().st_mtime_ns, tuple(groups), n_rows, step)
        chunks += [partial(_chunk, run, start, first + start) for start in range(0, n_rows, step or 1)]
        first += n_rows
    return FileChunks(name, schema.names, list(chunks), plain_schema(schema), info, is_typed=True)


def _chunk(run: tuple[Any, ...], start: int, first_row: int) -> Grid:
    name, path, _, groups, n_rows, step = run
    if step < n_rows:
        with _cursors:
            cursor = _cursor(*run)
        return _as_grid(name, cursor.batch(start), first_row)
    with _opened(name, path) as file:
        return _as_grid(name, file.read_row_groups(groups, use_threads=False), first_row)


class _Cursor:
    """A row group can only be read from its start. Threads ask for its batches nearly in order, so a few are kept."""

    def __init__(self, name: str, path: Path, _: int, groups: tuple[int, ...], n_rows: int, step: int) -> None:
        self._restart = partial(_batches, name, path, groups, step)
        self._n_rows = n_rows
        self._step = step
        self._lock = threading.Lock()
        self._batches: Iterator[pa.Table] = iter(())
        self._next = n_rows
        self._passed = dict[int, pa.Table]()

    def batch(self, start: int) -> pa.Table:
        with self._lock:
            if start < self._next and start not in self._passed:
                self._batches = self._restart()
                self._next = 0
            while start not in self._passed:
                # If reading fails, the next caller starts again, and meets the same error.
                at = self._next
                self._next = self._n_rows
                self._passed = dict([*self._passed.items(), (at, next(self._batches))][-4:])
                self._next = at + self._step
            if self._next >= self._n_rows:
                self._batches = iter(())
            return self._passed.pop(start)


_cursors = threading.Lock()
_cursor = lru_cache(4)(_Cursor)


def _batches(name: str, path: Path, groups: tuple[int, ...], step: int) -> Iterator[pa.Table]:
    """Of exactly `step` rows but for the last, which Arrow does not promise."""
    with _opened(name, path, buffer_size=2**18) as file:
        waiting = file.schema_arrow.empty_table()
        for batch in file.iter_batches(step, list(groups), use_threads=False):
            waiting = pa.concat_tables([waiting, pa.Table.from_batches([batch])])
            if len(waiting) >= step:
                yield waiting[:step]
                waiting = waiting[step:]
        yield waiting


@contextmanager
def _opened(name: str, source: Path | pa.BufferReader, buffer_size: int = 0) -> Iterator["ParquetFile"]:
    from pyarrow import parquet

    try:
        # Spark's INT96 timestamps would wrap round in nanoseconds, past the year 2262.
        with parquet.ParquetFile(
            source,
            buffer_size=buffer_size,
            pre_buffer=False,
            page_checksum_verification=True,
            coerce_int96_timestamp_unit="us",
        ) as file:
            require_columns(name, file.metadata.num_columns)
            yield file
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"Cannot read {name}: {error}") from None
    except (pa.ArrowException, OSError, UnicodeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name} is a Parquet file that is damaged or cut short: {cause}") from None


def _as_grid(name: str, table: pa.Table, first_row: int) -> Grid:
    try:
        table.validate(full=True)
        return typed_grid(name, table, {}, first_row)
    except pa.ArrowException as error:
        raise InputError(f"{name} is a Parquet file that is damaged or cut short: {error}") from None

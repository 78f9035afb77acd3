"""Read Parquet, whole or in chunks."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from covey.engine.errors import InputError
from covey.io.chunks import FileChunks
from covey.io.grid import Grid
from covey.io.limits import require_columns, require_room
from covey.io.source import Source


def read_parquet(source: Source) -> tuple[Grid, list[str]]:
    with _opened(source.name, pa.BufferReader(source.content)) as file:
        require_room(source.name, 3 * unpacked_size(file.metadata))
        table = file.read()
    return _as_grid(source.name, table, 0), table.column_names


def unpacked_size(metadata: Any) -> int:
    stated = sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
    return max(stated, 8 * metadata.num_rows * metadata.num_columns)


def cut_parquet(name: str, path: Path, size: int) -> FileChunks:
    """Small row groups are read together, and a large one a batch at a time."""
    with _opened(name, path) as file:
        metadata = file.metadata
        schema = file.schema_arrow
    most = max(size * metadata.num_rows // max(unpacked_size(metadata), 1), 1)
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
    return FileChunks(name, schema.names, list(chunks), schema.remove_metadata())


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
def _opened(name: str, source: Any, **options: Any) -> Iterator[Any]:
    from pyarrow import parquet

    try:
        with parquet.ParquetFile(source, pre_buffer=False, page_checksum_verification=True, **options) as file:
            require_columns(name, file.metadata.num_columns)
            yield file
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"Cannot read {name}: {error}") from None
    except (pa.ArrowException, OSError, UnicodeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name} is a Parquet file that is damaged or cut short: {cause}") from None


def _as_grid(name: str, table: pa.Table, first_row: int) -> Grid:
    columns = [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in table.columns]
    try:
        for column in columns:
            column.validate(full=True)
    except pa.ArrowException as error:
        raise InputError(f"{name} is a Parquet file that is damaged or cut short: {error}") from None
    return Grid(name, columns, lambda row: f"row {first_row + row + 1}")

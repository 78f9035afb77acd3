"""Read Feather, which is Arrow's own format, whole or in chunks."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pyarrow as pa

from covey.engine.errors import InputError
from covey.io.chunks import FileChunks
from covey.io.formats.typed import plain_schema, stated_kinds, typed_grid
from covey.io.grid import Grid
from covey.io.limits import require_room
from covey.io.source import Source


def has_batch_index(head: Source) -> bool:
    """Arrow's stream format and Feather's first version can only be read from the start."""
    return head.content.startswith(b"ARROW1")


def read_feather(source: Source) -> tuple[Grid, list[str]]:
    from pyarrow import feather

    content = pa.BufferReader(source.content)
    with _damage(source.name):
        if has_batch_index(source):
            require_room(source.name, 3 * _decoded_size(pa.ipc.open_file(content)))
        is_stream = source.content.startswith(b"\xff")
        table = pa.ipc.open_stream(content).read_all() if is_stream else feather.read_table(content)
        table.validate(full=True)
        return typed_grid(source.name, table, stated_kinds(table.schema)), table.column_names


def feather_size(name: str, path: Path) -> int:
    with _opened(name, path) as file:
        return _decoded_size(file)


def feather_chunks(name: str, path: Path, size: int) -> FileChunks:
    """A chunk is a run of the file's batches."""
    with _opened(name, path) as file:
        n_batches = file.num_record_batches
        step = max(size * n_batches // max(_decoded_size(file), 1), 1)
        first_rows = [0]
        for number in range(n_batches):
            first_rows.append(first_rows[-1] + len(file.get_batch(number)))
        schema = file.schema
    runs = [range(start, min(start + step, n_batches)) for start in range(0, n_batches, step)]
    chunks = [partial(_chunk, name, path, run, first_rows[run.start]) for run in runs]
    return FileChunks(name, schema.names, list(chunks), plain_schema(schema), stated_kinds(schema), is_typed=True)


def _chunk(name: str, path: Path, batches: range, first_row: int) -> Grid:
    with _opened(name, path) as file:
        table = pa.Table.from_batches(map(file.get_batch, batches), file.schema)
        table.validate(full=True)
        return typed_grid(name, table, {}, first_row)


def _decoded_size(file: pa.RecordBatchFileReader) -> int:
    """Judged by the first batch."""
    return file.num_record_batches and file.num_record_batches * file.get_batch(0).get_total_buffer_size()


@contextmanager
def _opened(name: str, path: Path) -> Iterator[pa.RecordBatchFileReader]:
    with _damage(name), pa.OSFile(str(path)) as file:
        yield pa.ipc.open_file(file)


@contextmanager
def _damage(name: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name} is a Feather file that is damaged or cut short: {cause}") from None

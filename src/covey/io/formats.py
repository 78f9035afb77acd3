"""Choose the reader for a file's format, to read it whole or in chunks."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from covey.engine.arrays import free_memory
from covey.engine.errors import InputError, quoted
from covey.engine.parts import PartLocation
from covey.io.chunks import FileChunks, plain_file
from covey.io.grid import Grid
from covey.io.layout import read_cell_grid
from covey.io.limits import MOST_UNPACKED, TEXT_FACTOR, require_short_cells
from covey.io.options import ReadOptions
from covey.io.parquet import cut_parquet, read_parquet, unpacked_size
from covey.io.source import GZIP_MARK, Source
from covey.io.text_chunks import text_chunks

# How much a gzip file is taken to grow, and how many copies of a table a command makes.
GZIP_FACTOR = 5
COPIES = 8
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def is_too_large(source: str) -> bool:
    """Whether a command would run out of memory if it read the file whole. A folder never is."""
    path = Path(source).expanduser()
    if not path.is_file():
        return path.is_dir()
    if not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        head = Source(source, file.read(4096))
    if head.is_parquet:
        from pyarrow import parquet

        try:
            return COPIES * unpacked_size(parquet.read_metadata(path)) > free_memory()
        except (pa.ArrowException, OSError, UnicodeError):
            return False
    size = path.stat().st_size * (GZIP_FACTOR if (is_packed := head.content.startswith(GZIP_MARK)) else 1)
    return not head.is_workbook and (
        (TEXT_FACTOR + COPIES) * size > free_memory() or (is_packed and size > MOST_UNPACKED)
    )


def file_chunks(name: str, options: ReadOptions, size: int) -> FileChunks:
    path, head = plain_file(name)
    if head.is_parquet:
        return cut_parquet(head.name, path, size)
    return text_chunks(path, head, options, size)


def aligned_readers(cuts: list[FileChunks], folders: list[dict[str, str]]) -> tuple[list[Any], list[PartLocation]]:
    """Readers that give the same columns, in the same order and of the same types, whichever file they are of."""
    first = cuts[0]
    schema = cuts[0].schema
    readers = []
    places = []
    for cut, keys in zip(cuts[1:], folders[1:], strict=True):
        ours, theirs = ([*(each.headings or ()), *own] for each, own in ((first, folders[0]), (cut, keys)))
        if (schema is None) != (cut.schema is None):
            raise InputError(f"Of {first.name} and {cut.name}, only one is whole Parquet. Mend or move the other.")
        if sorted(ours) != sorted(theirs):
            raise InputError(
                f"{cut.name} and {first.name} differ in the columns {quoted(set(ours) ^ set(theirs) or ours)}."
            )
        try:
            schema = schema and pa.unify_schemas([schema, cut.schema], promote_options="permissive")
        except pa.ArrowException as error:
            raise InputError(f"{cut.name} differs from the files before it in the type of a column: {error}") from None
    for cut, keys in zip(cuts, folders, strict=True):
        order = (
            None if cut.headings == first.headings else [(cut.headings or []).index(h) for h in first.headings or ()]
        )
        values = ["" if keys[key] == _NO_VALUE else keys[key] for key in folders[0]]
        readers += [partial(_arranged, chunk, order, schema and schema.types, values) for chunk in cut.chunks]
        places += [PartLocation(cut.name)] * len(cut.chunks)
    return readers, places


def _arranged(chunk: Callable[[], Grid], order: list[int] | None, types: Any, constants: list[str]) -> Grid | None:
    if not (grid := chunk()).columns or not (n_rows := len(grid.columns[0])):
        return None
    require_short_cells(grid)
    columns = grid.columns if order is None else [grid.columns[at] for at in order]
    columns = [cells.cast(own, safe=False) for cells, own in zip(columns, types, strict=True)] if types else columns
    return grid._replace(columns=[*columns, *(pa.repeat(value, n_rows) for value in constants)])


def read_grid(source: Source, options: ReadOptions) -> tuple[Grid, list[str] | None]:
    """The file's columns, and their headings if it has any."""
    return read_parquet(source) if source.is_parquet else read_cell_grid(source, options)

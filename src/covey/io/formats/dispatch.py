"""Choose the reader for a file's format, to read it whole or in chunks."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from covey.engine.errors import InputError, collect_notices, quoted
from covey.engine.machine import free_memory
from covey.engine.parts import PartLocation
from covey.io.chunks import FileChunks, plain_file
from covey.io.formats import signatures
from covey.io.formats.arff import read_arff
from covey.io.formats.compression import compression_of, decompressed
from covey.io.formats.feather import feather_chunks, feather_size, has_batch_index, read_feather
from covey.io.formats.json_records import is_json_lines, json_lines_chunks, read_json
from covey.io.formats.labelled import read_spss, read_stata
from covey.io.formats.parquet import parquet_chunks, parquet_size, read_parquet
from covey.io.grid import Grid
from covey.io.layout.cell_grid import read_cell_grid
from covey.io.layout.text_chunks import text_chunks
from covey.io.limits import MAX_UNPACKED, TEXT_FACTOR, require_short_cells
from covey.io.options import ReadOptions
from covey.io.source import Source, open_source

# How many copies of a table a command makes.
COPIES = 8
# How much of a compressed file is unpacked, to judge the size of the rest.
SAMPLED_BYTES = 2**24
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def read_grid(source: Source, options: ReadOptions) -> tuple[Grid, list[str] | None]:
    """The file's columns, and their headings if it has any."""
    headings: list[str] | None
    match source.format:
        case signatures.PARQUET:
            grid, headings = read_parquet(source)
        case signatures.FEATHER:
            grid, headings = read_feather(source)
        case signatures.SPSS:
            grid, headings = read_spss(source, options.encoding)
        case signatures.STATA:
            grid, headings = read_stata(source)
        case signatures.ARFF:
            grid, headings = read_arff(source, options.encoding)
        case _ if _is_json(source, options):
            grid, headings = read_json(source, options.encoding)
        case _:
            return read_cell_grid(source, options)
    return grid._replace(is_typed=True), headings


def file_chunks(name: str, options: ReadOptions, size: int) -> FileChunks:
    path, head = plain_file(name)
    if head.is_parquet:
        return parquet_chunks(head.name, path, size)
    if has_batch_index(head):
        return feather_chunks(head.name, path, size)
    is_json = _is_json(head, options)
    if is_json and _has_object_on_each_line(head):
        return json_lines_chunks(head.name, path, size)
    if not is_json and head.format in (signatures.TEXT, signatures.JSON, signatures.WORKBOOK):
        return text_chunks(path, head, options, size)
    # The other formats can only be read whole.
    grid, headings = read_grid(open_source(path)._replace(name=head.name), options)
    return FileChunks(head.name, headings, [lambda: grid], info=grid.info, is_typed=True)


def is_too_large(source: str) -> bool:
    """Whether a command would run out of memory if it read the file whole, and could stream it. A folder is."""
    path = Path(source).expanduser()
    if not path.is_file():
        return path.is_dir()
    try:
        with collect_notices():
            return _memory_needed(source, path) > free_memory()
    except (InputError, OSError):
        # Reading it will say what is wrong.
        return False


def _memory_needed(name: str, path: Path) -> float:
    """By the decoded size. It is 0 for a format that cannot be streamed."""
    size: float = path.stat().st_size
    with path.open("rb") as file:
        if codec := compression_of(name, file):
            with decompressed(name, file, codec) as content:
                head = Source(name, content.read(SAMPLED_BYTES))
                is_all = len(head.content) < SAMPLED_BYTES
                size = len(head.content) * (1 if is_all else size / file.tell())
            if size > MAX_UNPACKED:
                return math.inf
        else:
            file.seek(0)
            head = Source(name, file.read(signatures.HEAD_BYTES))
    if head.is_parquet:
        return COPIES * (size if codec else parquet_size(name, path))
    if has_batch_index(head):
        return COPIES * (size if codec else feather_size(name, path))
    return (TEXT_FACTOR + COPIES) * size if head.is_text or _has_object_on_each_line(head) else 0


def _is_json(source: Source, options: ReadOptions) -> bool:
    """A text file may begin as JSON does, so a separator or a name such as .csv settles it."""
    suffixes = set(Path(source.name.lower()).suffixes)
    if options.sep or suffixes & {".csv", ".tsv"}:
        return False
    return source.format == signatures.JSON or (source.is_text and bool(suffixes & {".json", ".jsonl", ".ndjson"}))


def _has_object_on_each_line(head: Source) -> bool:
    text = head.content[: signatures.HEAD_BYTES].decode("utf-8-sig", "replace")
    return text.lstrip().startswith("{") and is_json_lines(text)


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
    columns = (
        [cells if cells.type == own else cells.cast(own, safe=False) for cells, own in zip(columns, types, strict=True)]
        if types
        else columns
    )
    return grid._replace(columns=[*columns, *(pa.repeat(value, n_rows) for value in constants)])

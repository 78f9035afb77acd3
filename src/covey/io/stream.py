"""Read a table that is too large for memory. A first pass over all of it tells the kinds, levels and spellings."""

import os
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from covey.columns.column import DATE, IDENTIFIER, LEFT_OUT, NUMBER, Column
from covey.columns.kinds import KINDS_ATTRIBUTE, as_kind
from covey.dataset.dataset import Dataset
from covey.dataset.prototype import notify_too_many_levels, side_by_side
from covey.dataset.sketch import ColumnSketch, extremes
from covey.engine.arrays import free_memory
from covey.engine.errors import InputError, collect_notices, quoted
from covey.engine.parts import Executor, PartLocation, Parts, ThreadExecutor, merge_each
from covey.io import chunks
from covey.io.cells import ColumnFormat, ParseOptions, TextColumn, as_series, as_text, is_text, read_as, telling_cells
from covey.io.chunks import ByteRange, FileChunks, files_in, plain_file, spans_of
from covey.io.delimited import separator_of, split_text
from covey.io.file_table import FileRows, FileTable
from covey.io.grid import Grid, top_row, without_blank_columns, without_blank_rows
from covey.io.header import is_headed
from covey.io.limits import MOST_UNPACKED, TEXT_FACTOR, require_short_cells
from covey.io.lines import with_line_offset
from covey.io.meanings import conventional_kind, in_kind
from covey.io.options import ColumnRoles, ReadOptions
from covey.io.parquet import cut_parquet, unpacked_size
from covey.io.source import GZIP_MARK, Source, open_source
from covey.io.workbook import read_sheet

# How much a gzip file is taken to grow, and how many copies of a table a command makes.
GZIP_FACTOR = 5
COPIES = 8
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


class _Plan(NamedTuple):
    """How one column is read in every chunk."""

    column: Column
    reading: ColumnFormat | None  # if its cells are text
    dtype: Any = None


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


def stream_file(source: Any, options: ReadOptions, workers: Executor | None = None) -> FileTable:
    size = chunks.CHUNK_BYTES * (chunks.DASK_FACTOR if workers else 1)
    files = files_in(source)
    cuts = [_cut(files[0][0], options, size)]
    options = options._replace(header=cuts[0].headings is not None)
    with collect_notices():
        cuts += [_cut(name, options, size) for name, _ in files[1:]]
    name = cuts[0].name if len(files) == 1 else os.fspath(source)
    keys = list(files[0][1])
    readers, places = _aligned(cuts, [own for _, own in files])
    found = Parts.read_by(readers, places, workers or ThreadExecutor()).map(_survey, range(len(readers)))
    if not (surveyed := found.map_reduce(tuple, merge_each(lambda a, b: a | b, merge_each(ColumnSketch.merge)))):
        raise InputError(f"{name} has no rows below its header.")
    lengths = [surveyed[0].get(at, 0) for at in range(len(readers))]
    sketches = surveyed[1]
    headings = None if cuts[0].headings is None else [*cuts[0].headings, *keys]
    kept = [at for at, sketch in enumerate(sketches) if (headings and headings[at].strip()) or not _is_blank(sketch)]
    roles = ColumnRoles.of(name, headings and [headings[at] for at in kept], len(kept), options)
    starts = np.cumsum([0, *lengths]).tolist()
    firsts = dict[str, int]()
    places = [
        PartLocation(each.name, start - firsts.setdefault(each.name, start))
        for each, start in zip(places, starts, strict=False)
    ]

    def read_with(plans: list[_Plan], executor: Executor) -> Parts[FileRows]:
        own = [partial(_read, reader, kept, plans, start) for reader, start in zip(readers, starts, strict=False)]
        return Parts.read_by(own, places, executor)

    plans, prototype = _planned(
        roles, [sketches[at] for at in kept], options, lambda plans: read_with(plans, ThreadExecutor())
    )
    frames = read_with(plans, workers or ThreadExecutor()).map(lambda rows: rows.frame)
    is_parquet = cuts[0].schema is not None
    dataset = Dataset(frames if is_parquet else frames.persist(), prototype, lengths)
    rows = read_with(plans, ThreadExecutor())
    return FileTable(name, dataset, rows, roles.ignored, roles.labels, headings is not None, is_parquet)


def _cut(name: str, options: ReadOptions, size: int) -> FileChunks:
    path, head = plain_file(name)
    if head.is_parquet:
        return cut_parquet(head.name, path, size)
    if head.is_workbook:
        grid = read_sheet(open_source(path)._replace(name=head.name), options.sheet)
        later: Any = []
    else:
        first, *spans = spans_of(path, head, options.encoding, size)
        sep = separator_of(text := first.text(), options.sep)
        grid = split_text(head.name, text, sep)
        later = [partial(_later_chunk, span, sep, len(grid.columns)) for span in spans]
    grid = grid.without_first(top := top_row(grid, may_have_title=options.header is not False))
    has_header = is_headed(without_blank_columns(grid), options.header, options.expected, options.is_matrix)
    headings = [column[0].as_py() for column in grid.columns] if has_header else None
    if head.is_workbook:
        return FileChunks(head.name, headings, [partial(without_blank_rows, grid.without_first(has_header))])
    return FileChunks(head.name, headings, [partial(_first_chunk, first, sep, top + has_header, not later), *later])


def _first_chunk(span: ByteRange, sep: str, skipped: int, is_last: bool) -> Grid:
    return without_blank_rows(split_text(span.name, span.text(), sep).without_first(skipped), is_last)


def _later_chunk(span: ByteRange, sep: str, width: int) -> Grid:
    """It is split below a line that has the right number of cells."""
    text = f"{sep.join('x' * width)}\n{span.text()}"
    by = span.lines_before - 1
    try:
        grid = split_text(span.name, text, sep).without_first(1)
    except InputError as error:
        raise with_line_offset(error, "line", by) from None
    if without_blank_columns(grid._replace(columns=grid.columns[width:])).columns:
        raise InputError(f"{span.name}: from line {by + 2}, the lines have more than {width} cells.")

    def place(row: int) -> str:
        return re.sub(r"\d+", lambda line: str(int(line[0]) + by), grid.place(row))

    return without_blank_rows(Grid(span.name, grid.columns[:width], place), is_last=False)


def _aligned(cuts: list[FileChunks], folders: list[dict[str, str]]) -> tuple[list[Any], list[PartLocation]]:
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


def _survey(grid: Grid, at: int) -> tuple[dict[int, int], list[ColumnSketch]]:
    sketches = [
        ColumnSketch.of(as_series(cells), telling_cells if is_text(cells) else extremes) for cells in grid.columns
    ]
    return {at: len(grid.columns[0])}, sketches


def _is_blank(sketch: ColumnSketch) -> bool:
    return sketch.pick is telling_cells and not any(str(value).strip() for value in sketch.values[:100])


def _planned(
    roles: ColumnRoles,
    sketches: Sequence[ColumnSketch],
    options: ReadOptions,
    read_with: Callable[[list[_Plan]], Parts[Any]],
) -> tuple[list[_Plan], pd.DataFrame]:
    """And the table in miniature."""
    miniatures = [sketch.miniature() for sketch in sketches]
    texts = {at: as_text(cells) for at, cells in enumerate(miniatures) if sketches[at].pick is telling_cells}
    spelling = ParseOptions.of(list(texts.values()), options)
    plans = []
    prototype = {}
    for at, (name, values) in enumerate(zip(roles.names, miniatures, strict=True)):
        declared = roles.declared.get(name)
        reading = None
        if at in texts:
            reading = TextColumn(name, texts[at], spelling, str).reading(declared)
            try:
                values = read_as(name, texts[at], reading, str)
            except InputError:
                # The chunk that has the cell can name its line.
                alone = [_Plan(Column(each, IDENTIFIER), reading if each == name else None) for each in roles.names]
                read_with(alone).map_reduce(lambda _: 0)
                raise
        kind = declared or conventional_kind(roles.headings[at], values)
        if sketches[at].is_cut and kind not in (NUMBER, DATE, *LEFT_OUT):
            if declared and name != roles.labels and not options.expected:
                raise InputError(
                    f'Column "{name}" has over {sketches[at].most:,} values, too many for a streamed category.'
                )
            if not declared:
                notify_too_many_levels(name)
            kind = IDENTIFIER
        plans.append(_Plan(as_kind(name, values, kind), reading, values.dtype))
        prototype[name] = in_kind(plans[-1].column, values)
    return plans, _marked(side_by_side(prototype), plans)


def _read(reader: Callable[[], Grid | None], kept: list[int], plans: list[_Plan], start: int) -> Any:
    if (grid := reader()) is None:
        return None
    cells = [grid.columns[at] for at in kept]
    columns = {}
    for own, (column, reading, dtype) in zip(cells, plans, strict=True):
        values = read_as(column.name, own, reading, grid.where) if reading else as_series(own)
        if (
            dtype is not None
            and values.dtype != dtype
            and dtype.kind in "biuf"
            and not (dtype.kind in "iu" and values.hasnans)
        ):
            values = values.astype(dtype)
        columns[column.name] = in_kind(column, values)
    frame = pd.DataFrame(columns, copy=False).set_axis(pd.RangeIndex(start, start + len(cells[0])))
    return FileRows(pa.table(cells, list(columns)), _marked(frame, plans))


def _marked(frame: pd.DataFrame, plans: list[_Plan]) -> pd.DataFrame:
    frame.attrs[KINDS_ATTRIBUTE] = {each.name: each.kind for each, _, _ in plans if each.kind not in (NUMBER, DATE)}
    return frame

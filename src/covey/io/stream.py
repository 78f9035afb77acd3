"""Read a table that is too large for memory. A first pass over all of it tells the kinds, levels and spellings."""

import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from covey.columns.choices import separator_of, split_answer
from covey.columns.column import CHOICES, DATE, IDENTIFIER, LEFT_OUT, NUMBER
from covey.columns.kinds import Declared
from covey.dataset.dataset import Dataset
from covey.dataset.prototype import notify_too_many_levels, side_by_side
from covey.dataset.sketch import ColumnSketch, extremes
from covey.engine.errors import InputError, collect_notices
from covey.engine.parts import Executor, PartLocation, Parts, ThreadExecutor, merge_each
from covey.io import chunks
from covey.io.chunks import files_in
from covey.io.file_table import FileRows, FileTable
from covey.io.formats.dispatch import aligned_readers, file_chunks
from covey.io.grid import ColumnInfo, Grid
from covey.io.options import ColumnRequest, ColumnRoles, ReadOptions
from covey.io.source import FileLike
from covey.io.values.cells import is_text
from covey.io.values.conventions import FileConventions
from covey.io.values.decisions import notify_doubts
from covey.io.values.mixed_cells import as_written, is_mixed
from covey.io.values.parsing import Cells, ParsedColumn, guess_and_parse, parse, stored_values, text_of
from covey.io.values.plans import (
    ColumnPlan,
    frame_attributes,
    frame_columns,
    kinds_of,
    plan_column,
    with_file_conventions,
)
from covey.io.values.witnesses import as_text, telling_cells

ChunkReader = Callable[[], Grid | None]


class _FirstPass(NamedTuple):
    lengths: dict[int, int]  # by the chunk's number
    sketches: list[ColumnSketch]
    mixed: dict[int, pa.Array]  # a workbook's mixed columns, whole, by position

    @classmethod
    def of(cls, grid: Grid, number: int) -> "_FirstPass":
        written = map(as_written, grid.columns)
        sketches = [
            ColumnSketch.of(stored_values(each), telling_cells if is_text(each) else extremes) for each in written
        ]
        mixed = {position: cells for position, cells in enumerate(grid.columns) if is_mixed(cells)}
        return cls({number: len(grid.columns[0])}, sketches, mixed)


def stream_file(source: FileLike, options: ReadOptions, workers: Executor | None = None) -> FileTable:
    size = chunks.CHUNK_BYTES * (chunks.DASK_FACTOR if workers else 1)
    workers = workers or ThreadExecutor()
    files = files_in(source)
    first = file_chunks(files[0][0], options, size)
    options = options._replace(header=first.headings is not None)
    with collect_notices():
        others = [file_chunks(name, options, size) for name, _ in files[1:]]
    name = str(source) if others else first.name
    # Some writers put a partition's key in the file as well as in the name of its folder.
    folder_keys = [{key: keys[key] for key in keys if key not in (first.headings or ())} for _, keys in files]
    readers, places = aligned_readers([first, *others], folder_keys)

    surveys = Parts.read_by(readers, places, workers).map(_FirstPass.of, range(len(readers)))
    merge = merge_each(operator.or_, merge_each(ColumnSketch.merge), operator.or_)
    if not (surveyed := surveys.map_reduce(tuple, merge)):
        raise InputError(f"{name} has no rows below its header.")
    survey = _FirstPass(*surveyed)
    headings = None if first.headings is None else [*first.headings, *folder_keys[0]]
    kept = [
        position
        for position, sketch in enumerate(survey.sketches)
        if (headings and headings[position].strip()) or not _is_blank(sketch)
    ]
    info = [first.info.get(position, ColumnInfo()) for position in kept]
    n_typed = len(survey.sketches) - len(folder_keys[0]) if first.is_typed else 0
    roles = ColumnRoles.of(name, headings and [headings[position] for position in kept], info, options, n_typed)
    grids = Parts.read_by(readers, places, ThreadExecutor())
    plans, prototype = _plan(name, grids, survey, kept, roles, first.separator, options)

    lengths = [survey.lengths.get(number, 0) for number in range(len(readers))]
    starts = np.cumsum([0, *lengths[:-1]]).tolist()
    start_of_file = dict[str, int]()
    places = [
        PartLocation(place.name, start - start_of_file.setdefault(place.name, start))
        for place, start in zip(places, starts, strict=True)
    ]
    read = partial(_read_chunk, kept, plans, prototype.attrs, options.as_indicators)
    row_readers = [partial(read, reader, start) for reader, start in zip(readers, starts, strict=True)]
    frames = Parts.read_by(row_readers, places, workers).map(lambda rows: rows.frame)
    is_parquet = first.schema is not None
    dataset = Dataset(frames if is_parquet else frames.persist(), prototype, lengths)
    rows = Parts.read_by(row_readers, places, ThreadExecutor())
    return FileTable(name, dataset, rows, roles.ignored, roles.labels, headings is not None, is_parquet, plans)


def _is_blank(sketch: ColumnSketch) -> bool:
    return sketch.pick is telling_cells and not any(str(value).strip() for value in sketch.values[:100])


def _plan(
    name: str,
    grids: Parts[Grid],
    survey: _FirstPass,
    kept: list[int],
    roles: ColumnRoles,
    separator: str | None,
    options: ReadOptions,
) -> tuple[list[ColumnPlan], pd.DataFrame]:
    """And the table in miniature."""
    miniatures = [survey.mixed.get(position) or _miniature(survey.sketches[position]) for position in kept]
    conventions = FileConventions([text for text in map(text_of, miniatures) if text], separator, options)
    parsed = [
        guess_and_parse(cells, request, conventions, partial(_place_in_file, name, grids, position, cells))
        for position, request, cells in zip(kept, roles.requests, miniatures, strict=True)
    ]
    plans = []
    for at, (position, kind) in enumerate(zip(kept, kinds_of(roles.requests, parsed), strict=True)):
        request = roles.requests[at]
        sketch = survey.sketches[position]
        if sketch.is_cut and kind == CHOICES:
            parsed[at] = _with_every_choice(grids, position, request, parsed[at])
        elif sketch.is_cut:
            kind = _kind_of_many_values(request, kind, sketch.most, may_refuse=request.name != roles.labels)
        plans.append(plan_column(request, parsed[at], kind))
    plans = with_file_conventions(plans)
    notify_doubts({plan.column.name: plan.decisions for plan in plans})
    prototype = side_by_side(frame_columns(plans, [column.values for column in parsed], options.as_indicators))
    prototype.attrs = frame_attributes(plans, options.as_indicators)
    return plans, prototype


def _miniature(sketch: ColumnSketch) -> Cells:
    return as_text(sketch.miniature()) if sketch.pick is telling_cells else sketch.miniature()


def _place_in_file(name: str, grids: Parts[Grid], position: int, miniature: Cells, row: int) -> str:
    """Where a cell of a column's miniature first stands. Only a refusal asks, so the pass is worth it."""
    cell = miniature.iloc[row] if isinstance(miniature, pd.Series) else as_written(miniature)[row].as_py()
    for grid in filter(None, grids):
        cells = as_written(grid.columns[position])
        index = pc.index(cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells, cell).as_py()
        if index >= 0:
            return grid.where(index)
    return name


def _with_every_choice(grids: Parts[Grid], position: int, request: ColumnRequest, column: ParsedColumn) -> ParsedColumn:
    """There are far more answers than choices, so a rare choice may be in none of the answers that were kept."""
    separator = separator_of(column.values, request.known)
    format = column.guess.format._replace(gaps=request.gaps)

    def choices_in_chunk(grid: Grid) -> set[str]:
        answers = parse(grid.columns[position], request, format, {}, grid.where).dropna().unique()
        return {choice for answer in answers for choice in split_answer(answer, separator)}

    choices = pd.Series(sorted(grids.map_reduce(choices_in_chunk, operator.or_)), dtype=column.values.dtype)
    return column._replace(values=pd.concat([column.values, choices], ignore_index=True))


def _kind_of_many_values(request: ColumnRequest, kind: Declared, limit: int, may_refuse: bool) -> Declared:
    """The column has more values than a first pass keeps, so it cannot have levels."""
    if kind in (NUMBER, DATE, *LEFT_OUT):
        return kind
    if not request.kind:
        notify_too_many_levels(request.name)
    elif may_refuse and not request.is_of_model:
        raise InputError(f'Column "{request.name}" has over {limit:,} values, too many for a streamed category.')
    return IDENTIFIER


def _read_chunk(
    kept: list[int],
    plans: Sequence[ColumnPlan],
    attributes: Mapping[Hashable, object],
    as_indicators: bool,
    reader: ChunkReader,
    start: int,
) -> FileRows | None:
    if (grid := reader()) is None:
        return None
    columns = [grid.columns[position] for position in kept]
    values = [plan.parse(cells, grid.where) for plan, cells in zip(plans, columns, strict=True)]
    frame = pd.DataFrame(frame_columns(plans, values, as_indicators), copy=False)
    frame.index = pd.RangeIndex(start, start + len(frame))
    frame.attrs = attributes
    return FileRows(pa.table(list(map(as_written, columns)), [plan.column.name for plan in plans]), frame)

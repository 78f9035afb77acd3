"""Read a table that is too large for memory. A first pass over all of it tells the kinds, levels and spellings."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from covey.columns.column import DATE, IDENTIFIER, LEFT_OUT, NUMBER, Column
from covey.columns.kinds import KINDS_ATTRIBUTE, LABELS_ATTRIBUTE, as_kind
from covey.dataset.dataset import Dataset
from covey.dataset.prototype import notify_too_many_levels, side_by_side
from covey.dataset.sketch import ColumnSketch, extremes
from covey.engine.errors import InputError, collect_notices
from covey.engine.parts import Executor, PartLocation, Parts, ThreadExecutor, merge_each
from covey.io import chunks
from covey.io.cells import ColumnFormat, ParseOptions, TextColumn, as_text, is_text, read_as, telling_cells
from covey.io.chunks import files_in
from covey.io.file_table import FileRows, FileTable
from covey.io.formats import aligned_readers, file_chunks
from covey.io.grid import ColumnInfo, Grid
from covey.io.meanings import conventional_kind, in_kind
from covey.io.options import ColumnRoles, ReadOptions
from covey.io.typed import as_series


class _Plan(NamedTuple):
    """How one column is read in every chunk."""

    column: Column
    reading: ColumnFormat | None  # if its cells are text
    dtype: Any = None


def stream_file(source: Any, options: ReadOptions, workers: Executor | None = None) -> FileTable:
    size = chunks.CHUNK_BYTES * (chunks.DASK_FACTOR if workers else 1)
    files = files_in(source)
    cuts = [file_chunks(files[0][0], options, size)]
    options = options._replace(header=cuts[0].headings is not None)
    with collect_notices():
        cuts += [file_chunks(name, options, size) for name, _ in files[1:]]
    name = cuts[0].name if len(files) == 1 else os.fspath(source)
    keys = list(files[0][1])
    readers, places = aligned_readers(cuts, [own for _, own in files])
    found = Parts.read_by(readers, places, workers or ThreadExecutor()).map(_survey, range(len(readers)))
    if not (surveyed := found.map_reduce(tuple, merge_each(lambda a, b: a | b, merge_each(ColumnSketch.merge)))):
        raise InputError(f"{name} has no rows below its header.")
    lengths = [surveyed[0].get(at, 0) for at in range(len(readers))]
    sketches = surveyed[1]
    headings = None if cuts[0].headings is None else [*cuts[0].headings, *keys]
    kept = [at for at, sketch in enumerate(sketches) if (headings and headings[at].strip()) or not _is_blank(sketch)]
    info = [cuts[0].info.get(at, ColumnInfo()) for at in kept]
    roles = ColumnRoles.of(name, headings and [headings[at] for at in kept], info, options)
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
    if roles.column_labels:
        prototype.attrs[LABELS_ATTRIBUTE] = roles.column_labels
    frames = read_with(plans, workers or ThreadExecutor()).map(lambda rows: rows.frame)
    is_parquet = cuts[0].schema is not None
    dataset = Dataset(frames if is_parquet else frames.persist(), prototype, lengths)
    rows = read_with(plans, ThreadExecutor())
    return FileTable(name, dataset, rows, roles.ignored, roles.labels, headings is not None, is_parquet)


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

"""Read a table from a file, as people save them."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from covey.columns.kinds import Declared
from covey.columns.schema import Schema
from covey.dataset.dataset import Dataset
from covey.engine.errors import InputError, notify, quoted
from covey.io.file_table import FileRows, FileTable
from covey.io.formats.arrays import array_format, array_table
from covey.io.formats.dispatch import read_grid
from covey.io.formats.list_columns import vector_columns
from covey.io.grid import ColumnInfo
from covey.io.limits import require_short_cells
from covey.io.options import ColumnRoles, GapMarks, ReadOptions
from covey.io.source import FileLike, open_source
from covey.io.stream import stream_file
from covey.io.values.conventions import FileConventions
from covey.io.values.decisions import notify_doubts
from covey.io.values.mixed_cells import as_written
from covey.io.values.parsing import guess_and_parse, text_of
from covey.io.values.plans import frame_attributes, frame_columns, kinds_of, plan_column, with_file_conventions


def read_table(
    source: FileLike,
    *,
    kinds: Mapping[Any, Declared] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    century_start: int | None = None,
    gaps: GapMarks | Mapping[Any, GapMarks] = (),
    keep_case: bool = False,
    skip: int | None = None,
    header_rows: int | None = None,
    like: object = None,
    stream: bool = False,
) -> Any:
    """Read a table from a file, compressed or not, and infer the kind of each column.

    The file may be delimited text, a workbook, Parquet, Feather, JSON, ARFF, SPSS or Stata. The path of an array
    (.npy, .npz or Matrix Market) gives the columns V1, V2 and so on, or a sparse array if the file is sparse.

    Whatever is not given is detected. Where the file is ambiguous, or a cell spoils a column
    of numbers or dates, the error names the line and the way out.

    Parameters
    ----------
    source : path or open file
        "-" is standard input.
    kinds : mapping, optional
        From a column's name or position to "number", "category", "ordered", "binary", "choices",
        "date", "identifier" or "text", or to the levels of an ordered column from lowest to highest.
    sep : str, optional
        One character. " " stands for any run of spaces and tabs.
    encoding : str, optional
    header : bool, optional
        Whether the first row names the columns. If not, they are V1, V2 and so on.
    sheet : str or int, optional
        The name of a workbook's sheet, or its number, counting from 1.
    decimal : {".", ","}, optional
    day_first : bool, optional
        Whether 03/04/2024 is in April.
    century_start : int, optional
        The earliest year that two digits stand for. With 1930, 25/03/29 is in 2029 and 25/03/30 in 1930.
    gaps : list or mapping
        More marks for a missing value, beside the usual ones: for all columns, or as in
        `{"age": [-99]}` for some. A mark that is a number matches that number however it is spelled.
    keep_case : bool
        Keep apart the levels of a category that differ only in case.
    skip : int, optional
        How many lines stand above the header, and are no part of the table.
    header_rows : int, optional
        How many rows the header takes, as in a survey's export.
    like : fitted model, optional
        Read the model's columns as its own table was read, and any others as text. The other arguments come first.
    stream : bool
        Leave the rows on disk, and return a table that is read a part at a time. `source` may then be a folder.

    Returns
    -------
    pandas.DataFrame
        Every row and column. Covey's methods leave out identifiers and free text, with a notice.

    Examples
    --------
    >>> from io import StringIO
    >>> table = read_table(StringIO("id;size;price\\n01;low;1,5\\n02;high;?\\n03;medium;2,25"))
    >>> table["price"].tolist(), table["size"].cat.categories.tolist()
    ([1.5, nan, 2.25], ['low', 'medium', 'high'])
    """
    options = ReadOptions(kinds, sep, encoding, header, sheet, decimal, day_first).with_gaps(gaps)
    options = options._replace(keep_case=keep_case, skip=skip, header_rows=header_rows, century_start=century_start)
    if like is not None:
        if not isinstance(schema := getattr(like, "_schema", None), Schema):
            raise InputError(f"like must be a model that was fitted on a table, and this {type(like).__name__} is not.")
        options = options.like(schema)
    if stream:
        return stream_file(source, options).dataset
    if isinstance(source, str | os.PathLike):
        path = os.fspath(source)
        if array_format(path):
            if any(options) or header is False:
                raise InputError(f"{path} holds an array, which is read as it is. Pass read_table only its path.")
            return array_table(path)
        if names := vector_columns(path):
            advice = "To group by them, pass the path to covey cluster."
            notify(f"{path}: read the vectors in {quoted(names)} as text. {advice}")
    return read_file(source, options).frame


def read_file(source: FileLike, options: ReadOptions) -> FileTable:
    opened = open_source(source)
    grid, headings = read_grid(opened, options)
    if not grid.columns or not len(grid.columns[0]):
        raise InputError(f"{grid.name} has no rows below its header.")
    require_short_cells(grid)
    info = [grid.info.get(position, ColumnInfo()) for position in range(len(grid.columns))]
    n_typed = len(info) if grid.is_typed else 0
    roles = ColumnRoles.of(grid.name, headings, info, options, n_typed)
    conventions = FileConventions([text for text in map(text_of, grid.columns) if text], grid.separator, options)
    parsed = [
        guess_and_parse(cells, request, conventions, grid.where)
        for cells, request in zip(grid.columns, roles.requests, strict=True)
    ]
    plans = with_file_conventions(list(map(plan_column, roles.requests, parsed, kinds_of(roles.requests, parsed))))
    notify_doubts({plan.column.name: plan.decisions for plan in plans})
    frame = pd.DataFrame(frame_columns(plans, [column.values for column in parsed], options.as_indicators))
    frame.attrs = frame_attributes(plans, options.as_indicators)
    rows = FileRows(pa.table([as_written(cells) for cells in grid.columns], roles.names), frame)
    has_header = headings is not None
    dataset = Dataset(frame, frame)
    return FileTable(grid.name, dataset, rows, roles.ignored, roles.labels, has_header, opened.is_parquet, plans)

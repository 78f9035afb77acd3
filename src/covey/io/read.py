"""Read a table from a file, as people save them."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from covey.columns.column import DATE, NUMBER
from covey.columns.kinds import KINDS_ATTRIBUTE, LABELS_ATTRIBUTE, Declared, as_kind
from covey.dataset.dataset import Dataset
from covey.engine.errors import InputError
from covey.io.cells import ParseOptions, read_cells
from covey.io.file_table import FileRows, FileTable
from covey.io.formats import read_grid
from covey.io.grid import ColumnInfo
from covey.io.limits import require_short_cells
from covey.io.meanings import conventional_kind, in_kind
from covey.io.mixed_cells import as_written
from covey.io.options import ColumnRoles, ReadOptions
from covey.io.source import open_source
from covey.io.stream import stream_file


def read_table(
    source: Any,
    *,
    kinds: Mapping[Any, Declared] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    gaps: Sequence[str] = (),
    keep_case: bool = False,
    skip: int | None = None,
    header_rows: int | None = None,
    stream: bool = False,
) -> Any:
    """Read CSV, TSV, Parquet or a workbook, gzipped or not, and infer the kind of each column.

    Whatever is not given is detected. Where the file is ambiguous, or a cell spoils a column
    of numbers or dates, the error names the line and the way out.

    Parameters
    ----------
    source : path or open file
        "-" is standard input.
    kinds : mapping, optional
        From a column's name or position to "number", "category", "ordered", "binary", "date",
        "identifier" or "text", or to the levels of an ordered column from lowest to highest.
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
    gaps : list of str
        More marks for a missing value, beside the usual ones.
    keep_case : bool
        Keep apart the levels of a category that differ only in case.
    skip : int, optional
        How many lines stand above the header, and are no part of the table.
    header_rows : int, optional
        How many rows the header takes, as in a survey's export.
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
    options = ReadOptions(kinds, sep, encoding, header, sheet, decimal, day_first, gaps, keep_case, skip, header_rows)
    return stream_file(source, options).dataset if stream else read_file(source, options).frame


def read_file(source: Any, options: ReadOptions) -> FileTable:
    opened = open_source(source)
    grid, headings = read_grid(opened, options)
    if not grid.columns or not len(grid.columns[0]):
        raise InputError(f"{grid.name} has no rows below its header.")
    require_short_cells(grid)
    info = [grid.info.get(position, ColumnInfo()) for position in range(len(grid.columns))]
    roles = ColumnRoles.of(grid.name, headings, info, options)
    spelling = ParseOptions.of(grid.columns, options)
    columns, kinds = {}, {}
    for name, heading, cells in zip(roles.names, roles.headings, grid.columns, strict=True):
        values = read_cells(name, cells, declared := roles.declared.get(name), spelling, grid.where)
        column = as_kind(name, values, declared or conventional_kind(heading, values))
        columns[name] = in_kind(column, values)
        kinds[name] = column.kind
    frame = pd.DataFrame(columns)
    frame.attrs[KINDS_ATTRIBUTE] = {name: kind for name, kind in kinds.items() if kind not in (NUMBER, DATE)}
    if roles.column_labels:
        frame.attrs[LABELS_ATTRIBUTE] = roles.column_labels
    rows = FileRows(pa.table([as_written(cells) for cells in grid.columns], roles.names), frame)
    has_header = headings is not None
    return FileTable(grid.name, Dataset(frame, frame), rows, roles.ignored, roles.labels, has_header, opened.is_parquet)

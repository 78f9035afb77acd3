"""A table that is carried along as it is written. Only the columns that are asked for are parsed."""

import re
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd
import pyarrow as pa

from covey.columns.column import CATEGORY, TEXT, match_names
from covey.columns.inputs import TableLike, as_frame
from covey.columns.kinds import column_name
from covey.engine.arrays import Mask
from covey.engine.errors import InputError, collect_notices, notify
from covey.io.formats.arrays import Vectors
from covey.io.formats.dispatch import read_grid
from covey.io.formats.list_columns import vectors_in
from covey.io.formats.typed import typed_grid
from covey.io.grid import ColumnInfo, Grid
from covey.io.layout.charsets import decode
from covey.io.layout.delimited import with_line_feeds
from covey.io.limits import require_short_cells
from covey.io.options import ColumnRequest, ColumnRoles, ReadOptions
from covey.io.source import Source, open_source
from covey.io.values.conventions import FileConventions
from covey.io.values.mixed_cells import as_written
from covey.io.values.parsing import guess_and_parse

PathOrTable: TypeAlias = str | TableLike


def source_name(source: PathOrTable) -> str:
    return source if isinstance(source, str) else "the table"


class RawTable(NamedTuple):
    grid: Grid
    requests: dict[str, ColumnRequest]
    options: ReadOptions

    @classmethod
    def read(
        cls, source: PathOrTable, options: ReadOptions, wanted: str | None = None, n_rows: int | None = None
    ) -> "RawTable":
        """A header is hard to tell from the texts below it. A `wanted` column or a known number of rows settles it."""
        grid, headings = _file_grid(source, options, wanted, n_rows) if isinstance(source, str) else _table_grid(source)
        if not grid.columns or not len(grid.columns[0]):
            raise InputError(f"{grid.name} has no rows below its header.")
        require_short_cells(grid)
        info = [ColumnInfo()] * len(grid.columns)
        only_gaps = ReadOptions(gaps=options.gaps, column_gaps=options.column_gaps)
        roles = ColumnRoles.of(grid.name, headings, info, only_gaps, len(info) if grid.is_typed else 0)
        return cls(grid, dict(zip(roles.names, roles.requests, strict=True)), options)

    @property
    def names(self) -> list[str]:
        return list(self.requests)

    @property
    def n_rows(self) -> int:
        return len(self.grid.columns[0])

    @property
    def cells(self) -> pa.Table:
        return pa.table(list(map(as_written, self.grid.columns)), self.names)

    def name_of(self, key: str) -> str:
        """The column's name as the file spells it."""
        matched = match_names(self.names, [key])
        return self.names[matched.index(key)] if key in matched else column_name(key, self.names)

    def column(self, key: str) -> pa.Array:
        return self.grid.columns[self.names.index(self.name_of(key))]

    def texts(self, key: str) -> list[str]:
        """A gap is the empty text."""
        values = self._parsed(key, TEXT)
        return ["" if is_gap else str(value) for value, is_gap in zip(values, values.isna(), strict=True)]

    def vectors(self, key: str) -> tuple[Vectors, Mask]:
        """The vectors, and which rows have none."""
        return vectors_in(self.grid.name, key, self.column(key))

    def classes(self, key: str) -> pd.Series:
        return self._parsed(key, CATEGORY)

    def _parsed(self, key: str, kind: str) -> pd.Series:
        request = self.requests[self.name_of(key)]._replace(kind=kind)
        conventions = FileConventions([], self.grid.separator, self.options)
        return guess_and_parse(self.column(key), request, conventions, self.grid.where).values.rename(request.name)


def _file_grid(
    file: str, options: ReadOptions, wanted: str | None, n_rows: int | None
) -> tuple[Grid, list[str] | None]:
    source = open_source(file)
    if n_rows and wanted in (None, "V1") and (lines := _plain_lines(source, options)) and len(lines) == n_rows:
        return Grid(source.name, [pa.array(lines, pa.large_string())], lambda row: f"line {row + 1}"), None
    if options.header is not None:
        return read_grid(source, options)
    if wanted and not re.fullmatch(r"V\d+", wanted):
        return read_grid(source, options._replace(header=True))
    with collect_notices() as notices:
        grid, headings = read_grid(source, options)
    n_found = len(grid.columns[0]) if grid.columns else 0
    if headings is None and n_found - 1 == n_rows:
        return read_grid(source, options._replace(header=True))
    if headings is not None and (n_found + 1 == n_rows or (wanted and wanted not in headings)):
        return read_grid(source, options._replace(header=False))
    for notice in notices:
        notify(*notice)
    return grid, headings


def _plain_lines(source: Source, options: ReadOptions) -> list[str]:
    """Of a .txt file without tabs, in which commas, spaces and quotes are more likely part of the texts."""
    if not source.is_text or ".txt" not in Path(source.name.lower()).suffixes or options.sep or options.header:
        return []
    content = with_line_feeds(decode(source, options.encoding))
    return [] if "\t" in content else content.removesuffix("\n").split("\n")


def _table_grid(table: TableLike) -> tuple[Grid, list[str]]:
    frame = as_frame(table)
    names = [str(name) for name in frame.columns]
    cells = pa.table([_arrow_cells(values) for _, values in frame.items()], names)
    return typed_grid(source_name(table), cells, {})._replace(is_typed=True), names


def _arrow_cells(values: pd.Series) -> pa.Array:
    """A column of mixed types becomes text."""
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return pa.array(values.astype(object).map(str, na_action="ignore"), pa.large_string(), from_pandas=True)

"""A table that is carried along as it is written. Only the columns that are asked for are parsed."""

import re
from typing import NamedTuple, TypeAlias

import pandas as pd
import pyarrow as pa

from covey.columns.column import CATEGORY, TEXT, match_names
from covey.columns.inputs import TableLike, as_frame
from covey.columns.kinds import column_name
from covey.engine.arrays import Mask
from covey.engine.errors import InputError
from covey.io.formats.arrays import Vectors
from covey.io.formats.dispatch import read_grid
from covey.io.formats.list_columns import is_vector_type, spelled_vectors, vectors_in
from covey.io.formats.typed import typed_grid
from covey.io.grid import ColumnInfo, Grid
from covey.io.limits import require_short_cells
from covey.io.options import ColumnRequest, ColumnRoles, ReadOptions
from covey.io.source import open_source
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
    def read(cls, source: PathOrTable, options: ReadOptions, wanted: str | None = None) -> "RawTable":
        """A header is hard to tell from the texts below it, but to ask for a column by name says that there is one."""
        if options.header is None and wanted and not re.fullmatch(r"V\d+", wanted):
            options = options._replace(header=True)
        grid, headings = read_grid(open_source(source), options) if isinstance(source, str) else _grid_of(source)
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
        columns = [spelled_vectors(cells) if is_vector_type(cells.type) else cells for cells in self.grid.columns]
        return pa.table(list(map(as_written, columns)), self.names)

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


def _grid_of(table: TableLike) -> tuple[Grid, list[str]]:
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

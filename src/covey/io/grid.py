"""A file's cells by column, before anything is known of names or kinds."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from covey.columns.kinds import Declared
from covey.engine.arrays import Mask
from covey.engine.errors import counted, notify


class ColumnInfo(NamedTuple):
    """What a file states about a column, beyond its name and its values."""

    label: str | None = None  # such as a survey's question
    kind: Declared | None = None  # the caller's own declaration comes first


class Grid(NamedTuple):
    name: str
    columns: list[pa.Array]
    place: Callable[[int], str]  # where a row is in the file, such as "line 41"
    info: Mapping[int, ColumnInfo] = {}  # by the column's position
    separator: str | None = None  # of a text file, which hints at its decimal mark
    is_typed: bool = False  # whether the format has types, so that its text is text on purpose

    def where(self, row: int) -> str:
        return f"{self.name}, {self.place(row)}"


def without_blank_columns(grid: Grid, headings: list[str] | None) -> tuple[Grid, list[str] | None]:
    """Those that have no heading either."""
    kept = [
        position
        for position, cells in enumerate(grid.columns)
        if (headings and headings[position]) or is_filled(cells[:1]).any() or is_filled(cells).any()
    ]
    info = {new: grid.info[old] for new, old in enumerate(kept) if old in grid.info}
    grid = grid._replace(columns=[grid.columns[position] for position in kept], info=info)
    return grid, headings and [headings[position] for position in kept]


def without_blank_rows(grid: Grid) -> Grid:
    """In a table of one column they are gaps, and stay."""
    if len(grid.columns) < 2:
        return grid
    blank = np.flatnonzero(~is_filled(grid.columns[0]))
    for cells in grid.columns[1:]:
        if len(blank):
            blank = blank[~is_filled(cells.take(blank))]
    if not len(blank):
        return grid
    notify(f"{grid.name}: skipped {counted(len(blank), 'empty row')} (the first is {grid.place(blank[0])}).")
    kept = np.delete(np.arange(len(grid.columns[0])), blank)
    columns = [cells.take(kept) for cells in grid.columns]
    return grid._replace(columns=columns, place=lambda row: grid.place(int(kept[row])))


def is_filled(cells: pa.Array) -> Mask:
    if pa.types.is_struct(cells.type):
        return is_filled(cells.field("number")) | is_filled(cells.field("text").fill_null(""))
    if cells.type != pa.large_string():
        return cells.is_valid().to_numpy(zero_copy_only=False)
    return pc.binary_length(pc.utf8_trim_whitespace(cells)).to_numpy() > 0

"""A file's cells as text, before anything is known of names or kinds."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from covey.columns.kinds import Declared
from covey.engine.errors import InputError, counted, notify

MOST_TITLE_ROWS = 10
TOP_ROWS = 1_000
_TOTAL = r"(?i)^\s*((grand )?totals?|sum):?\s*$"


class ColumnInfo(NamedTuple):
    """What a file states about a column, beyond its name and its values."""

    label: str | None = None  # such as a survey's question
    kind: Declared | None = None  # the caller's own declaration comes first


class Grid(NamedTuple):
    name: str
    columns: list[pa.Array]
    place: Callable[[int], str]  # where a row is in the file, such as "line 41"
    info: Mapping[int, ColumnInfo] = {}  # by the column's position

    def where(self, row: int) -> str:
        return f"{self.name}, {self.place(row)}"

    def without_first(self, count: int) -> "Grid":
        return Grid(self.name, [column[count:] for column in self.columns], lambda row: self.place(row + count))


def text_columns(rows: Iterable[Sequence[str]]) -> list[pa.Array]:
    return [pa.array(column, pa.large_string()) for column in zip(*rows, strict=True)]


def title_rows(filled: Sequence[int], is_possible: bool) -> int:
    """How many rows come before the table, given how many cells are filled in each."""
    leading = next((row for row, count in enumerate(filled) if count > 1), 0)
    return leading if is_possible and sum(map(bool, filled[:leading])) <= MOST_TITLE_ROWS else 0


def top_row(grid: Grid, may_have_title: bool) -> int:
    """Where the table begins, below any empty rows and any title."""
    if not (counts := _filled_counts(grid, TOP_ROWS)).any() and not (counts := _filled_counts(grid, None)).any():
        raise InputError(f"{grid.name} is empty.")
    first = int(np.flatnonzero(counts)[0])
    titles = title_rows(counts[:100].tolist(), may_have_title and _has_room_for_title(grid, counts))
    if titles > first:
        notify(
            f"{grid.name}: skipped {counted(int(np.count_nonzero(counts[:titles])), 'row')} of title above the table."
        )
    return max(first, titles)


def _has_room_for_title(grid: Grid, counts: Any) -> bool:
    """Above two columns, a lone cell may be a row with a gap, or head the second. A title has a header below it."""
    if (usual := np.median(counts[counts > 0])) != 2:
        return bool(usual > 2)
    row = int((counts > 1).argmax())
    names = [(column, name) for column in grid.columns if (name := column[row].as_py().strip())]
    is_own = all(name[0].isalpha() and pc.equal(column, name).true_count == 1 for column, name in names)
    return is_own and not _is_filled(names[1][0][:row]).any()


def without_blank_columns(grid: Grid) -> Grid:
    return grid._replace(
        columns=[each for each in grid.columns if _is_filled(each[:1]).any() or _is_filled(each).any()]
    )


def without_blank_rows(grid: Grid, is_last: bool = True) -> Grid:
    """In a table of one column they are gaps, but for those at the end of the file."""
    n_rows = len(grid.columns[0])
    blank = np.flatnonzero(~_is_filled(grid.columns[0]))
    for column in grid.columns[1:]:
        blank = blank[~_is_filled(column.take(blank))] if len(blank) else blank
    is_inner = (blank != np.arange(n_rows - len(blank), n_rows)) | (not is_last)
    if len(grid.columns) == 1:
        blank = blank[~is_inner]
    elif is_inner.any():
        notify(
            f"{grid.name}: skipped {counted(int(is_inner.sum()), 'empty row')} (the first is {grid.place(blank[0])})."
        )
    if not len(blank):
        return grid
    kept = np.delete(np.arange(n_rows), blank)
    return Grid(grid.name, [column.take(kept) for column in grid.columns], lambda row: grid.place(int(kept[row])))


def notify_total_row(grid: Grid) -> None:
    """It stays, since it may be data."""
    cells = grid.columns[0]
    last = len(grid.columns[0]) - 1
    is_total = pc.match_substring_regex(cells, _TOTAL) if re.match(_TOTAL, cells[last].as_py()) else None
    if last > 2 and is_total is not None and is_total.true_count == 1:
        notify(f'{grid.where(last)} begins "{cells[last]}", and was read as data. If it sums the rest, delete it.')


def _filled_counts(grid: Grid, n_rows: int | None) -> Any:
    return np.atleast_1d(np.sum([_is_filled(column[:n_rows]) for column in grid.columns], axis=0))


def _is_filled(cells: pa.Array) -> Any:
    return pc.binary_length(pc.utf8_trim_whitespace(cells)).to_numpy() > 0

"""Read one sheet of an Excel or OpenDocument workbook. Its cells keep the types that they are stored with."""

import datetime
import io
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from covey.columns.arrow import MAX_EXACT_INTEGER
from covey.engine.errors import InputError, counted, notify, quoted, unknown_name
from covey.io.formats.excel_xml import notify_failed_cells, require_within_limits
from covey.io.grid import Grid, without_blank_columns, without_blank_rows
from covey.io.layout.row_sample import Row
from covey.io.layout.table_bounds import BOTTOM_ROWS, TOP_ROWS, FileEnds, TableBounds, find_table, lines_to_skip
from covey.io.options import ReadOptions
from covey.io.source import Source

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

# An empty cell is empty text.
Cell = str | float | bool | datetime.date | datetime.time | datetime.timedelta
# The row and column of its first cell and of its last, from 0.
MergedRange = tuple[tuple[int, int], tuple[int, int]]
_STORED_TYPES = {bool: pa.bool_(), datetime.time: pa.time64("us"), datetime.timedelta: pa.duration("us")}


def read_sheet(source: Source, options: ReadOptions) -> tuple[Grid, list[str] | None]:
    """The table's body, and its headings if it has any."""
    rows, merged = _load(source, options.sheet)
    numbers = range(lines_to_skip(options), len(rows))
    top = list(islice(_as_text(rows, numbers), TOP_ROWS))
    bottom = list(islice(_as_text(rows, reversed(numbers)), BOTTOM_ROWS))[::-1]
    bounds = find_table(FileEnds(source.name, "row", top, bottom, unmerged=partial(_unmerged, rows, merged)), options)
    _fill_merged_rows(source.name, rows, merged, bounds)
    body = rows[bounds.first_line - 1 : bounds.last_line]
    columns = [_typed(cells) for cells in list(zip(*body, strict=True)) or [()] * bounds.width]
    grid = Grid(source.name, columns, lambda row: f"row {bounds.first_line + row}", bounds.info)
    grid, headings = without_blank_columns(grid, bounds.headings)
    return without_blank_rows(grid), headings


def _load(source: Source, sheet: str | int | None) -> tuple[list[list[Cell]], list[MergedRange]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        require_within_limits(source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        chosen = _default_sheet(source.name, book) if sheet is None else _named_sheet(book, sheet)
        notify_failed_cells(source, chosen.name)
        return chosen.to_python(skip_empty_area=False), chosen.merged_cell_ranges or []
    except InputError:
        raise
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{source.name} is not a workbook that can be read: {error}.") from None


def _named_sheet(book: "CalamineWorkbook", sheet: str | int) -> "CalamineSheet":
    """The one with this name, or with this number from 1."""
    names = book.sheet_names
    numbered = {str(number): name for number, name in enumerate(names, start=1)}
    name = str(sheet) if sheet in names else numbered.get(str(sheet))
    if name is None:
        raise unknown_name("sheet", sheet, names)
    return book.get_sheet_by_name(name)


def _default_sheet(file: str, book: "CalamineWorkbook") -> "CalamineSheet":
    """The first visible one that holds a table, or else the nearest thing to that."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    best = None
    best_rank = (False, False, False)
    filled = {}
    for entry in book.sheets_metadata:
        if entry.typ == SheetTypeEnum.WorkSheet and (sheet := book.get_sheet_by_name(entry.name)).height:
            filled[entry.name] = is_visible = entry.visible == SheetVisibleEnum.Visible
            rank = (sheet.height > 1, is_visible, _holds_table(sheet))
            if best is None or rank > best_rank:
                best = sheet
                best_rank = rank
    if best is None:
        raise InputError(f"{file} is empty.")
    others = [name for name in filled if name != best.name]
    hidden = [name for name, is_visible in filled.items() if not is_visible]
    if others or hidden:
        way_out = f" For {quoted(others)}, pass --sheet." if others else ""
        aside = f" Hidden: {quoted(hidden)}." if hidden else ""
        notify(f'{file}: read the sheet "{best.name}".{way_out}{aside}')
    return best


def _holds_table(sheet: "CalamineSheet") -> bool:
    """A cover or a page of notes has one cell of text in a row."""
    rows = [[cell for cell in row if cell != ""] for row in sheet.to_python(nrows=min(sheet.height, TOP_ROWS))]
    n_wide = sum(len(row) > 1 for row in rows)
    n_stored = sum(not isinstance(row[0], str) for row in rows if row)
    return n_wide > 1 or 2 * n_stored >= sum(map(bool, rows))


def _as_text(rows: list[list[Cell]], numbers: Iterable[int]) -> Iterator[Row]:
    """Those that are not blank. This text serves only to find the table and name its columns."""
    for number in numbers:
        row = Row(number + 1, number + 1, [_text(cell) for cell in rows[number]])
        if not row.is_blank:
            yield row


def _unmerged(rows: list[list[Cell]], merged: list[MergedRange], row: Row) -> list[str]:
    cells = list(row.cells)
    for (top, left), (bottom, right) in merged:
        if top < row.line <= bottom + 1:
            for column in range(left, min(right + 1, len(cells))):
                cells[column] = _text(rows[top][left])
    return cells


def _fill_merged_rows(file: str, rows: list[list[Cell]], merged: list[MergedRange], bounds: TableBounds) -> None:
    """A cell of the body that is merged downwards holds for each of its rows."""
    filled = []
    for (top, left), (bottom, _) in merged:
        below = rows[top + 1 : min(bottom + 1, bounds.last_line)]
        if top + 1 >= bounds.first_line and below and left < bounds.width and rows[top][left] != "":
            filled.append(top + 1)
            for row in below:
                row[left] = rows[top][left]
    if filled:
        cells = counted(len(filled), "merged cell")
        notify(f"{file}: repeated {cells} in each row that it covers (the first is in row {min(filled)}).")


def _typed(cells: Sequence[Cell]) -> pa.Array:
    """Of one stored type, or text, or a struct of `text` and `number` where numbers are mixed with the rest."""
    types = set(map(type, cells))
    if types <= {str}:
        return pa.array(cells, pa.large_string())
    values: Sequence[Cell | None] = cells
    if str in types:
        values = [None if isinstance(cell, str) and not cell.strip() else cell for cell in cells]
        types = set(map(type, values)) - {type(None)}
    if types <= {int, float}:
        return _numbers(values)
    if types <= {datetime.date, datetime.datetime}:
        return pa.array(np.array(values, "datetime64[us]"), from_pandas=True)
    if len(types) == 1:
        return pa.array(values, _STORED_TYPES[types.pop()])
    if types.isdisjoint((int, float)):
        return pa.array(map(_text, cells), pa.large_string())
    is_number = [type(cell) in (int, float) for cell in cells]
    texts = [None if stored else _text(cell) for cell, stored in zip(cells, is_number, strict=True)]
    numbers = [cell if stored else None for cell, stored in zip(cells, is_number, strict=True)]
    fields = [pa.array(texts, pa.large_string()), pa.array(np.array(numbers, float), from_pandas=True)]
    return pa.StructArray.from_arrays(fields, ["text", "number"])


def _numbers(values: Sequence[Cell | None]) -> pa.Array:
    numbers = np.array(values, float)
    is_gap = np.isnan(numbers)
    is_whole = (numbers == np.floor(numbers)) & (np.abs(numbers) <= MAX_EXACT_INTEGER)
    cells = pa.array(numbers, mask=is_gap)
    return cells.cast(pa.int64()) if (is_whole | is_gap).all() else cells


def _text(cell: Cell) -> str:
    """A date is in ISO 8601, and a duration in days."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) <= MAX_EXACT_INTEGER:
        return str(int(cell))
    if isinstance(cell, datetime.timedelta):
        return str(cell / datetime.timedelta(days=1))
    return str(cell)

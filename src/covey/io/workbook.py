"""Read one sheet of an Excel or OpenDocument workbook."""

import datetime
import io
import re
import zipfile
import zlib
from typing import Any

from covey.engine.errors import InputError, notify, quoted, unknown_name
from covey.io.grid import Grid, text_columns
from covey.io.limits import require_sheet, require_unpacked
from covey.io.source import BLOCK_BYTES, Source

# The letters and the number of a cell that holds something, in Excel's XML.
_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>')


def read_sheet(source: Source, sheet: str | int | None) -> Grid:
    """The sheet with this name or this number (from 1), or else the first that has more than one row."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _require_within_limits(source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        names = book.sheet_names
        if sheet is None:
            heights = {name: book.get_sheet_by_name(name).height for name in names}
            chosen = max(names, key=lambda name: min(heights[name], 2))
            if others := [name for name in names if heights[name] and name != chosen]:
                notify(f'{source.name}: read the sheet "{chosen}". For {quoted(others)}, pass --sheet.')
        else:
            numbered = {str(number): name for number, name in enumerate(names, start=1)}
            chosen = str(sheet) if sheet in names else numbered.get(str(sheet), "")
            if not chosen:
                raise unknown_name("sheet", sheet, names)
        rows = book.get_sheet_by_name(chosen).to_python(skip_empty_area=False)
    except InputError:
        raise
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{source.name} is not a workbook that can be read: {error}.") from None
    return Grid(source.name, text_columns([_text(cell) for cell in row] for row in rows), lambda row: f"row {row + 1}")


def _require_within_limits(source: Source) -> None:
    """The reader takes its memory all at once, and ends the process if it is not there."""
    if not source.content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        require_unpacked(source.name, sum(each.file_size for each in archive.filelist), "Save the sheet as CSV.")
        for entry in archive.filelist:
            with archive.open(entry) as file:
                require_sheet(source.name, *_span(file))


def _span(file: Any) -> tuple[int, int]:
    n_rows = 0
    letters = {b""}
    tail = b""
    while block := file.read(BLOCK_BYTES):
        if cells := _CELL.findall(tail + block):
            n_rows = max(n_rows, *map(int, {number for _, number in cells}))
            letters.update(column for column, _ in cells)
        tail = block[-1024:]
    last = max(letters, key=lambda each: (len(each), each))
    return n_rows, sum((letter - ord("@")) * 26**place for place, letter in enumerate(last[::-1]))


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    if isinstance(cell, datetime.timedelta):
        return str(cell / datetime.timedelta(days=1))
    return str(cell)

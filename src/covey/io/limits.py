"""The limits on a file. Each is far above what real tables need, and is checked before the memory is taken."""

import pyarrow as pa
import pyarrow.compute as pc

from covey.engine.errors import InputError
from covey.engine.machine import require_memory
from covey.io.grid import Grid

MAX_COLUMNS = 100_000
MAX_CELL_BYTES = 2**24
# Of a compressed file or a workbook that is read whole.
MAX_UNPACKED = 2**32
# From a sheet's first cell to its farthest, since the empty ones between are held too.
MAX_SHEET_CELLS = 2**27
SHEET_CELL_BYTES = 120
# Reading text takes about so many times its size in memory, at the peak.
TEXT_FACTOR = 8
STREAM_ADVICE = "Pass --stream to covey cluster, predict or rules, or stream=True to read_table."


def require_columns(name: str, count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"{name} has {count:,} columns, and the limit is {MAX_COLUMNS:,}. If its rows are in one line, fix the "
            "line ends. Otherwise, keep fewer columns."
        )


def require_short_cells(grid: Grid) -> None:
    for position, cells in enumerate(grid.columns):
        if cells.nbytes > MAX_CELL_BYTES and cells.type in (pa.string(), pa.large_string()):
            is_long = pc.greater(pc.binary_length(cells), MAX_CELL_BYTES)
            if (row := pc.index(is_long, True).as_py()) >= 0:
                raise InputError(
                    f"{grid.name}, {grid.place(row)}, column {position + 1}: the cell is longer than the limit of "
                    f"{MAX_CELL_BYTES // 2**20} MB. Is a quote left open?"
                )


def require_room(name: str, size: float) -> None:
    require_memory(size, f"Reading {name} whole", STREAM_ADVICE)


def require_unpacked(name: str, size: int, way_out: str = STREAM_ADVICE) -> None:
    if size > MAX_UNPACKED:
        raise InputError(f"{name} unpacks to more than the limit of {MAX_UNPACKED // 2**30} GB. {way_out}")


def require_sheet(name: str, n_rows: int, n_columns: int) -> None:
    span = f"{name} has a sheet that spans {n_rows:,} rows and {n_columns:,} columns"
    if n_rows * n_columns > MAX_SHEET_CELLS:
        raise InputError(
            f"{span}, and the limit is {MAX_SHEET_CELLS:,} cells. Delete any stray cell far from the table, or "
            "save the sheet as CSV."
        )
    require_memory(SHEET_CELL_BYTES * n_rows * n_columns, f"{span}. Reading it", "Save the sheet as CSV.")

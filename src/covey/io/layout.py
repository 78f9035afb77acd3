"""Find the table among the cells of a text file or a workbook."""

from covey.io.charsets import decode
from covey.io.delimited import split_text
from covey.io.grid import Grid, notify_total_row, top_row, without_blank_columns, without_blank_rows
from covey.io.header import is_headed
from covey.io.options import ReadOptions
from covey.io.source import Source
from covey.io.workbook import read_sheet


def read_cell_grid(source: Source, options: ReadOptions) -> tuple[Grid, list[str] | None]:
    if source.is_workbook:
        grid = read_sheet(source, options.sheet)
    else:
        grid = split_text(source.name, decode(source, options.encoding), options.sep)
    grid = without_blank_columns(grid.without_first(top_row(grid, may_have_title=options.header is not False)))
    grid = without_blank_rows(grid)
    notify_total_row(grid)
    if not is_headed(grid, options.header, options.expected, options.is_matrix):
        return grid, None
    return grid.without_first(1), [column[0].as_py() for column in grid.columns]

"""Read the table in a text file or a workbook whole."""

from covey.io.formats.workbook import read_sheet
from covey.io.grid import Grid, without_blank_columns
from covey.io.layout.charsets import decode
from covey.io.layout.delimited import with_line_feeds
from covey.io.layout.text_table import TextTable, WholeText
from covey.io.options import ReadOptions
from covey.io.source import Source


def read_cell_grid(source: Source, options: ReadOptions) -> tuple[Grid, list[str] | None]:
    """The table's body, and its headings if it has any."""
    if source.is_workbook:
        return read_sheet(source, options)
    content = with_line_feeds(decode(source, options.encoding))
    text = WholeText(content, content.count("\n"))
    table = TextTable.find(source.name, [text], options)
    return without_blank_columns(table.read(text, lambda: [text]), table.bounds.headings)

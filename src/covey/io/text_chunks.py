"""Cut a text file into ranges of whole lines that can each be read alone."""

import codecs
import re
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from covey.engine.errors import InputError
from covey.io.charsets import decode, detect_encoding
from covey.io.chunks import FileChunks, read_blocks, spool
from covey.io.delimited import separator_of, split_text
from covey.io.grid import Grid, top_row, without_blank_columns, without_blank_rows
from covey.io.header import is_headed
from covey.io.lines import whole_lines, with_line_offset
from covey.io.options import ReadOptions
from covey.io.source import Source, open_source, reading_errors
from covey.io.workbook import read_sheet

LONGEST_ROW = 2**26


class ByteRange(NamedTuple):
    """Whole lines of a text file."""

    name: str
    path: Path
    start: int
    size: int
    lines_before: int
    encoding: str = "utf-8"

    def text(self) -> str:
        with reading_errors(self.name), self.path.open("rb") as file:
            file.seek(self.start)
            if len(content := file.read(self.size)) < self.size:
                raise InputError(f"{self.name} has changed while it was being read.")
        return decode(Source(self.name, content), self.encoding, self.lines_before)


def spans_of(path: Path, head: Source, encoding: str | None, size: int) -> list[ByteRange]:
    """The encoding is told from the first of them that is not UTF-8."""
    name = head.name
    waiting = b""
    spans = []
    start = 0
    lines = 0
    if b"\0" in head.content:
        path = _as_utf8(path, name, encoding or detect_encoding(head))
        encoding = "utf-8"
    with reading_errors(name), path.open("rb") as file:
        while waiting := waiting + (more := file.read(size)):
            if not (end := whole_lines(waiting) if more else len(waiting)):
                if len(waiting) > LONGEST_ROW:
                    raise InputError(f"{name}, line {lines + 1}: a quoted cell is not closed, or the line never ends.")
                continue
            content = waiting[:end]
            waiting = waiting[end:]
            if (
                encoding is None
                and not content.isascii()
                and (own := detect_encoding(Source(name, content))) != "utf-8"
            ):
                encoding = own
            spans.append(ByteRange(name, path, start, end, lines))
            start = start + end
            lines = lines + (content.count(b"\n") or content.count(b"\r"))
    if not spans:
        raise InputError(f"{name} is empty.")
    return [span._replace(encoding=encoding or "utf-8") for span in spans]


def _as_utf8(path: Path, name: str, encoding: str) -> Path:
    decode(Source(name, b""), encoding)
    try:
        with path.open("rb") as file:
            return spool(text.encode() for text in codecs.iterdecode(read_blocks(file), encoding))
    except UnicodeError:
        raise InputError(f"{name} is not valid {encoding}. Pass the right --encoding.") from None


def _first_chunk(span: ByteRange, sep: str, skipped: int, is_last: bool) -> Grid:
    return without_blank_rows(split_text(span.name, span.text(), sep).without_first(skipped), is_last)


def _later_chunk(span: ByteRange, sep: str, width: int) -> Grid:
    """It is split below a line that has the right number of cells."""
    text = f"{sep.join('x' * width)}\n{span.text()}"
    by = span.lines_before - 1
    try:
        grid = split_text(span.name, text, sep).without_first(1)
    except InputError as error:
        raise with_line_offset(error, "line", by) from None
    if without_blank_columns(grid._replace(columns=grid.columns[width:])).columns:
        raise InputError(f"{span.name}: from line {by + 2}, the lines have more than {width} cells.")

    def place(row: int) -> str:
        return re.sub(r"\d+", lambda line: str(int(line[0]) + by), grid.place(row))

    return without_blank_rows(Grid(span.name, grid.columns[:width], place), is_last=False)


def text_chunks(path: Path, head: Source, options: ReadOptions, size: int) -> FileChunks:
    """Of a text file, or of a workbook, which is one chunk."""
    if head.is_workbook:
        grid = read_sheet(open_source(path)._replace(name=head.name), options.sheet)
        later: Any = []
    else:
        first, *spans = spans_of(path, head, options.encoding, size)
        sep = separator_of(text := first.text(), options.sep)
        grid = split_text(head.name, text, sep)
        later = [partial(_later_chunk, span, sep, len(grid.columns)) for span in spans]
    grid = grid.without_first(top := top_row(grid, may_have_title=options.header is not False))
    has_header = is_headed(without_blank_columns(grid), options.header, options.expected, options.is_matrix)
    headings = [column[0].as_py() for column in grid.columns] if has_header else None
    if head.is_workbook:
        return FileChunks(head.name, headings, [partial(without_blank_rows, grid.without_first(has_header))])
    return FileChunks(head.name, headings, [partial(_first_chunk, first, sep, top + has_header, not later), *later])

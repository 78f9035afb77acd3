"""Cut a text file into ranges of whole lines that can each be read alone."""

import codecs
from functools import partial
from pathlib import Path
from typing import NamedTuple

from covey.engine.errors import InputError
from covey.io.chunks import FileChunks, read_blocks, spool
from covey.io.formats.workbook import read_sheet
from covey.io.grid import Grid
from covey.io.layout.charsets import decode, detect_encoding
from covey.io.layout.delimited import NO_SEPARATOR, SPACES, with_line_feeds
from covey.io.layout.lines import ANY_SEPARATOR, count_lines, whole_lines
from covey.io.layout.text_table import TextTable, uncommented_top
from covey.io.options import ReadOptions
from covey.io.source import Source, open_source, reading_errors

MAX_ROW_BYTES = 2**26


class ByteRange(NamedTuple):
    """Whole lines of a text file."""

    name: str
    path: Path
    start: int
    size: int
    lines_before: int
    n_line_ends: int
    encoding: str = "utf-8"

    def text(self) -> str:
        with reading_errors(self.name), self.path.open("rb") as file:
            file.seek(self.start)
            if len(content := file.read(self.size)) < self.size:
                raise InputError(f"{self.name} has changed while it was being read.")
        return decode(Source(self.name, content), self.encoding, self.lines_before)


def text_chunks(path: Path, head: Source, options: ReadOptions, size: int) -> FileChunks:
    """Of a text file, or of a workbook, which is one chunk."""
    if head.is_workbook:
        grid, headings = read_sheet(open_source(path)._replace(name=head.name), options)
        return FileChunks(head.name, headings, [partial(Grid, *grid)], info=grid.info)
    separators = _separators(head, options)
    spans = spans_of(path, head, options.encoding, size, separators)
    table = TextTable.find(head.name, spans, options)
    # A task carries the way to cut the file again, which is smaller than the list of ranges.
    all_spans = partial(spans_of, spans[0].path, Source(head.name, b""), spans[0].encoding, size, separators)
    chunks = [partial(table.read, span, all_spans) for span in spans]
    return FileChunks(
        head.name, table.bounds.headings, list(chunks), info=table.bounds.info, separator=table.dialect.sep
    )


def spans_of(
    path: Path, head: Source, encoding: str | None, size: int, separators: bytes = ANY_SEPARATOR
) -> list[ByteRange]:
    """The encoding is told from the first of them that is not UTF-8."""
    name = head.name
    if b"\0" in head.content:
        path = _as_utf8(path, name, encoding or detect_encoding(head))
        encoding = "utf-8"
    spans = []
    waiting = b""
    start = 0
    n_lines = 0
    with reading_errors(name), path.open("rb") as file:
        while (block := file.read(size)) or waiting:
            waiting += block
            end = whole_lines(waiting, separators) if block else len(waiting)
            if not end:
                if len(waiting) > MAX_ROW_BYTES:
                    raise InputError(
                        f"{name}, line {n_lines + 1}: a quoted cell is not closed, or the line never ends."
                    )
                continue
            content = waiting[:end]
            waiting = waiting[end:]
            if encoding is None and not content.isascii():
                detected = detect_encoding(Source(name, content))
                encoding = None if detected == "utf-8" else detected
            spans.append(ByteRange(name, path, start, end, n_lines, count_lines(content)))
            start += end
            n_lines += spans[-1].n_line_ends
    if not spans:
        raise InputError(f"{name} is empty.")
    return [span._replace(encoding=encoding or "utf-8") for span in spans]


def _separators(head: Source, options: ReadOptions) -> bytes:
    """What may stand before the quote that opens a cell. They are ASCII, so a rough decoding will do."""
    encoding = detect_encoding(head) if b"\0" in head.content else "utf-8-sig"
    text = with_line_feeds(head.content.decode(encoding, errors="replace"))
    dialect = uncommented_top(text, options).dialect
    if dialect.sep == NO_SEPARATOR:
        return ANY_SEPARATOR
    return dialect.sep.encode()[-1:] + (b" \t" if dialect.is_spaced or dialect.sep == SPACES else b"")


def _as_utf8(path: Path, name: str, encoding: str) -> Path:
    decode(Source(name, b""), encoding)
    try:
        with path.open("rb") as file:
            return spool(text.encode() for text in codecs.iterdecode(read_blocks(file), encoding))
    except UnicodeError:
        raise InputError(f"{name} is not valid {encoding}. Pass the right --encoding.") from None

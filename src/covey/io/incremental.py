"""Read a table piece by piece, as its rows come down a pipe."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

from covey.columns.choices import source_columns
from covey.columns.column import Column
from covey.columns.formats import ColumnFormat
from covey.engine.errors import InputError
from covey.io.file_table import FileTable
from covey.io.formats import signatures
from covey.io.formats.compression import compression_of
from covey.io.layout.lines import first_lines, whole_lines, with_line_offset
from covey.io.options import ReadOptions
from covey.io.read import read_file

MAX_BYTES = 2**20
# Each later piece is read after this many of the first lines, so that it is split and spelled as they were.
LEADING_LINES = 30
# A zip file, and text in UTF-16 or UTF-32.
_UNCUTTABLE = re.compile(rb"PK\x03\x04|\xff\xfe|\xfe\xff|.{0,8}\0", re.DOTALL)


def line_batches(stream: Any) -> Iterator[bytes]:
    """Whole lines, as soon as they are in. The last piece is whatever is left, which may be nothing."""
    waiting = b""
    is_first = True
    while more := stream.read1(MAX_BYTES):
        waiting += more
        if is_first and _is_read_whole(waiting):
            waiting += stream.read()
        elif end := whole_lines(waiting):
            yield waiting[:end]
            waiting = waiting[end:]
            is_first = False
    yield waiting


def _is_read_whole(head: bytes) -> bool:
    """Whether the content cannot be cut at the end of a line, as text and JSON Lines can."""
    if _UNCUTTABLE.match(head) or compression_of("", io.BytesIO(head)):
        return True
    if (format := signatures.format_of(head)) == signatures.JSON:
        return not re.match(rb"[^\n\[]*\{.*\}\s*\n", head)
    return format != signatures.TEXT


class IncrementalReader:
    """Holds the text and reads all of it anew each time, until `settle` fixes the columns."""

    def __init__(self, name: str, options: ReadOptions) -> None:
        self._name = name
        self._options = options
        self._held = b""
        self._formats: dict[str, ColumnFormat] = {}
        self._n_leading_rows = 0
        self._lines_dropped = 0

    def read(self, piece: bytes) -> FileTable:
        """Every row so far or, once settled, those of the piece."""
        if not self._options.expected:
            self._held += piece
            table = self._table(self._held)
            self._formats = {plan.column.name: plan.format for plan in table.plans}
            return table
        try:
            table = self._table(self._held + piece)
        except InputError as error:
            raise with_line_offset(error, "line", self._lines_dropped) from None
        self._lines_dropped += len(piece.splitlines())
        return table.without_first(self._n_leading_rows)

    def keep_header(self, table: FileTable) -> None:
        self._options = self._options._replace(header=table.has_header)

    def settle(self, columns: Sequence[Column]) -> None:
        """From now on, these columns are read as the rows so far were."""
        if _is_read_whole(self._held) or not (lead := self._held[: first_lines(self._held, LEADING_LINES)]):
            return
        self._lines_dropped = len(self._held.splitlines()) - len(lead.splitlines())
        self._held = lead
        self._options = self._options._replace(expected=source_columns(columns, self._formats), formats=self._formats)
        self._n_leading_rows = len(self._table(lead).frame)

    def _table(self, content: bytes) -> FileTable:
        file = io.BytesIO(content)
        file.name = self._name
        return read_file(file, self._options)

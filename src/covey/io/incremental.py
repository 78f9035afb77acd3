"""Read a table piece by piece, as its rows come down a pipe."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

from covey.columns.column import Column
from covey.engine.errors import InputError
from covey.io.file_table import FileTable
from covey.io.lines import first_lines, whole_lines, with_line_offset
from covey.io.options import ReadOptions
from covey.io.read import read_file

MOST_BYTES = 2**20
# Each later piece is read after this many of the first lines, so that it is split and spelled as they were.
LEADING_LINES = 30
# Gzip, Parquet, workbooks and UTF-16 cannot be cut at a line's end.
_PACKED = re.compile(rb"\x1f\x8b|PAR1|PK\x03\x04|\xd0\xcf\x11\xe0|\xff\xfe|\xfe\xff|.{0,8}\0", re.DOTALL)


def line_batches(stream: Any) -> Iterator[bytes]:
    """Whole lines, as soon as they are in. The last piece is whatever is left, which may be nothing."""
    waiting = b""
    is_first = True
    while more := stream.read1(MOST_BYTES):
        waiting += more
        if is_first and _PACKED.match(waiting):
            waiting += stream.read()
        elif end := whole_lines(waiting):
            yield waiting[:end]
            waiting = waiting[end:]
            is_first = False
    yield waiting


class IncrementalReader:
    """Holds the text and reads all of it anew each time, until `settle` fixes the columns."""

    def __init__(self, name: str, options: ReadOptions) -> None:
        self._name = name
        self._options = options
        self._held = b""
        self._expected: Sequence[Column] = ()
        self._n_leading = self._lines_dropped = 0

    def read(self, piece: bytes) -> FileTable:
        """Every row so far or, once settled, those of the piece."""
        if not self._expected:
            self._held += piece
            return self._table(self._held)
        try:
            table = self._table(self._held + piece)
        except InputError as error:
            raise with_line_offset(error, "line", self._lines_dropped) from None
        self._lines_dropped += len(piece.splitlines())
        return table.without_first(self._n_leading)

    def keep_header(self, table: FileTable) -> None:
        self._options = self._options._replace(header=table.has_header)

    def settle(self, columns: Sequence[Column]) -> None:
        if lead := self._held[: first_lines(self._held, LEADING_LINES)] if not _PACKED.match(self._held) else b"":
            self._lines_dropped = len(self._held.splitlines()) - len(lead.splitlines())
            self._held = lead
            self._expected = columns
            self._n_leading = len(self._table(lead).frame)

    def _table(self, content: bytes) -> FileTable:
        file = io.BytesIO(content)
        file.name = self._name
        return read_file(file, self._options._replace(expected=self._expected))

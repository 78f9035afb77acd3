"""Read the table in a text file. A file that is read whole is the case of a single chunk."""

import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple, Protocol

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from covey.engine.errors import InputError, counted, notify
from covey.io.grid import Grid, is_filled, without_blank_rows
from covey.io.layout.comments import COMMENT, Uncommented, without_comments
from covey.io.layout.delimited import (
    EXCEL_HINT,
    NO_SEPARATOR,
    SAMPLE_CHARACTERS,
    SEPARATORS,
    SPACES,
    Dialect,
    line_start,
    with_line_feeds,
    without_hint,
)
from covey.io.layout.row_sample import Row, extent, padded
from covey.io.layout.table_bounds import BOTTOM_ROWS, TOP_ROWS, FileEnds, TableBounds, find_table, lines_to_skip
from covey.io.limits import require_columns
from covey.io.options import ReadOptions

BOTTOM_CHARACTERS = 2**14
MIN_TOP_LINES = 10
_SPACED_NUMBER = re.compile(r"\S  +-?\d")
_PADDING = ' \n"' + "".join(SEPARATORS)


class TextChunk(Protocol):
    """Whole rows of a text file."""

    @property
    def lines_before(self) -> int: ...

    @property
    def n_line_ends(self) -> int: ...

    def text(self) -> str: ...


class WholeText(NamedTuple):
    content: str
    n_line_ends: int
    lines_before: int = 0

    def text(self) -> str:
        return self.content


class TextTable(NamedTuple):
    """All that is needed to read any chunk of the file."""

    name: str
    dialect: Dialect
    bounds: TableBounds
    cut_off_line: int | None  # the last line, if it has no line end

    @classmethod
    def find(cls, name: str, chunks: Sequence[TextChunk], options: ReadOptions) -> "TextTable":
        text, comments, dialect = uncommented_top(_first_text(chunks, lines_to_skip(options)), options)
        first_line = text.lstrip().partition("\n")[0]
        if dialect.sep != SPACES and '"' not in first_line:
            require_columns(name, first_line.count(dialect.sep) + 1)
        top = list(islice(_filled_rows(dialect.rows(text)), TOP_ROWS))
        if dialect.sep == NO_SEPARATOR and options.sep is None and _seems_spaced(top):
            notify(
                f"{name} was read as one column, since its spaces do not line up. To split at each, pass --sep space."
            )
        if dialect.is_drawn and options.header_rows is None and options.header is not False:
            top, comments, options = _below_rule(top, comments, options)
        last_text, lines_before = _last_text(chunks, top[0].line if top else 1)
        bottom = deque(_filled_rows(dialect.rows(last_text, lines_before + 1)), BOTTOM_ROWS)
        cut_off_line = None if last_text.endswith("\n") else lines_before + last_text.count("\n") + 1
        is_cut_off = bool(bottom) and bottom[-1].last_line == cut_off_line
        bounds = find_table(FileEnds(name, "line", top, list(bottom), comments, is_cut_off), options)
        require_columns(name, bounds.width)
        if any(row.line < min(row.last_line, bounds.first_line) for row in top):
            # A quote that is left open above the body would have swallowed rows.
            deque(dialect.rows(text[: line_start(text, bounds.first_line - 1)], name=name), 0)
        return cls(name, dialect, bounds, cut_off_line)

    def read(self, chunk: TextChunk, all_chunks: Callable[[], Iterable[TextChunk]]) -> Grid:
        """`all_chunks` is called only if this one leaves it in doubt whether short rows are the file's habit."""
        text, first_line = self._body(chunk)
        if (columns := self._split_quickly(text)) is not None:

            def place(row: int) -> str:
                return f"line {next(islice(self.dialect.rows(text, first_line), row, None)).line}"

            return without_blank_rows(Grid(self.name, columns, place, self.bounds.info, self.dialect.sep))
        rows = self._checked(list(self.dialect.rows(text, first_line, self.name)), all_chunks)
        width = self.bounds.width
        cells = [row.cells if len(row.cells) == width else padded(row.cells, width) for row in rows]
        columns = [pa.array(column, pa.large_string()) for column in list(zip(*cells, strict=True)) or [()] * width]
        lines = [row.line for row in rows]
        return without_blank_rows(
            Grid(self.name, columns, lambda row: f"line {lines[row]}", self.bounds.info, self.dialect.sep)
        )

    def _body(self, chunk: TextChunk) -> tuple[str, int]:
        """What the chunk has of the table's body, and the line at which that starts."""
        text = with_line_feeds(chunk.text())
        first_line = max(self.bounds.first_line, chunk.lines_before + 1)
        start = line_start(text, first_line - chunk.lines_before - 1)
        stop = len(text)
        if (n_below := chunk.lines_before + chunk.n_line_ends + 1 - self.bounds.last_line) > 0:
            stop = len(text) + 1
            while n_below and stop > start:
                stop = text.rfind("\n", 0, stop - 1) + 1
                n_below -= 1
        return text[start:stop], first_line

    def _split_quickly(self, text: str) -> list[pa.Array] | None:
        """Arrow's reader, for text with nothing odd in it. It would let an open quote swallow rows."""
        sep = self.dialect.sep
        has_quotes = '"' in text
        if sep in (SPACES, NO_SEPARATOR) or not sep.isascii() or self.dialect.is_drawn:
            return None
        if has_quotes and f'{sep} "' in text:
            return None
        first = next(self.dialect.rows(text[: line_start(text, 1)]), None)
        width = self.bounds.width
        if first is None or not self.bounds.min_cells <= len(first.cells) <= width + 1:
            return None
        names = [str(position) for position in range(len(first.cells))]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(text.encode()),
                arrow_csv.ReadOptions(column_names=names),
                arrow_csv.ParseOptions(delimiter=sep, newlines_in_values=has_quotes),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
            )
        except pa.ArrowInvalid:
            return None
        columns = [column.combine_chunks() for column in table.columns]
        if has_quotes and any(pc.any(pc.match_substring(cells, "\n")).as_py() for cells in columns):
            return None
        if len(columns) > width and is_filled(columns.pop()).any():
            return None
        while len(columns) < width:
            columns.append(pa.repeat(pa.scalar("", pa.large_string()), len(table)))
        return [pc.utf8_ltrim(cells, " ") for cells in columns] if self.dialect.is_spaced else columns

    def _checked(self, rows: list[Row], all_chunks: Callable[[], Iterable[TextChunk]]) -> list[Row]:
        """The rows without comments. One that has too many cells is refused, and so is a stray short one."""
        odd = [row for row in rows if len(row.cells) != self.bounds.width and self._is_ragged(row)]
        if comments := {row.line for row in odd if COMMENT.match(" ".join(row.cells[:2]))}:
            notify(f"{self.name}: skipped {counted(len(comments), 'comment')} (the first is line {min(comments)}).")
            rows = [row for row in rows if row.line not in comments]
            odd = [row for row in odd if row.line not in comments]
        if not odd:
            return rows
        for row in odd:
            if len(row.cells) > self.bounds.width or not self._may_leave_off_cells(row):
                raise self._ragged(row)
        lengths = self._count_lengths(rows)
        if self._unexplained(odd, lengths):
            lengths = Counter()
            for chunk in all_chunks():
                lengths += self._count_lengths(self.dialect.rows(*self._body(chunk)))
                if not self._unexplained(odd, lengths):
                    break
        if stray := self._unexplained(odd, lengths):
            raise self._ragged(stray)
        notify(
            f"{self.name}: the cells that are left off the end of {counted(len(odd), 'row')} were read as gaps "
            f"(the first is line {odd[0].line})."
        )
        return rows

    def _is_ragged(self, row: Row) -> bool:
        return not row.is_blank and (len(row.cells) < self.bounds.min_cells or extent(row.cells) > self.bounds.width)

    def _may_leave_off_cells(self, row: Row) -> bool:
        """Between spaces, any of the cells could be the missing one. A lone cell may have another separator."""
        if self.dialect.sep == SPACES:
            return False
        return len(row.cells) > 1 or all(row.cells[0].count(sep) != self.bounds.width - 1 for sep in SEPARATORS)

    def _count_lengths(self, rows: Iterable[Row]) -> Counter[int]:
        """How many rows have each number of cells, with all that are complete counted together."""
        return Counter(
            min(len(row.cells), self.bounds.min_cells)
            for row in _filled_rows(rows)
            if not (len(row.cells) < self.bounds.min_cells and COMMENT.match(row.cells[0]))
        )

    def _unexplained(self, short: list[Row], lengths: Counter[int]) -> Row | None:
        """Short rows are a habit if there are several, beside complete ones. A file may also have been cut short."""
        n_complete = lengths[self.bounds.min_cells]
        if not n_complete or lengths.total() - n_complete < 2:
            return short[0]
        last = short[-1]
        return last if last.last_line == self.cut_off_line and lengths[len(last.cells)] < 2 else None

    def _ragged(self, row: Row) -> InputError:
        if row.last_line == self.cut_off_line and len(row.cells) < self.bounds.width:
            way_out = "The file may have been cut short. Fix or delete the line."
        else:
            way_out = "Fix the line, quote any cell that holds the separator, or pass the right --sep or --skip."
        return InputError(
            f"{self.name}, line {row.line} has {counted(len(row.cells), 'cell')}, "
            f"but line {self.bounds.model_line} has {self.bounds.width}. {way_out}"
        )


def uncommented_top(text: str, options: ReadOptions) -> Uncommented:
    """The start of a file, with blank lines in place of those that are skipped."""
    hint = EXCEL_HINT.match(text)
    sep = hint[1] if hint and options.sep is None else options.sep
    skip = lines_to_skip(options)
    text = without_hint(text)
    start = line_start(text, skip)
    return without_comments("\n" * text.count("\n", 0, start) + text[start:], sep, is_guessed=options.skip is None)


def _below_rule(top: list[Row], comments: list[int], options: ReadOptions) -> tuple[list[Row], list[int], ReadOptions]:
    """Markdown leaves nothing to guess: its header is the row above the rule."""
    for above, (header, rule) in enumerate(pairwise(top)):
        if len(rule.cells) > 1 and all(re.fullmatch(":?-+:?", cell) for cell in rule.cells):
            rows = [header._replace(last_line=rule.line), *top[above + 2 :]]
            skipped = comments + [row.line for row in top[:above]]
            return rows, skipped, options._replace(skip=header.line - 1, header_rows=1)
    return top, comments, options


def _seems_spaced(rows: list[Row]) -> bool:
    return 2 * sum(bool(_SPACED_NUMBER.search(row.cells[0])) for row in rows) > len(rows)


def _filled_rows(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if not row.is_blank)


def _first_text(chunks: Sequence[TextChunk], skip: int) -> str:
    """Enough whole lines to tell the layout from, and the same ones however the file is cut."""
    text = ""
    for chunk in chunks:
        text += with_line_feeds(chunk.text())
        start = line_start(text, skip)
        if content := re.compile(f"[^{_PADDING}]").search(text, start):
            start = content.start()
            stop = max(line_start(text, MIN_TOP_LINES, start), line_start(text, 1, start + SAMPLE_CHARACTERS))
            if stop < len(text):
                return text[:stop]
    return text


def _last_text(chunks: Sequence[TextChunk], first_line: int) -> tuple[str, int]:
    """The last lines that hold anything, none above `first_line`, and how many lines come before them."""
    text = ""
    for chunk in reversed(chunks):
        text = with_line_feeds(chunk.text()) + text
        # Stripping copies the text, so the end is tried first.
        ending = text[-BOTTOM_CHARACTERS:]
        kept = ending.rstrip(_PADDING)
        size = len(text) - len(ending) + len(kept) if kept else len(text.rstrip(_PADDING))
        if size > BOTTOM_CHARACTERS and (start := text.rfind("\n", 0, size - BOTTOM_CHARACTERS) + 1):
            break
    else:
        start = 0
    top = line_start(text, first_line - 1 - chunk.lines_before)
    start = _outside_quotes(text, start) if start > top else top
    return text[start:], chunks[-1].lines_before + chunks[-1].n_line_ends - text.count("\n", start)


def _outside_quotes(text: str, start: int) -> int:
    """The first start of a line, from this one on, after which the quotes pair off."""
    position = start
    n_quotes = text.count('"', start)
    while n_quotes % 2:
        following = line_start(text, 1, position)
        n_quotes -= text.count('"', position, following)
        position = following
    return position if text[position:].strip(_PADDING) else start

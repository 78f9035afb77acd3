"""Tell the comments at the top of a text file from a header or data that begins with the same sign."""

import re
from itertools import islice
from typing import NamedTuple

from covey.io.layout.delimited import NO_SEPARATOR, SPACES, Dialect, dialect_of, usual_width
from covey.io.layout.header import is_evident_header
from covey.io.layout.row_sample import Row, RowSample

SAMPLE_ROWS = 50
COMMENT = re.compile(r"(?:#+|%+|//+)(?: |$)")
_MARKED_LINES = re.compile(r"(?:[ \t]*(?:(?:#|%|//|```).*)?\n)*+")
_MARK = re.compile(r"[ \t]*(?:#+|%+|//+)[ \t]*")
# What numpy.savetxt puts before the names. "# of rooms" and "% female" are names.
_HEADER_MARK = re.compile(r"(?:#+|//) +(?!of )(?=[\w\"(\[])")
_RANK_OR_COLOUR = re.compile(r"#(?:\d|[0-9A-Fa-f]{3}\b|[0-9A-Fa-f]{6}\b)")


class Uncommented(NamedTuple):
    text: str  # with a blank line for each comment
    comments: list[int]  # their lines, from 1
    dialect: Dialect


def without_comments(text: str, sep: str | None, is_guessed: bool) -> Uncommented:
    """Unless `is_guessed`, the table begins at the first line, and only the mark before its names is removed."""
    match = _MARKED_LINES.match(text)
    marked = match[0] if match else ""
    rest = text[len(marked) :]
    if not marked.strip() or not rest.strip():
        return _all_marked(text, marked, sep, is_guessed)
    lines = marked.split("\n")[:-1]
    dialect = dialect_of(rest, sep)
    if not is_guessed:
        start = next(number for number, line in enumerate(lines) if line.strip())
        lines[start] = _without_mark(lines[start], dialect, _first_rows(rest, dialect))
        return Uncommented("\n".join([*lines, rest]), [], dialect)
    kept = _lines_of_table(lines, dialect, _first_rows(rest, dialect))
    n_comments = len(lines) - len(kept)
    comments = [number for number, line in enumerate(lines[:n_comments], 1) if line.strip()]
    text = "\n" * n_comments + "\n".join([*kept, rest])
    if kept and dialect.sep in (SPACES, NO_SEPARATOR):
        dialect = dialect_of(text[n_comments:], sep)
    return Uncommented(text, comments, dialect)


def _all_marked(text: str, marked: str, sep: str | None, is_guessed: bool) -> Uncommented:
    """No line is marked, or every line is, as in a table of colours. Then a space after the mark tells a comment."""
    lines = marked.split("\n")
    count = 0
    if is_guessed and marked.strip() and not COMMENT.match(marked.rstrip().rpartition("\n")[2]):
        count = next(number for number, line in enumerate(lines) if line.strip() and not COMMENT.match(line))
    table = text.split("\n", count)[-1]
    comments = [number for number, line in enumerate(lines[:count], 1) if line.strip()]
    return Uncommented("\n" * count + table, comments, dialect_of(table.lstrip("\n"), sep))


def _first_rows(text: str, dialect: Dialect) -> list[Row]:
    return list(islice((row for row in dialect.rows(text) if not row.is_blank), SAMPLE_ROWS))


def _lines_of_table(lines: list[str], dialect: Dialect, rows: list[Row]) -> list[str]:
    """The last of the marked lines, as far as they are the header or data."""
    if not rows or dialect.is_drawn or is_evident_header(RowSample.of(rows)):
        return []
    has_marked_rows = any(_MARK.match(row.cells[0]) and not COMMENT.match(row.cells[0]) for row in rows)
    start = len(lines)
    for number in reversed(range(len(lines))):
        line = lines[number]
        if not line.strip():
            continue
        is_data = not COMMENT.match(line) and (has_marked_rows or _RANK_OR_COLOUR.match(line))
        if is_data and _fits(line, dialect, rows):
            start = number
            continue
        names = _without_mark(line, dialect, rows)
        if _fits(names, dialect, rows) and _may_be_names(line, names, dialect, rows):
            return [names, *lines[number + 1 :]]
        break
    return lines[start:]


def _without_mark(line: str, dialect: Dialect, rows: list[Row]) -> str:
    mark = _MARK.match(line) if dialect.sep == SPACES else _HEADER_MARK.match(line)
    if not mark:
        return line
    names = (" " * mark.end() if dialect.gutters else "") + line[mark.end() :]
    is_column = _fits(line, dialect, rows) and not _fits(names, dialect, rows)
    return line if is_column else names


def _fits(line: str, dialect: Dialect, rows: list[Row]) -> bool:
    row = next(dialect.rows(line), None)
    if row is None or line.startswith("```"):
        return False
    width, _ = usual_width([other.cells for other in rows])
    return len(row.cells) in (width, max((len(other.cells) for other in rows), default=0))


def _may_be_names(line: str, names: str, dialect: Dialect, rows: list[Row]) -> bool:
    """After a mark and a space, a sentence or a label with its value is a comment, whatever its number of cells."""
    if not COMMENT.match(line):
        return True
    row = next(dialect.rows(names))
    sample = RowSample.of([row, *rows])
    if any(cell.endswith(":") or ": " in cell or "=" in cell for cell in sample.cells[0]):
        return False
    if len(row.cells) == 1:
        return " " not in names.strip() and is_evident_header(sample)
    if sample[1:].value_columns().any():
        return sample.is_filled[0].sum() > 1 and is_evident_header(sample)
    return not row.is_prose and sample.is_word[0].sum() == len(row.cells) and not dialect.is_spaced

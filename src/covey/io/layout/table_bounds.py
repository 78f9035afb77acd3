"""Where the table lies among the rows of a text file or a sheet, and what its columns are called."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from covey.columns.column import normalized_name
from covey.engine.errors import InputError, notify
from covey.engine.validation import whole_number
from covey.io.grid import ColumnInfo
from covey.io.layout.footer import count_footer_rows, doubt_about_last_row
from covey.io.layout.header import doubt_about_header, has_numbers_as_names, heads_matrix, may_be_header, names_values
from covey.io.layout.header_rows import combine_headings, count_header_rows, has_words_for_numbers
from covey.io.layout.preamble import count_bare_titles, count_preamble_rows
from covey.io.layout.row_sample import NUMBER, Row, RowSample, extent, padded
from covey.io.options import ReadOptions

TOP_ROWS = 500
BOTTOM_ROWS = 100


class FileEnds(NamedTuple):
    """The first and the last rows that are not blank, below any that the user said to skip. They may overlap."""

    name: str
    unit: str  # "line" or "row"
    top: Sequence[Row]
    bottom: Sequence[Row]
    comments: Sequence[int] = ()  # the lines above `top` that are known to be no part of the table
    is_cut_off: bool = False  # whether the last row lacks its line end
    unmerged: Callable[[Row], list[str]] | None = None  # a row's cells, with merged ones repeated

    def span(self, first: int, last: int) -> str:
        return f"{self.unit} {first}" if first == last else f"{self.unit}s {first} to {last}"


class TableBounds(NamedTuple):
    first_line: int  # of the body
    last_line: int
    width: int
    min_cells: int  # a row with fewer lacks some column
    model_line: int  # the line that sets the width
    headings: list[str] | None
    info: dict[int, ColumnInfo]


def lines_to_skip(options: ReadOptions) -> int:
    return 0 if options.skip is None else whole_number("skip", options.skip, 0)


def find_table(ends: FileEnds, options: ReadOptions) -> TableBounds:
    """Every line that is left out of the body on a guess is named in a notice."""
    if not ends.top:
        below = f" below {ends.unit} {options.skip}. Pass a smaller --skip" if options.skip else ""
        raise InputError(f"{ends.name} is empty{below}.")
    header_rows = _stated_header_rows(options)
    sample = RowSample.of(ends.top)
    start = 0 if options.skip is not None else _find_start(sample, header_rows, options)
    if skipped := [*ends.comments, *(line for row in sample.rows[:start] for line in (row.line, row.last_line))]:
        notify(
            f"{ends.name}: skipped {ends.span(skipped[0], skipped[-1])} above the table, as a title or comments. "
            f"If the table begins elsewhere, pass --skip with the number of {ends.unit}s above it."
        )
    sample = sample[start:]
    if header_rows != 0 and _lacks_row_names(sample):
        sample = _with_blank_corner(ends, sample)
    if header_rows is None:
        header_rows = _guess_header_rows(ends, sample, options)
    if not header_rows:
        return _without_header(ends, ends.top[start:])
    header = sample.rows[:header_rows]
    first_line = header[-1].last_line + 1
    width = max(len(row.cells) for row in header)
    rows = [_trimmed(padded(row.cells, width)) for row in header]
    merged = [_trimmed(ends.unmerged(row)) for row in header] if ends.unmerged else rows
    names, labels = combine_headings(rows, None if merged == rows else merged)
    info = {column: ColumnInfo(label) for column, label in enumerate(labels) if label}
    last_line = _find_last_line(ends, first_line)
    return TableBounds(first_line, last_line, width, extent(names), header[0].line, names, info)


def _without_header(ends: FileEnds, rows: Sequence[Row]) -> TableBounds:
    """The widest row sets the width, unless it is a stray one below the first."""
    last_line = _find_last_line(ends, rows[0].line)
    body = [row for row in rows if row.line <= last_line] or rows
    [(usual, _)] = Counter(len(row.cells) for row in body).most_common(1)
    model = max(body, key=lambda row: len(row.cells))
    if model is not body[0] and sum(len(row.cells) > usual for row in body) < 2:
        model = next(row for row in body if len(row.cells) == usual)
    min_cells = min(len(model.cells), max(extent(row.cells) for row in body))
    return TableBounds(rows[0].line, last_line, len(model.cells), min_cells, model.line, None, {})


def _lacks_row_names(sample: RowSample) -> bool:
    """R leaves the column of row names out of its header."""
    header, *body = sample.rows
    body = [row for row in body if len(row.cells) > 1]
    lacks_one = len(body) > 1 and all(len(row.cells) == len(header.cells) + 1 for row in body)
    return lacks_one and any(row.cells[-1].strip() for row in body)


def _with_blank_corner(ends: FileEnds, sample: RowSample) -> RowSample:
    header, *body = sample.rows
    if len(set(sample.cells[1:, 0])) < len(body) and not sample.is_value[0].any():
        notify(
            f"{ends.name}, {ends.unit} {header.line} has one cell fewer than the rest, so the first column was taken "
            "to have no name. If another lacks its name, add it."
        )
    return RowSample.of([header._replace(cells=["", *header.cells]), *body])


def _stated_header_rows(options: ReadOptions) -> int | None:
    if options.header not in (None, True, False):
        raise InputError(f"header must be True, False or None, not {options.header!r}.")
    if options.header_rows is None:
        return None if options.header is None or options.header else 0
    count = whole_number("header_rows", options.header_rows, 0)
    if options.header is not None and bool(options.header) != (count > 0):
        flag = "--header" if options.header else "--no-header"
        raise InputError(f"{flag} and --header-rows {count} contradict each other. Pass only one.")
    return count


def _find_start(sample: RowSample, header_rows: int | None, options: ReadOptions) -> int:
    if header_rows == 0:
        return count_bare_titles(sample)
    start = count_preamble_rows(sample)
    if header_rows is None:
        return 0 if start and len(options.expected) > 1 and _count_expected(sample, options) > 1 else start
    # A sparse row of groups looks like a title, and without it the stated header would reach into the data.
    while start and header_rows > count_header_rows(sample[start:]) and not sample.is_set_apart(start):
        if len(sample.rows[start - 1].cells) == 1 or not sample[start + 1 : start + header_rows].is_value.any():
            break
        start -= 1
    return start


def _count_expected(sample: RowSample, options: ReadOptions) -> int:
    """How many of a model's columns the first row names. A number or two may match by chance."""
    names = {normalized_name(column.name) for column in options.expected}
    matches = names.intersection(map(normalized_name, sample.rows[0].cells))
    return len(matches) if len(matches) == len(names) > 2 else sum(not name.isdecimal() for name in matches)


def _guess_header_rows(ends: FileEnds, sample: RowSample, options: ReadOptions) -> int:
    if options.is_matrix:
        return int(options.header or heads_matrix(sample))
    count = count_header_rows(sample)
    if count > 1:
        notify(
            f"{ends.name}: took {ends.span(sample.rows[0].line, sample.rows[count - 1].last_line)} for the header. "
            "If it has more rows or fewer, pass --header-rows."
        )
        return count
    if not (options.header or _count_expected(sample, options) or _looks_headed(ends, sample)):
        if not options.expected:
            notify(f"{ends.name} has no header, so its columns are V1, V2 and so on. If it has one, pass --header.")
        return 0
    if len(sample) > 2 and has_words_for_numbers(sample, 1, sample[2:]):
        _question_second_row(ends, sample, options)
    return 1


def _question_second_row(ends: FileEnds, sample: RowSample, options: ReadOptions) -> None:
    """It may be units or a row with mistakes. It is refused if, as data, it would be refused anyway."""
    place = f"{ends.name}, {ends.unit} {sample.rows[1].line}"
    advice = "If it belongs to the header, as units do, pass --header-rows 2."
    body = sample[2:]
    is_spoiled = sample.is_word[1] & ((body.sorts == NUMBER).sum(axis=0) > 1) & ~body.is_word.any(axis=0)
    is_settled = (
        options.gaps or options.kinds or options.columns or options.ignore or options.labels or options.expected
    )
    if is_spoiled.any() and not is_settled:
        name, word = sample.cells[:2, is_spoiled.argmax()]
        raise InputError(
            f'{place}, column "{name}": "{word}" is not a number, and nor is the rest of the {ends.unit}. {advice} '
            f"If it is data, fix the cell, or pass --categorical {name}."
        )
    notify(f"{place} has words above numbers, and was read as data. {advice}")


def _looks_headed(ends: FileEnds, sample: RowSample) -> bool:
    if not (names_values(sample) or has_numbers_as_names(sample) or may_be_header(sample)):
        return False
    if doubt := doubt_about_header(sample):
        notify(
            f"{ends.name}: took {ends.unit} {sample.rows[0].line} for the header, though {doubt}. "
            "If it is data, pass --no-header."
        )
    return True


def _find_last_line(ends: FileEnds, first_line: int) -> int:
    sample = RowSample.of([row for row in ends.bottom if row.line >= first_line])
    if not sample:
        return first_line - 1
    if count := count_footer_rows(sample, ends.is_cut_off):
        text = next(filter(None, sample.cells[-count]))
        notify(
            f"{ends.name}: skipped {ends.span(sample.rows[-count].line, sample.rows[-1].last_line)} below the table, "
            f'as a footnote ("{text[:60]}"). If it is data, write NA in the cells that it lacks.'
        )
        sample = sample[:-count]
    if doubt := doubt_about_last_row(sample):
        notify(f"{ends.name}, {ends.unit} {sample.rows[-1].line} {doubt}")
    return sample.rows[-1].last_line


def _trimmed(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells]

"""Tell how the lines of CSV, TSV and their kin are divided into cells, and divide them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from covey.engine.errors import InputError
from covey.io.layout.aligned import Gutter, find_gutters, split_aligned, table_lines
from covey.io.layout.row_sample import Row

SPACES = " "
NO_SEPARATOR = "\0"
# In order of preference: a comma may be a decimal mark, and the others are seldom inside a cell.
SEPARATORS = ("\t", ";", "|", ",")
SPELLED = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";"}
SAMPLE_ROWS = 200
SAMPLE_CHARACTERS = 2**20
EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_NUMBER = re.compile(r"[-+.\deE]*\d[-+.\deE]*")
# Markdown's rule below the header, or a database shell's.
_DRAWN_RULE = re.compile(r"(?m)^.*\|.*\n(?=.*[|+]) *[|+]?(?: *:?-+:? *[|+])*(?: *:?-+:? *)[|+]? *$")
_BORDER = re.compile(r"\+[-=+]+\+|[-=]+(?:\+[-=]+)+|\|[-=]+(?:\+[-=]+)+\|")


class Dialect(NamedTuple):
    sep: str
    is_spaced: bool = False  # whether a space follows each separator
    is_drawn: bool = False  # with bars and rules, as in Markdown
    gutters: Sequence[Gutter] | None = None  # of columns that are lined up

    def rows(self, text: str, first_line: int = 1, name: str | None = None) -> Iterator[Row]:
        """A blank line is a row only in a table of one column. With the file's `name`, a bad quote is an error."""
        if self.is_drawn or self.gutters is not None:
            for number, line in enumerate(io.StringIO(text), first_line):
                if line.strip() and not _BORDER.fullmatch(line.strip()):
                    cells = _split_drawn(line) if self.is_drawn else split_aligned(line, self.gutters or ())
                    yield Row(number, number, cells)
            return
        csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**31 - 1)))
        lines: Iterator[str] = io.StringIO(text)
        if self.sep == SPACES:
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        skips_spaces = self.is_spaced or self.sep == SPACES
        reader = csv.reader(lines, delimiter=self.sep, skipinitialspace=skips_spaces, strict=name is not None)
        number = first_line
        try:
            for cells in reader:
                following = first_line + reader.line_num
                if len(cells) > 1 or "".join(cells).strip() or self.sep == NO_SEPARATOR:
                    yield Row(number, following - 1, cells or [""])
                number = following
        except csv.Error:
            raise InputError(
                f"{name}, line {number}: a quoted cell is not closed properly. "
                "Close it, and double any quote inside it."
            ) from None


def _split_drawn(line: str) -> list[str]:
    inner = re.sub(r"^\||(?<!\\)\|$", "", line.strip())
    return [cell.strip().replace("\\|", "|") for cell in re.split(r"(?<!\\)\|", inner)]


def separator_of(text: str, stated: str | None) -> str:
    text = with_line_feeds(text[: 2 * SAMPLE_CHARACTERS])
    if stated is None and (hint := EXCEL_HINT.match(text)):
        return hint[1]
    sep = _detect_separator(text[:SAMPLE_CHARACTERS]) if stated is None else SPELLED.get(stated, stated)
    if len(sep) != 1 or sep in '"\n':
        raise InputError(f'The separator must be one character, "tab" or "space", not "{sep}".')
    return sep


def dialect_of(text: str, stated: str | None) -> Dialect:
    """The text has line feeds alone."""
    text = text[: min(line_start(text, 5 * SAMPLE_ROWS), SAMPLE_CHARACTERS)]
    lines = text.split("\n")[:SAMPLE_ROWS]
    if stated in (None, "|") and _DRAWN_RULE.search("\n".join(line[:1000] for line in lines[:30])):
        return Dialect("|", is_drawn=True)
    sep = separator_of(text, stated)
    if (stated is None or sep == SPACES) and (gutters := _gutters_of(lines, sep)) is not None:
        return Dialect(SPACES, gutters=gutters)
    return _delimited(text, sep)


def without_hint(text: str) -> str:
    """With line feeds alone, and a blank line in place of Excel's sep= line."""
    text = with_line_feeds(text)
    return text[hint.end() - 1 :] if (hint := EXCEL_HINT.match(text)) else text


def with_line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def line_start(text: str, n_lines: int, start: int = 0) -> int:
    """The position after so many more lines, or the end."""
    for _ in range(n_lines):
        start = text.find("\n", start) + 1
        if not start:
            return len(text)
    return start


def _delimited(text: str, sep: str) -> Dialect:
    start = text[:4096]
    return Dialect(sep, is_spaced=sep != "\t" and 2 * start.count(sep + " ") > start.count(sep))


def _gutters_of(lines: list[str], sep: str) -> list[Gutter] | None:
    """None unless the columns are lined up, and neither the separator nor every space would divide them."""
    table = table_lines(lines)
    if not table or any("\t" in line or re.search(r'(?<!\S)"', line) for line in table):
        return None
    if sep in SEPARATORS and all(sep in line for line in table[:2]):
        return None
    return find_gutters(table)


def _sample(text: str, sep: str) -> list[list[str]]:
    return [row.cells for row in islice(_delimited(text, sep).rows(text), SAMPLE_ROWS)]


def usual_width(rows: Sequence[Sequence[str]]) -> tuple[int, float]:
    """The commonest number of cells, or the earliest of those, and the share of rows that have it."""
    [(width, count)] = Counter(map(len, rows)).most_common(1) or [(0, 0)]
    return width, count / max(len(rows), 1)


def _detect_separator(text: str) -> str:
    samples = {sep: _sample(text, sep) for sep in SEPARATORS if sep in text}
    if _are_decimal_commas(samples.get(",", [])):
        del samples[","]
    best = NO_SEPARATOR
    best_share = 0.0
    for sep, rows in samples.items():
        width, share = usual_width(rows)
        if width > 1 and share > best_share and not _divides_more(samples.get(best, []), rows):
            best = sep
            best_share = share
    if best_share >= 0.9:
        return best
    if _space_share(_sample(text, SPACES)) > max(best_share, 0.9):
        return SPACES
    if best_share:
        return best
    # Most lines have one cell: they are titles and notes round a short table, or the file is ragged.
    return next((sep for sep, rows in samples.items() if len(rows[0]) > 1 or _holds_table(rows)), best)


def _are_decimal_commas(rows: list[list[str]]) -> bool:
    """Of one column, below its name."""
    if not rows or len(rows[0]) > 1 or usual_width(rows)[0] != 2:
        return False
    first = next(cells for cells in rows if len(cells) > 1)
    return all(cell.strip("-").isdecimal() for cell in first + rows[-1])


def _divides_more(preferred: list[list[str]], other: list[list[str]]) -> bool:
    """Whether the preferred separator is in more rows, though rows that leave off cells make it look less regular."""
    return sum(len(cells) > 1 for cells in preferred) > sum(len(cells) > 1 for cells in other)


def _space_share(rows: list[list[str]]) -> float:
    width, share = usual_width(rows[1:] or rows)
    # Two words a line are more often a name than two columns, unless one is a number.
    is_tabular = width > 2 or (width == 2 and any(map(_NUMBER.fullmatch, rows[-1])))
    if is_tabular and share > 0.9 and len(rows[0]) >= max(width - 1, 2):
        return share
    return float(share > 0.5 and _holds_table(rows))


def _holds_table(rows: list[list[str]]) -> bool:
    """Whether the rows of the usual width come together, as a header of words and then rows with numbers."""
    width, _ = usual_width([cells for cells in rows if len(cells) > 1])
    positions = [position for position, cells in enumerate(rows) if len(cells) == width]
    if len(positions) < 3 or positions[-1] - positions[0] >= len(positions):
        return False
    has_number = [any(_NUMBER.fullmatch(cell.strip()) for cell in rows[position]) for position in positions]
    return not has_number[0] and all(has_number[1:])

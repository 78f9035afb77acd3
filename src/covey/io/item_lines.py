"""Text with one basket or sequence a line: tell it from a table, find where its items begin, and split it."""

import csv
import io
import re
from collections import Counter
from itertools import chain, takewhile, zip_longest
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from covey.engine.errors import InputError, counted, notify
from covey.io.layout.delimited import SEPARATORS, SPACES, separator_of, without_hint
from covey.io.options import ReadOptions
from covey.transactions.layouts import MAX_SHARE_WITH_REPEATS, looks_padded
from covey.transactions.roles import BASKET, ITEM, names_an_id, numbered_items

# The cells of each line, which are all text or all whole numbers.
Lines: TypeAlias = list[list[Any]]
SAMPLE_LINES = 500
SAMPLE_CHARACTERS = 100_000
MAX_TITLE_LINES = 10
# With fewer lines than this, what they have in common may be chance.
MIN_LINES_TO_JUDGE = 5
MAX_WIDTH_OF_LONG_TABLE = 4
# R and pandas pad short rows with these.
PADDING = ("NA", "NaN", "nan", "None", "NULL", "null", "N/A")
_WHOLE_NUMBERS = re.compile(r"[-\d\s]*")
_FIMI_COMMENT = re.compile(r"(?m)^[@#%].*$")
_COMMENT = re.compile(r"(?m)^(#+|%|//)( .*)?$")
_TITLE = re.compile(
    r"(?i):( |$)|\b(19|20)\d\d-\d\d|\b(export(ed)?|report|data|baskets|transactions|sales|purchases|orders|sequences)\b"
    r"|^(item|product|basket|transaction|sequence)s?$"
)


class LineFormat(NamedTuple):
    sep: str | None  # None for whole numbers between spaces, as in FIMI and SPMF files
    n_skipped: int = 0  # lines of titles, comments and headings
    has_comments: bool = False
    keys: tuple[str, ...] = ()  # the headings of any columns before the items

    def split(self, name: str, text: str) -> Lines:
        """The cells of each line that is not blank. Of the items, those that are blank are left out."""
        text = _blank_first(without_hint(text), self.n_skipped)
        if self.sep is None:
            try:
                lines = _FIMI_COMMENT.sub("", text).splitlines()
                return [list(map(int, words)) for words in map(str.split, lines) if words]
            except ValueError as error:
                raise InputError(f"{name} begins with whole numbers, but later has an {error}.") from None
        text = _COMMENT.sub("", text) if self.has_comments else text
        reader = csv.reader(io.StringIO(text), delimiter=self.sep, skipinitialspace=True, strict=True)
        try:
            rows = [cells for line in reader if any(cells := [cell.strip() for cell in line])]
        except csv.Error:
            raise InputError(f"{name}, line {reader.line_num}: a quoted cell is not closed properly.") from None
        n_keys = len(self.keys)
        return [row[:n_keys] + _filled(row[n_keys:]) if "" in row else row for row in rows]


def line_format(name: str, text: str, options: ReadOptions, is_forced: bool) -> LineFormat | None:
    """None for a table, unless the lines are forced to be baskets."""
    sep = separator_of(text, options.sep) if options.sep or text[:5].lstrip('"').startswith("sep=") else None
    text = without_hint(text)
    n_skipped = options.skip or 0
    lines = _blank_first(text, n_skipped)[:SAMPLE_CHARACTERS].split("\n")[: n_skipped + SAMPLE_LINES]
    finds_titles = options.skip is None
    n_comments = _count_comments(lines) if finds_titles else n_skipped
    if sep in (None, SPACES) and not options.header:
        top = lines[: n_comments + MAX_TITLE_LINES]
        n_wordy = max((i + 1 for i, line in enumerate(top) if any(map(str.isalpha, line))), default=0)
        start = max(n_wordy, n_comments) if finds_titles else n_skipped
        body = _FIMI_COMMENT.sub("", _blank_first(text, start))
        if body.strip() and _are_numbers(body) and len(_filled(lines[start:])) >= len(_filled(lines[n_comments:start])):
            return _number_format(name, lines, start, finds_titles, is_forced)
    sample = "\n".join(lines[n_comments:])
    sep = sep or max((*SEPARATORS, SPACES), key=lambda mark: sample.count(mark) if mark != SPACES else 0.5)
    rows = [[cell.strip() for cell in next(csv.reader([line], delimiter=sep, skipinitialspace=True))] for line in lines]
    n_titles = _count_titles(rows[n_comments:]) if finds_titles else 0
    start = next((i for i in range(n_comments + n_titles, len(rows)) if any(rows[i])), len(rows))
    filled = [row for row in rows[start:] if any(row)]
    if not filled:
        raise InputError(f"{name} has nothing but blank lines, comments and lines that were skipped.")
    keys = None if options.header is False else _keys_in_header(filled, bool(options.header))
    if not is_forced and _is_table(filled, keys is not None, options.header):
        return None
    if finds_titles:
        _notify_skipped(name, lines[:start])
    has_comments = finds_titles and any(map(_COMMENT.match, lines[:n_comments]))
    if keys is not None:
        return LineFormat(sep, start + 1, has_comments, keys)
    if not is_forced and _begin_with_keys(filled):
        notify(
            f"{name}: took the first cell of each line for its name. "
            'If it is an item, pass layout="lines", or --layout lines.'
        )
        return LineFormat(sep, start, has_comments, ("id",))
    if not is_forced:
        _notify_doubts(name, filled, may_have_title=finds_titles)
    return LineFormat(sep, start, has_comments)


def padded_table(lines: Lines) -> pd.DataFrame:
    return pd.DataFrame(dict(enumerate(zip_longest(*lines), start=1)))


def _blank_first(text: str, count: int) -> str:
    """Blank lines keep the numbers of the rest."""
    return "\n" * count + "".join(text.split("\n", count)[count:]) if count else text


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _are_numbers(text: str) -> bool:
    return bool(_WHOLE_NUMBERS.fullmatch(text)) and not re.search(r"\d-|-\D|-$", text)


def _number_format(name: str, lines: list[str], start: int, finds_titles: bool, is_forced: bool) -> LineFormat | None:
    titles = _filled([_FIMI_COMMENT.sub("", line).strip() for line in lines[:start]]) if finds_titles else []
    rows = [line.split() for line in lines[start:-1] or lines[start:] if line.strip()]
    widths = set(map(len, rows))
    # FIMI's lines end in a space, and SPMF's have negative marks.
    is_marked = any(line.endswith(" ") or "-" in line for line in lines[start:])
    if not is_forced and len(widths) == 1 and max(widths) > 1:
        headings = re.split("\t" if "\t" in titles[-1] else " +", titles[-1]) if titles else []
        if len(headings) == max(widths) and not (is_marked or _TITLE.search(titles[-1])):
            return None
        if not is_marked and len(rows) >= MIN_LINES_TO_JUDGE and max(widths) <= MAX_WIDTH_OF_LONG_TABLE:
            if "\t" in lines[start] or not _share_their_items(rows):
                return None
            _notify_doubts(name, rows, may_have_title=False)
    _notify_skipped(name, titles)
    return LineFormat(None, start)


def _count_comments(lines: list[str]) -> int:
    """Of the first lines. Hashtags are items, so a mark with no space after it must be rare below."""
    count = len(list(takewhile(lambda line: not line.strip() or line.startswith(("#", "%", "//", "@")), lines)))
    below = _filled(lines[count:])
    if below and sum(bool(re.search("(^|[,;| \t])[#%@]", line)) for line in below) < len(below) / 4:
        return count
    return len(list(takewhile(lambda line: not line.strip() or _COMMENT.match(line), lines)))


def _count_unrepeated(rows: list[list[str]], max_share: float = 0.5) -> int:
    """How many of the first rows have no cell that is anywhere else, or 0 if such rows are common later."""
    counts = Counter(chain.from_iterable(map(set, rows)))
    is_alone = [all(counts[cell] == 1 for cell in _filled(row)) for row in rows]
    count = len(list(takewhile(bool, is_alone[:MAX_TITLE_LINES])))
    later = [alone for alone, row in zip(is_alone[count:], rows[count:], strict=True) if any(row)]
    return count if sum(later) < max_share * len(later) else 0


def _count_titles(rows: list[list[str]]) -> int:
    """A title has no item that recurs, and is worded as one, or is longer than any item, or has a blank line below."""
    n_unrepeated = _count_unrepeated(rows)
    body = rows[n_unrepeated:]
    max_words = max((len(cell.split()) for row in body for cell in row), default=0)
    filled = [row for row in body[:-1] if any(row)]
    has_blank_lines = not all(map(any, body[:-1]))
    count = 0
    for i, row in enumerate(rows[:n_unrepeated]):
        cells = _filled(row)
        may_be_header = len(cells) > 1 and (_names_long_table(cells) or all(len(row) == len(cells) for row in filled))
        if may_be_header or numbered_items(cells):
            break
        is_worded = any(_TITLE.search(cell) or len(cell.split()) > max(max_words, 2) for cell in cells)
        if is_worded or not (cells or has_blank_lines):
            count = i + 1
    return count


def _names_long_table(cells: list[str]) -> bool:
    return any(BASKET.rank(cell) or names_an_id(cell) for cell in cells) and any(map(ITEM.rank, cells))


def _keys_in_header(rows: list[list[str]], is_declared: bool) -> tuple[str, ...] | None:
    """The headings before the items, or None if the first row is no header of baskets, such as "id,item1,item2"."""
    header = _filled(rows[0])
    if not is_declared and not set(header).isdisjoint(chain.from_iterable(rows[1:])):
        return None
    numbered = numbered_items(header)
    if numbered and numbered[-1] == len(header) - 1:
        return tuple(rows[0][: rows[0].index(header[numbered[0]])])
    keys = tuple(takewhile(lambda cell: BASKET.rank(cell) or names_an_id(cell), header[:-1]))
    if keys and len(keys) == len(header) - 1 and ITEM.rank(header[-1]) and max(map(len, rows)) > len(header):
        return keys
    stems = {cell.removesuffix(str(i + 1)) for i, cell in enumerate(header[len(keys) :])}
    is_counted = len(header) > len(keys) + 1 and len(stems) == 1 and "" not in stems
    return keys if is_declared or (is_counted and _is_ragged(rows)) else None


def _begin_with_keys(rows: list[list[str]]) -> bool:
    """Whether the first cells differ only in a number that counts upwards, as T1, T2 and T3 do."""
    matches = [match for row in rows if (match := re.fullmatch(r"(\D*)(\d{1,30})", row[0]))]
    if len(matches) < max(len(rows), MIN_LINES_TO_JUDGE) or all(len(row) == 1 for row in rows):
        return False
    first = matches[0]
    return all(match[1] == first[1] and int(match[2]) == int(first[2]) + i for i, match in enumerate(matches))


def _is_ragged(rows: list[list[str]]) -> bool:
    [(width, count)] = Counter(map(len, rows)).most_common(1)
    return count < 0.9 * len(rows) or width == 1


def _is_table(rows: list[list[str]], has_header: bool, header: bool | None) -> bool:
    """Lines of a table have one length, and a header or columns of their own."""
    if has_header:
        numbered = numbered_items(rows[0])
        if _is_ragged(rows) or len(_filled(rows[0])) < max(map(len, rows)) - 1:
            return False
        items = padded_table([row[numbered[0] :] for row in rows[1:]] if numbered else [])
        return any(row[-1] in PADDING for row in rows) or not looks_padded(items)
    n_unrepeated = _count_unrepeated(rows)
    for i, row in enumerate(rows[:n_unrepeated]):
        is_even = len(row) > 1 and all(len(other) == len(row) for other in rows[i:])
        if _names_long_table(row) or (i and is_even and len(rows) - i >= MIN_LINES_TO_JUDGE):
            return True
    if _is_ragged(rows):
        return False
    # A header leaves the first cell blank above the names of the rows, and a basket never does.
    has_header = header is not None or not rows[0][0]
    return has_header or any(row[-1] in PADDING for row in rows) or not _share_their_items(rows)


def _share_their_items(rows: list[list[str]]) -> bool:
    """An item may stand in any column and in the first row, and a basket holds it once."""
    [(width, _)] = Counter(map(len, rows)).most_common(1)
    rows = [row for row in rows if len(row) == width]
    filled = [_filled(row) for row in rows]
    columns = [set(column) - {""} for column in zip(*rows, strict=True)]
    is_shared = sum(map(len, columns)) > 1.2 * len(set().union(*columns))
    n_repeats = sum(len(set(row)) < len(row) for row in filled)
    first_recurs = not set(filled[0]).isdisjoint(chain.from_iterable(rows[1:]))
    return is_shared and n_repeats <= MAX_SHARE_WITH_REPEATS * len(rows) and first_recurs


def _notify_skipped(name: str, lines: list[str]) -> None:
    if skipped := _filled([line.strip() for line in lines]):
        notify(
            f'{name}: left out {counted(len(skipped), "line")} of titles or comments, from "{skipped[0][:40]}". '
            "To keep every line, pass skip=0, or --skip 0."
        )


def _notify_doubts(name: str, rows: list[list[str]], may_have_title: bool) -> None:
    if len(rows) < MIN_LINES_TO_JUDGE:
        return
    lengths = {len(_filled(row)) for row in rows}
    if lengths == {1}:
        notify(f"{name} has one item a line. If something stands between its items, pass that as sep=, or --sep.")
    elif len(lengths) == 1:
        notify(f'{name}: took each line for a basket. If it is a table, pass layout="table", or --layout table.')
    elif may_have_title and _count_unrepeated(rows, max_share=0.05):
        notify(
            f'{name}: took the line of "{rows[0][0][:40]}" for a basket. If it is a title, pass skip=1, or --skip 1.'
        )

"""Columns that are lined up with spaces, whose cells may be empty or have spaces of their own."""

import re
from collections.abc import Sequence

import numpy as np

from covey.io.layout.header_rows import is_rule

# From where to where every line of the table is blank, between two columns.
Gutter = tuple[int, int]
MAX_LINE_CHARACTERS = 5_000
_WIDE_SPACE = re.compile(r"(?<=\S) {2,}(?=\S)")
_NUMBER = re.compile(r"[-+]?[\d.,]+")
_TWO_NUMBERS = re.compile(r"(?:^|  )[-+]?[\d.]+ [-+]?[\d.]+(?:$| )")


def split_aligned(line: str, gutters: Sequence[Gutter]) -> list[str]:
    """A line that does not keep to the gutters is split wherever it has two spaces or more."""
    if not gutters or any(line[start:stop].strip() for start, stop in gutters):
        return _WIDE_SPACE.split(line.strip())
    starts = [0, *(stop for _, stop in gutters)]
    return [line[start:stop].strip() for start, stop in zip(starts, [*starts[1:], None], strict=True)]


def table_lines(lines: Sequence[str]) -> list[str]:
    """From the first to the last line that has a run of spaces inside it."""
    spaced = [number for number, line in enumerate(lines) if _WIDE_SPACE.search(line)]
    if len(spaced) < 2:
        return []
    table = [line for line in lines[spaced[0] : spaced[-1] + 1] if line.strip() and not is_rule([line])]
    if len(table) < 2 or 2 * len(spaced) <= len(table) or max(map(len, table)) > MAX_LINE_CHARACTERS:
        return []
    # Names that are wider than their columns have only one space between them.
    above = next((line for line in reversed(lines[: spaced[0]]) if not is_rule([line])), "")
    is_as_long = 0.8 * len(table[0]) < len(above) <= MAX_LINE_CHARACTERS
    if is_as_long and len(_gutters([above, *table])) >= max(1, len(_wide(_gutters(table)))):
        return [above, *table]
    return table


def find_gutters(lines: Sequence[str]) -> list[Gutter] | None:
    """None if the lines are not in columns, or if each word is a cell.

    There are no gutters if runs of spaces part the cells without lining them up.
    """
    gutters = _gutters(lines)
    counts = {len(_WIDE_SPACE.findall(line)) for line in lines}
    is_regular = len(counts) == 1 and not any(map(_TWO_NUMBERS.search, lines))
    n_spaces = {len(line.split()) - 1 for line in lines}
    if len(n_spaces) == 1 and (not is_regular or n_spaces == counts or len(gutters) in n_spaces):
        return None
    if is_regular:
        wide = _wide(gutters)
        if len(wide) <= min(counts):
            is_lined_up = all(split_aligned(line, wide) == split_aligned(line, ()) for line in lines)
            return wide if is_lined_up else []
    kept = _between_columns(gutters, list(zip(*(split_aligned(line, gutters) for line in lines), strict=False)))
    cells = [cell for line in lines for cell in split_aligned(line, kept)]
    return kept if kept and not any(_WIDE_SPACE.search(cell) or _TWO_NUMBERS.search(cell) for cell in cells) else None


def _gutters(lines: Sequence[str]) -> list[Gutter]:
    width = max(map(len, lines))
    characters = np.array([line.ljust(width) for line in lines]).view("U1").reshape(-1, width)
    outline = "".join(np.where((characters == " ").all(axis=0), " ", "x"))
    return [match.span() for match in re.finditer(r"(?<=x) +(?=x)", outline)]


def _wide(gutters: Sequence[Gutter]) -> list[Gutter]:
    return [(start, stop) for start, stop in gutters if stop - start > 1]


def _between_columns(gutters: list[Gutter], fields: list[tuple[str, ...]]) -> list[Gutter]:
    """A field with no name, or with nothing but a name, is a word of the column that is one space away.

    Numbers are set to the right, and have no more words after them.
    """
    wide = _wide(gutters)
    narrow = {number for number, gutter in enumerate(gutters) if gutter not in wide}
    inner = set()
    goes_right = False
    for number, (name, *cells) in enumerate(fields):
        is_row_names = number == 0 and all(cells)
        if (name and any(cells)) or is_row_names:
            goes_right = False
            continue
        follows_numbers = number > 0 and all(_NUMBER.fullmatch(cell) for cell in fields[number - 1][1:])
        goes_right = number in narrow and (goes_right or follows_numbers or number - 1 not in narrow)
        inner.add(number if goes_right else number - 1)
    return [gutter for number, gutter in enumerate(gutters) if number not in inner & narrow]

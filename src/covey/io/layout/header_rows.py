"""Headers of several rows: groups above the names, and questions or units below them."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from covey.io.layout.header import NO_NUMBER, are_years
from covey.io.layout.row_sample import RowSample, extent

MAX_HEADER_ROWS = 4
_RULE = re.compile(r"[-=_:+ ]*")
_QUALTRICS_ID = re.compile(r"""\{\s*["']ImportId["']""")
_SURVEYMONKEY_FILLERS = {"Response", "Open-Ended Response"}
_SYMBOL = (
    r"(?:[kMGcdmµμunh]?(?:m|g|s|[lL]|mol|Pa|Hz|Wh?|V|A|J|N|bar|B|S|M|cal|t)|[°º] ?[CFKNE]?|deg(?:ree)?s?[ _]?[CFK]?"
    r"|[CFK%‰℃$€£]|h|hrs?|d|y|yrs?|min|secs?|ft|in|mi|lbs?|oz|ha|pp[mbt]|psi|psu|rpm|bpm|mph|kph|dB|mmHg|NTU|pH|rad"
    r"|USD|EUR|GBP|UTC|(?i:units?|percent|count|(?:year|month|week|day|hour|minute|second|metre|meter|gram)s?))"
    r"(?:\^?-?[123]|[²³])?"
)
_UNIT = re.compile(rf"[(\[].+[)\]]|(?:1/)?{_SYMBOL}(?:[/·*. ]{_SYMBOL})*|(?i:[ymd]{{2,4}}[-/.].*|hh:mm.*)")


class Headings(NamedTuple):
    names: list[str]
    labels: list[str]  # empty where a column has none


def is_rule(cells: Sequence[str]) -> bool:
    """Whether the row is a drawn line. One dash or two are a gap."""
    return all(map(_RULE.fullmatch, cells)) and any(len(cell.strip()) > 2 for cell in cells)


def count_header_rows(sample: RowSample) -> int:
    """How many rows the header has, if the table has one."""
    for count in range(min(MAX_HEADER_ROWS, len(sample)), 1, -1):
        if _is_qualtrics(sample.cells[count - 1]):
            return count
    if sample.is_value[0].any() and not _has_groups(sample, 0):
        return 1
    for count in range(min(MAX_HEADER_ROWS, len(sample) - 1), 1, -1):
        if all(_continues_header(sample, row, sample[count:]) for row in range(1, count)):
            return count
    return 1


def has_words_for_numbers(sample: RowSample, row: int, body: RowSample) -> bool:
    """Whether the row holds words of its own and no values, above columns of values."""
    columns = body.value_columns() & (body.is_value.sum(axis=0) >= 3 * body.is_word.sum(axis=0))
    words = sample.cells[row, columns & sample.is_word[row]]
    if sample.is_value[row].any() or (body.is_word & (body.cells == sample.cells[row])).any():
        return False
    return any(_UNIT.fullmatch(word) or not NO_NUMBER.fullmatch(word) for word in words)


def _continues_header(sample: RowSample, row: int, body: RowSample) -> bool:
    cells = sample.cells[row]
    first = body.first_column
    lacks_row_name = not cells[first] and body.is_filled[:, first].all()
    is_below_groups = _has_groups(sample, row - 1)
    if is_rule(cells) or _names_index(sample, row):
        return True
    if lacks_row_name and _SURVEYMONKEY_FILLERS.intersection(cells) - set(body.cells.ravel()):
        return True
    if set(cells) <= {"", "-"}:
        # The units of pure numbers, unless other rows are all gaps too.
        return bool(body.value_columns().any() and (body.is_value | body.is_word).any(axis=1).all())
    if sample.is_value[row].any():
        has_one_row_name = lacks_row_name or not sample.is_filled[:row, first].any()
        return is_below_groups and has_one_row_name and _holds_names(sample, row) and not _holds_names(body, 0)
    if has_words_for_numbers(sample, row, body):
        words = cells[body.value_columns() & sample.is_word[row]]
        is_described = len(set(words)) > 1 and len(words) == body.value_columns().sum()
        if is_described or is_below_groups or lacks_row_name or _are_units(cells):
            return True
    if _are_questions(sample, row, body):
        return True
    is_unnamed = body.is_filled.any(axis=0) & ~sample.is_filled[:row].any(axis=0)
    if not is_below_groups or not is_unnamed.any() or not sample.is_word[row, is_unnamed].all():
        return False
    is_own = is_unnamed.sum() > 1 and not body.value_columns().any() and not sample.recurs(row).any()
    return bool(lacks_row_name or is_own)


def _has_groups(sample: RowSample, row: int) -> bool:
    return _spans_columns(sample.cells[row, sample.is_filled[row:].any(axis=0)].tolist())


def _spans_columns(cells: list[str]) -> bool:
    """Whether some heading stands for several columns, by being repeated or followed by blanks."""
    return any(cell in ("", before) for before, cell in pairwise(cells))


def _names_index(sample: RowSample, row: int) -> bool:
    """Below the levels of its columns, pandas writes a row that has only the names of the index."""
    count = int(sample.is_filled[row].sum())
    if row < 2 or not sample.is_word[row, :count].all() or sample.is_filled[row:, count:].sum() == 0:
        return False
    has_level_names = sample.is_filled[:row, 0].all() and _has_groups(sample, 0)
    return bool(has_level_names or not sample.is_filled[:row, :count].any())


def _holds_names(sample: RowSample, row: int) -> bool:
    """Whether its values are years, or count 1, 2, 3 in each group."""
    cells = sample.cells[row, sample.is_value[row]]
    if len(cells) < 2 or not all(map(str.isdecimal, cells)):
        return False
    numbers = np.array([float(cell) for cell in cells])
    is_counting = numbers[:2].tolist() == [1, 2] and ((np.diff(numbers) == 1) | (numbers[1:] == 1)).all()
    return bool(is_counting or are_years(numbers).all())


def _are_units(cells: Sequence[str]) -> bool:
    words = [cell for cell in cells if cell.strip("-")]
    return bool(words) and sum(bool(_UNIT.fullmatch(word)) for word in words) > 0.6 * len(words)


def _are_questions(sample: RowSample, row: int, body: RowSample) -> bool:
    """Whether it asks what the rows below answer, or spells out the names above it."""
    cells = sample.cells[row]
    questions = [column for column in np.flatnonzero(sample.is_word[row]) if cells[column].endswith("?")]
    if any("?" in cell[1:] for cell in body.cells[:, questions].ravel()) or sample.recurs(row).any():
        return False
    if body.value_columns().any():
        return has_words_for_numbers(sample, row, body) and bool(questions or _count_echoes(sample, row))
    return len(questions) + _count_echoes(sample, row) >= max(2, sample.is_word[row].sum() / 2)


def _count_echoes(sample: RowSample, row: int) -> int:
    """Such as "Start Date" below "StartDate"."""
    pairs = zip(sample.cells[0], sample.cells[row], strict=True)
    return sum(name != cell and len(name) > 3 and _letters(name) == _letters(cell) for name, cell in pairs)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text).casefold()


def _is_qualtrics(cells: Sequence[str]) -> bool:
    return any(map(_QUALTRICS_ID.match, cells))


def combine_headings(rows: list[list[str]], merged: list[list[str]] | None) -> Headings:
    """One name and one label for each column, from rows of one width.

    `merged` has the same rows with each merged cell repeated over its range, if a workbook has any there.
    """
    is_survey = any(map(_is_qualtrics, rows))
    kept = [number for number, row in enumerate(rows) if not (number and (is_rule(row) or _is_qualtrics(row)))]
    index_names = rows[kept.pop()] if len(kept) > 2 and _is_index_row(rows[kept[-1]], rows[kept[-2]]) else []
    used = [column for column, cells in enumerate(zip(*rows, strict=True)) if any(cells)]
    n_groups = 0
    for upper, lower in pairwise(kept):
        is_group = _spans_columns([rows[upper][column] for column in used])
        if is_survey or not is_group or _are_units(rows[lower]):
            break
        n_groups += 1
    levels = [(merged or rows)[number] for number in kept]
    if merged is None:
        levels[:n_groups] = _spread_right(levels[:n_groups], used)
    headings = _name_columns(list(zip(*levels, strict=True)), n_groups)
    for column, name in enumerate(index_names):
        if name:
            headings.names[column] = name
            headings.labels[column] = ""
    return headings


def _is_index_row(cells: list[str], above: list[str]) -> bool:
    count = extent(cells)
    return all(cells[:count]) and count < extent(above) and not _are_units(cells) and not any(above[: count - 1])


def _spread_right(groups: list[list[str]], used: list[int]) -> list[list[str]]:
    """Each heading over the blanks that follow it, as far as its own group reaches."""
    spread = [list(row) for row in groups]
    for before, column in pairwise(used):
        for row in spread:
            if row[column] and row[column] != row[before]:
                break
            row[column] = row[before]
    return spread


def _name_columns(columns: list[tuple[str, ...]], n_groups: int) -> Headings:
    """The groups become part of the names only where the names need them."""
    lowest = [cells[n_groups] for cells in columns if cells[n_groups]]
    is_survey = n_groups > 0 and not _SURVEYMONKEY_FILLERS.isdisjoint(lowest)
    needs_groups = is_survey or len(set(lowest)) < len(lowest)
    headings = Headings([], [])
    for cells in columns:
        groups = _joined(cells[:n_groups])
        own = "" if is_survey and cells[n_groups] in _SURVEYMONKEY_FILLERS else cells[n_groups]
        below = _joined([cell for cell in cells[n_groups + 1 :] if cell.strip("-")])
        name = own or groups or below
        if own and (needs_groups or groups.endswith("?")):
            name = _joined([*cells[:n_groups], own])
        label = below or groups
        headings.names.append(name)
        headings.labels.append("" if label == name else label)
    return headings


def _joined(cells: Sequence[str]) -> str:
    return " ".join(dict.fromkeys(filter(None, cells)))

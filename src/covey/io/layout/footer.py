"""Find the source lines and footnotes that stand below a table."""

import re

from covey.engine.arrays import Mask
from covey.io.layout.header_rows import is_rule
from covey.io.layout.row_sample import GAP, RowSample

_NOTE = re.compile(
    r"(?i)(?:(?:data )?sources?|(?:foot)?notes?|n\.?b\.?|key|legend|quellen?|fuentes?|fontes?|bron|notas?|anmerkung\w*)"
    r"\s*(?:\(s\)|\d+)?\s*[:\uff1a]"
    r"|(?:last updated?|data from|(?:generated|exported|downloaded|retrieved|printed|extracted) (?:on|at|by|from))\b"
    r"|(?-i:[1-9a-e] [A-Z][a-z]+)"
    r"|copyright\b|©|\(c\) |[*†‡¹²³]+ ?\w|(?:\[\w\]|\(?\w\)) \w+ |(?:#+|%+|//) |```|\(?\d+ rows?\b|\[\d+ rows x"
)
_HEADING = re.compile(r"(?i)(?:data )?sources?|(?:foot)?notes?")
_TOTAL = re.compile(r"(?i)((grand )?totals?|sum):?")


def count_footer_rows(sample: RowSample, is_cut_off: bool) -> int:
    """Of the last rows of a table's body. `is_cut_off` says that the last has no line end."""
    columns = sample.value_columns()
    width = int(sample.is_filled.sum(axis=1).max(initial=0))
    start = len(sample)
    while start > 1 and not _is_data(sample, start - 1, columns, width):
        start -= 1
    for row in range(start, len(sample)):
        if _opens_footer(sample, row, sample[:start], is_cut_off and row == len(sample) - 1):
            return len(sample) - row
    return 0


def doubt_about_last_row(sample: RowSample) -> str | None:
    """Why the last row may not be data, though it stays."""
    column = sample.first_column
    *others, cell = sample.cells[:, column]
    if len(others) > 1 and _TOTAL.fullmatch(cell) and not any(map(_TOTAL.fullmatch, others)):
        return f'begins "{cell}", and was read as data. If it sums the rest, delete it.'
    counts = sample.is_filled.sum(axis=1)
    if others and counts[-1] == 1 and counts[:-1].min() > 1 and _is_phrase(cell, sample[:-1]):
        return f'holds only "{cell[:60]}", and was read as data. If it is a footnote, delete it.'
    return None


def _is_data(sample: RowSample, row: int, columns: Mask, width: int) -> bool:
    is_note = bool(_NOTE.match(_first_cell(sample, row)))
    if width == 1:
        return not (is_note and columns.any())
    count = sample.is_filled[row].sum()
    length = len(sample.rows[row].cells)
    usual_length = len(sample.rows[0].cells)
    if count == 1 or length == 2 < usual_length:
        return False
    if is_note and (sample.rows[row].is_prose or length != usual_length):
        return False
    if sample.rows[row].is_prose and not sample.rows[0].is_prose and not sample.is_value[row].any():
        return False
    if columns.any() and not sample.is_value[row, columns].any():
        return GAP in sample.sorts[row, columns] or not (is_note or sample.is_word[row, columns].any())
    return not (is_note and count == 2 < width)


def _opens_footer(sample: RowSample, row: int, body: RowSample, is_cut_off: bool) -> bool:
    text = _first_cell(sample, row)
    column = int(sample.is_filled[row].argmax())
    is_lone = sample.is_filled[row].sum() == 1
    if _NOTE.match(text):
        return not any(map(_NOTE.match, body.cells[:, column]))
    if is_lone and is_rule([text]):
        return True
    if not sample.is_word[row, column] or _TOTAL.fullmatch(text):
        return False
    if sample.is_value[row, body.value_columns()].any():
        return False
    is_bare = len(sample.rows[row].cells) < min(len(other.cells) for other in body.rows)
    if sample.is_set_apart(row):
        is_pair = sample.is_filled[row].sum() == 2 < body.is_filled.sum(axis=1).min() and " " in text
        is_text = _is_phrase(text, body) or _HEADING.fullmatch(text) or text.endswith(":")
        return bool(
            is_pair or (is_bare and not is_cut_off) or (is_text and (is_lone or is_bare or sample.rows[row].is_prose))
        )
    if not is_lone or column > body.first_column:
        return False
    if body.value_columns()[column]:
        return " " in text and not text[0].isdigit()
    is_sentence = text.endswith(".") and len(text.split()) > 4
    return _is_phrase(text, body) and (is_sentence or (is_bare and not is_cut_off))


def _is_phrase(text: str, body: RowSample) -> bool:
    """Whether it has several words, and more than any name of a row."""
    return len(text.split()) > max(2, *(len(cell.split()) for cell in body.cells[:, body.first_column]))


def _first_cell(sample: RowSample, row: int) -> str:
    return next(filter(None, sample.cells[row]), "")

"""Decide how a column writes its numbers, and whether its commas divide fractions, thousands or choices."""

import re

import numpy as np
import pyarrow as pa

from covey.columns.choices import look_like_choices
from covey.columns.column import NUMBER
from covey.columns.formats import ColumnFormat
from covey.io.values.cells import TextColumn
from covey.io.values.conventions import LIST_OF_CODES, FileConventions, listed_codes
from covey.io.values.decisions import Decision
from covey.io.values.matching import all_match, first_match, matches
from covey.io.values.numbers import COMMA, CURRENCY, DASH_OF_ZERO, POINT, read_numbers

# A point that cannot group thousands.
SURE_POINT = r"\.(?:\d\d?(?:\D|$)|\d{4})|(?:^\D*0?|\d{4})\.\d"
MAX_CELLS_INSPECTED = 2_000
_OTHER_MARK = {POINT: COMMA, COMMA: POINT}
_NAMES = {POINT: "point", COMMA: "comma"}
# What is worth showing of how numbers are written.
_FEATURES = (
    (DASH_OF_ZERO, "an accountant's zero"),
    (r"\(|\d-$", "an accountant's negative"),
    ("%", "a percentage"),
    (CURRENCY, "without its currency"),
    (r"\d[ '’\x{a0}\x{2009}\x{202f}]\d", "with grouped thousands"),
)


def has_sure_points(head: pa.Array, known: ColumnFormat | None, conventions: FileConventions) -> bool:
    """Whether plain fractions that begin with these cells can be taken as they are, with nothing to tell."""
    if known and known.is_percent:
        return False
    if conventions.decimal or (known and known.decimal == COMMA):
        return conventions.decimal == POINT
    if first_match(head, SURE_POINT):
        return True
    return (
        conventions.separator != ";" and not _look_grouped(head, conventions) and COMMA not in conventions.shown_marks
    )


def number_format(
    column: TextColumn, known: ColumnFormat | None, conventions: FileConventions
) -> tuple[ColumnFormat, list[Decision]]:
    """`known` is the format of the table that a model was fitted on."""
    sample = column.values[:MAX_CELLS_INSPECTED]
    if column.is_whole or not len(sample):
        return ColumnFormat(NUMBER, decimal=conventions.decimal), _percent_doubts(column, known)
    mark, decisions = _decimal_mark(column, known, conventions)
    is_percent = False
    if first_match(sample, r"[^-+\d.,eE]|\d-$"):
        is_percent = bool(first_match(sample, "%"))
        for pattern, feature in _FEATURES:
            if cell := first_match(sample, pattern):
                decisions.append(Decision(f"{_took(cell, mark or POINT)}, {feature}"))
        decisions += _unit_doubts(column.name, sample, is_percent)
    if not is_percent:
        decisions += _percent_doubts(column, known)
    return ColumnFormat(NUMBER, decimal=mark, is_percent=is_percent), decisions


def _decimal_mark(
    column: TextColumn, known: ColumnFormat | None, conventions: FileConventions
) -> tuple[str | None, list[Decision]]:
    numerals = column.numerals
    mark = conventions.decimal or numerals.shown_mark
    fitted = known and known.decimal
    is_ambiguous = numerals.is_ambiguous
    if not is_ambiguous.any():
        cell = first_match(column.values, COMMA if mark == COMMA else r",\d")
        if not (cell and mark):
            return mark, []
        decision = _reading(cell, mark)
        if mark == COMMA and not (conventions.decimal or fitted) and POINT in conventions.shown_marks:
            way_out = f"If it lists choices, pass --kind {column.name}=choices."
            decision = Decision(f"{decision.text}, though other columns have a point", way_out, "no choices")
        return mark, [decision]
    cell = str(column.values[int(is_ambiguous.argmax())])
    doubt = ""
    if mark is None:
        mark, doubt = _likelier_mark(column, cell, fitted, conventions)
    elif not conventions.decimal:
        doubt = _doubt_of_shown_mark(column, cell, mark, fitted, conventions)
    decision = _reading(cell, mark)
    if doubt:
        other = _OTHER_MARK[mark]
        way_out = f"To read it as {_value(cell, other)}, pass --decimal {other}"
        decision = Decision(f"{decision.text}, {doubt}", f"{way_out} (a {_NAMES[other]}).", f"decimal {mark} {doubt}")
    return mark, [decision]


def _likelier_mark(column: TextColumn, cell: str, fitted: str | None, conventions: FileConventions) -> tuple[str, str]:
    """For a column that could have either mark: the one to take, and the reason if it is open to doubt."""
    shown = conventions.shown_marks
    if fitted:
        return fitted, "as in the model's table and unlike the other columns" if shown == {_OTHER_MARK[fitted]} else ""
    is_european = conventions.separator == ";"
    is_money = bool(re.search(CURRENCY, cell))
    if COMMA in cell:
        if is_money:
            is_sure = COMMA not in shown and (POINT in shown or not re.search(r"€|R\$|EUR", cell))
            return POINT, "" if is_sure else "since money seldom has three decimals"
        if shown == {POINT}:
            return POINT, ""
        if shown == {COMMA} and conventions.separator != COMMA:
            return COMMA, "" if is_european else "like other columns"
        column.refuse(cell, "may have a decimal comma or a thousands separator", "Pass --decimal , or --decimal .")
    if shown == {POINT}:
        return POINT, ""
    if shown == {COMMA} and conventions.separator != COMMA:
        return COMMA, "since other columns have a decimal comma"
    look_grouped = _look_grouped(column.values, conventions)
    if re.search(r"€|R\$|EUR", cell) or (is_european and look_grouped):
        return COMMA, "which is the likelier"
    return POINT, "though the point may group thousands" if shown or is_european or look_grouped else ""


def _doubt_of_shown_mark(
    column: TextColumn, cell: str, mark: str, fitted: str | None, conventions: FileConventions
) -> str:
    """Other cells of the column show the mark, and so decide what this one is."""
    if fitted:
        return "" if fitted == mark else "like the rest of the column and unlike the model's table"
    is_rescaled = mark == COMMA and POINT in cell
    has_proof = conventions.separator == ";" or first_match(column.values, r"\..*[.,]\d")
    return "since other cells have a decimal comma" if is_rescaled and not has_proof else ""


def _look_grouped(cells: pa.Array, conventions: FileConventions) -> bool:
    """Whether points that could be either look more like those between thousands."""
    cells = cells[:MAX_CELLS_INSPECTED]
    if not first_match(cells, r"\.\d\d0\D*$"):
        return False
    # A program that writes 12.500 for twelve and a half also writes 950.000, and not 950.
    has_bare_number = first_match(cells, r"^[^.\d]*[1-9]\d*[^.\d]*$")
    are_round = conventions.separator in (";", "\t") and not first_match(cells, r"\.\d\d[1-9]")
    return bool(has_bare_number or are_round)


def _reading(cell: str, mark: str) -> Decision:
    role = f"a decimal {_NAMES[mark]}" if mark in cell else "a thousands separator"
    return Decision(f"{_took(cell, mark)}, with {role}")


def _took(cell: str, mark: str) -> str:
    return f'took "{cell}" for {_value(cell, mark)}'


def _value(cell: str, mark: str) -> str:
    return f"{read_numbers(pa.array([cell]), mark)[0]:.15g}"


def _unit_doubts(name: str, sample: pa.Array, is_percent: bool) -> list[Decision]:
    way_out = f"Fix the cells, or pass --categorical {name}."
    doubts = []
    if is_percent and (bare := first_match(sample, r"^[^%]*[1-9][^%]*$")):
        doubts.append(Decision(f'took percentages for shares of 1, but "{bare}" as it is', way_out, "percentages"))
    currencies = {match[0] for cell in sample.to_pylist() if (match := re.search(CURRENCY, cell))}
    if len(currencies) > 1:
        text = f"took amounts in {' and '.join(sorted(currencies))} as if in one currency"
        doubts.append(Decision(text, way_out, "currencies"))
    if all_match(sample, r"^\(\d+\)$"):
        text = "took numbers that are all in brackets for negative"
        doubts.append(Decision(text, f"If they are codes, pass --categorical {name}.", "brackets"))
    return doubts


def _percent_doubts(column: TextColumn, known: ColumnFormat | None) -> list[Decision]:
    if not (known and known.is_percent and (np.abs(column.numerals.read(known.decimal or POINT)) > 1).any()):
        return []
    text = "took the numbers as they are, but the model's table had percentages, where 12% is 0.12"
    return [Decision(text, "If these are percentages, write them with a % sign.", "no percentages")]


def lists_choices(column: TextColumn, conventions: FileConventions) -> tuple[bool, list[Decision]]:
    """Whether cells such as 1,3 list the numbers of choices, and are no fractions."""
    values = column.values
    if column.is_whole or not all_match(values, r"^\d{1,2}(?:(?:,| ?[;|]) ?\d{1,2})*$"):
        return False, []
    if first_match(values, r"[;| ]|,.*,"):
        # No number is written so, and a single one may be a slip.
        return matches(values, r"[;| ]|,.*,").sum() > 1 or look_like_choices(values.to_pylist()), []
    lists = listed_codes(values) if all_match(values, LIST_OF_CODES) else None
    if not lists or conventions.decimal:
        return bool(lists) and conventions.decimal == POINT, []
    shown = conventions.shown_marks
    are_halves = all(codes[1] == 5 for codes in lists)
    rise = not are_halves and all(codes[0] < codes[1] for codes in lists)
    combine_freely = look_like_choices(values.to_pylist())
    is_comma_file = conventions.separator == COMMA
    if COMMA in shown:
        are_choices = False
        is_doubtful = rise and combine_freely
    else:
        by_themselves = rise and (is_comma_file or (combine_freely and conventions.separator != ";"))
        are_choices = by_themselves or (POINT in shown and (combine_freely or not are_halves))
        is_doubtful = rise or is_comma_file or POINT in shown
    if not is_doubtful:
        return False, []
    cell = COMMA.join(map(str, lists[0]))
    if are_choices:
        way_out = f"If it has a decimal comma, pass --kind {column.name}=number."
        return True, [Decision(f'took "{cell}" for a list of choices', way_out, "choices")]
    way_out = f"If it lists choices, pass --kind {column.name}=choices."
    return False, [Decision(f'took the comma in "{cell}" for a decimal mark', way_out, "no choices")]

"""Decide whether a column of text cells holds numbers, dates, truth values or text, and in what format."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from covey.columns.column import BINARY, CHOICES, DATE, LEFT_OUT, NUMBER, TEXT
from covey.columns.formats import ColumnFormat
from covey.columns.gap_marks import GAP_MARKS
from covey.columns.kinds import MAX_LEVELS_OF_ANY_SHARE, NUMBER_SHARE, Declared
from covey.engine.arrays import Mask
from covey.engine.errors import quoted
from covey.io.options import ColumnRequest
from covey.io.values import dates
from covey.io.values.cells import TextColumn
from covey.io.values.conventions import FileConventions
from covey.io.values.date_formats import are_compact_dates, date_format
from covey.io.values.decisions import Decision
from covey.io.values.gaps import holds_codes
from covey.io.values.matching import all_match, first_match
from covey.io.values.meanings import is_named_as_id
from covey.io.values.number_formats import lists_choices, number_format
from covey.io.values.numbers import in_ascii_digits, is_number
from covey.io.values.respelling import commonest_spellings, respelling_decision

MAX_CELLS_INSPECTED = 2_000
# A leading zero, or more digits than a float is sure to hold.
SURE_CODE = r"^0\d|^[+-]?(?:\d{17}|9\d{15})"


class Guess(NamedTuple):
    format: ColumnFormat
    decisions: list[Decision]
    respellings: Mapping[str, str] = {}
    kind: Declared | None = None  # if the spelling of the cells settles it


def guess_format(
    column: TextColumn, request: ColumnRequest, conventions: FileConventions, texts: TextColumn | None = None
) -> Guess:
    """If some of the cells are a workbook's stored numbers, `texts` has the others."""
    decisions: list[Decision] = []
    if texts is not None:
        request = request._replace(is_typed=False)
    if request.kind is not None:
        form = _form_for_kind(column, request)
    else:
        are_choices, decisions = lists_choices(column, conventions)
        if are_choices:
            return Guess(ColumnFormat(TEXT), decisions, kind=CHOICES)
        form = _inferred_form(column, request)
        if form == NUMBER and texts is None and are_compact_dates(column):
            format, [decision] = date_format(column, None, conventions, is_certain=True)
            way_out = f"If these are numbers and no dates, pass --kind {column.name}=number."
            return Guess(format, [decision._replace(way_out=way_out)])
    if form == NUMBER:
        format, more = number_format(texts or column, request.known, conventions)
        # A doubt about choices is told once.
        more = [decision for decision in more if decision.topic not in {doubt.topic for doubt in decisions}]
        if request.is_typed and request.kind is None and len(column.values):
            way_out = f"If they are codes, pass --categorical {column.name}."
            more.append(Decision("took its text for numbers", way_out, "text for numbers"))
    elif form == DATE:
        format, more = date_format(column, request.known, conventions, is_certain=request.kind is not None)
    else:
        return _text_format(column, request, conventions) if form == TEXT else Guess(ColumnFormat(form), [])
    return Guess(format, decisions + more)


def _form_for_kind(column: TextColumn, request: ColumnRequest) -> str:
    if request.kind in (NUMBER, DATE):
        return str(request.kind)
    if request.kind in (CHOICES, *LEFT_OUT):
        return TEXT
    # Levels that are numbers stay numbers, and any others stay as they are spelled.
    if request.has_numbers_as_levels and not first_match(column.values, r"\d{16}") and column.numerals.is_number.all():
        return NUMBER
    has_only_sure_gaps = np.array_equal(column.is_value, ~column.is_gap)
    are_whole = has_only_sure_gaps and all_match(column.values, r"^(0|-?[1-9]\d{0,14})$")
    return NUMBER if are_whole and not column.is_among(request.literals).any() else TEXT


def _inferred_form(column: TextColumn, request: ColumnRequest) -> str:
    if column.is_gap.all():
        return NUMBER
    if column.is_whole:
        return TEXT if request.is_typed or _are_codes(column, request.heading) else NUMBER
    sample = column.values[:MAX_CELLS_INSPECTED]
    if _mostly(column, is_number(sample)):
        has_long_digits = first_match(sample, r"^\d{16,}(\.0)?$") and not first_match(sample, r"\d[.,]\d*[1-9]")
        return TEXT if has_long_digits else NUMBER
    if first_match(sample, r"\pN"):
        fits = np.array([dates.looks_like_date(cell) for cell in in_ascii_digits(sample).to_pylist()], bool)
        if _mostly(column, fits):
            return DATE
    return BINARY if all_match(column.values, "^(?i:true|false)$") else TEXT


def _mostly(column: TextColumn, fits: Mask) -> bool:
    """Whether the values that do not fit, among the first few, are mistakes rather than levels."""
    counts = column.counts[column.is_value][: len(fits)]
    strays = counts[~fits]
    if not len(strays):
        return bool(len(fits))
    share = counts[fits].sum() / counts.sum()
    if len(fits) <= MAX_LEVELS_OF_ANY_SHARE:
        return bool(strays.max() <= 2 and (share >= NUMBER_SHARE or (strays.sum() == 1 and fits.sum() > 1)))
    return bool(share >= NUMBER_SHARE or (share >= 0.5 and len(strays) <= 3))


def _are_codes(column: TextColumn, heading: str | None) -> bool:
    """Of bare digits. Amounts that run from few digits up to 16 are numbers."""
    values = column.values
    if not first_match(values, r"^0\d|\d{16}"):
        return False
    if first_match(values, r"\d{16}"):
        return bool(first_match(values, SURE_CODE) or is_named_as_id(heading) or not first_match(values, r"^\d{1,12}$"))
    return not first_match(values, "^[+-]")


def _text_format(column: TextColumn, request: ColumnRequest, conventions: FileConventions) -> Guess:
    literals = request.literals
    decisions = []
    if request.kind is None and column.is_whole:
        code = first_match(column.values, r"^0\d|\d{16}")
        text = f'kept digits such as "{code or column.values[0]}" as text'
        may_be_amounts = not code and len(column.values) > MAX_LEVELS_OF_ANY_SHARE and not is_named_as_id(column.name)
        way_out = f"To use them as numbers, pass --kind {column.name}=number." if may_be_amounts else ""
        decisions.append(Decision(text, way_out, "digits as text"))
    if request.is_typed:
        return _stored_text_format(column, request, decisions)
    has_na = "NA" not in request.gaps and column.is_among(["NA"]).any()
    if has_na and not request.is_of_model and holds_codes(column.distinct):
        literals = ("NA",)
        text = "holds two-letter codes, so NA is one"
        decisions.append(Decision(text, "If it is a gap, pass --gap NA.", "two-letter codes"))
    format = ColumnFormat(TEXT, literals=literals)
    if request.kind is None:
        has_levels = len(column.distinct) <= max(MAX_LEVELS_OF_ANY_SHARE, len(column.codes) / 2)
    else:
        has_levels = request.kind not in LEFT_OUT
    if conventions.keeps_case or not has_levels:
        return Guess(format, decisions)
    counts = Counter(dict(zip(column.distinct.to_pylist(), column.counts.tolist(), strict=True)))
    changes = commonest_spellings(counts, {*GAP_MARKS, *request.gaps}.difference(literals))
    if changes:
        decisions.append(respelling_decision(changes))
    return Guess(format, decisions, changes)


def _stored_text_format(column: TextColumn, request: ColumnRequest, decisions: list[Decision]) -> Guess:
    """A format with types has nulls for its gaps, so its text stays as it is spelled, as it would in a frame."""
    literals = tuple(mark for mark in GAP_MARKS if mark and mark not in request.gaps)
    held = column.distinct.filter(column.is_among(literals)).to_pylist()
    if request.is_of_model:
        return Guess(ColumnFormat(TEXT, literals=request.literals), decisions)
    if held and request.kind not in LEFT_OUT:
        way_out = f"If it marks a gap, pass --gap {request.name}={held[0]}."
        decisions.append(Decision(f"kept {quoted(held)} as text, as the file stores it", way_out, "stored marks"))
    return Guess(ColumnFormat(TEXT, literals=literals), decisions)

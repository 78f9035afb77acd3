"""From a column's cells to its values, whether the file holds them as text, with a type, or as a mixture."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from covey.columns.column import CHOICES, DATE, NUMBER, TEXT
from covey.columns.dtypes import in_plain_dtype
from covey.columns.formats import ColumnFormat
from covey.columns.gap_marks import LONG_NUMBER, without_marks
from covey.columns.kinds import Declared, form_of
from covey.engine.errors import quoted
from covey.io.formats.typed import as_series
from covey.io.options import ColumnRequest
from covey.io.values.cells import Place, TextColumn, is_text, quick_numbers
from covey.io.values.conventions import FileConventions
from covey.io.values.decisions import Decision
from covey.io.values.guessing import Guess, guess_format
from covey.io.values.mixed_cells import as_written, is_mixed, spelled, stored_numbers, text_cells
from covey.io.values.number_formats import MAX_CELLS_INSPECTED, has_sure_points
from covey.io.values.numbers import POINT

# A series has values that the file stored with a type.
Cells: TypeAlias = pa.Array | pd.Series


class ParsedColumn(NamedTuple):
    values: pd.Series
    guess: Guess


def stored_values(cells: pa.Array) -> pd.Series:
    """Whole numbers with gaps among them do not become floats, which would round the long ones."""
    if pa.types.is_decimal(cells.type) and not cells.type.scale:
        with suppress(pa.ArrowInvalid):
            cells = cells.cast(pa.int64())
    if cells.null_count and cells.type in (pa.int64(), pa.uint64()):
        return cells.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}.get)
    return as_series(cells)


def text_of(cells: Cells) -> pa.Array | None:
    """The cells that are text, if any can be."""
    if isinstance(cells, pd.Series):
        return None
    if is_mixed(cells):
        return text_cells(cells)
    return cells if is_text(cells) else None


def guess_and_parse(cells: Cells, request: ColumnRequest, conventions: FileConventions, place: Place) -> ParsedColumn:
    """For a whole column, or for the miniature of one that is streamed."""
    cells = _ready(cells, request.kind)
    if isinstance(cells, pd.Series):
        values = _in_floats_unless_long(without_marks(cells, request.gaps))
        guess = Guess(ColumnFormat(form_of(in_plain_dtype(values))), [])
        if n_marked := values.isna().sum() - cells.isna().sum():
            guess.decisions.append(Decision(f"took {n_marked:,} of {quoted(request.gaps)} for gaps"))
        return ParsedColumn(values, guess)
    if is_text(cells) and (request.kind == NUMBER or (request.kind is None and not request.is_typed)):
        numbers = quick_numbers(cells, request.gaps)
        if numbers is not None and has_sure_points(
            cells[:MAX_CELLS_INSPECTED].fill_null(""), request.known, conventions
        ):
            marks = pc.unique(cells.filter(np.isnan(numbers))) if np.isnan(numbers).any() else cells[:0]
            return ParsedColumn(pd.Series(numbers), Guess(ColumnFormat(NUMBER, decimal=POINT), _gaps_among(marks)))
    column = TextColumn(request.name, as_written(cells), request.gaps, place)
    texts = TextColumn(request.name, text_cells(cells), request.gaps, place) if is_mixed(cells) else None
    guess = guess_format(column, request, conventions, texts)
    format = guess.format._replace(gaps=request.gaps)
    is_gap = column.is_gap & ~column.is_among(format.literals) if format.form == TEXT else ~column.is_value
    guess.decisions.extend(_gaps_among(column.distinct.filter(is_gap)))
    if texts:
        return ParsedColumn(parse(cells, request, format, guess.respellings, place), guess)
    return ParsedColumn(column.read(format, guess.respellings), guess)


def parse(
    cells: Cells, request: ColumnRequest, format: ColumnFormat, respellings: Mapping[str, str], place: Place
) -> pd.Series:
    """Under a format that is settled."""
    cells = _ready(cells, request.kind)
    if isinstance(cells, pd.Series):
        return without_marks(cells, format.gaps)
    if is_mixed(cells) and format.form == NUMBER:
        stored = without_marks(pd.Series(stored_numbers(cells)), format.gaps)
        return stored.fillna(parse(text_cells(cells), request, format, respellings, place))
    cells = as_written(cells)
    if (format.form, format.decimal) == (NUMBER, POINT) and (numbers := quick_numbers(cells, format.gaps)) is not None:
        return pd.Series(numbers)
    return TextColumn(request.name, cells, format.gaps, place).read(format, respellings)


def _ready(cells: Cells, kind: Declared | None) -> Cells:
    """Typed values stay as they are, unless their kind was declared to be one that only their spelling can give."""
    if isinstance(cells, pa.Array):
        if is_text(cells) or is_mixed(cells):
            return cells
        cells = stored_values(cells)
    if kind in (NUMBER, DATE, CHOICES) and isinstance(cells.dtype, pd.CategoricalDtype):
        return _ready(pa.array(cells).dictionary_decode(), kind)
    if kind in (DATE, CHOICES) and cells.dtype.kind in "iuf":
        return spelled(pa.array(cells, from_pandas=True))
    return cells


def _in_floats_unless_long(values: pd.Series) -> pd.Series:
    if values.dtype.kind not in "iu" or not values.hasnans:
        return values
    floats = values.astype(float)
    return values if (floats.abs() >= LONG_NUMBER).any() else floats


def _gaps_among(marks: pa.Array) -> list[Decision]:
    spellings = [mark for mark in marks.to_pylist() if mark]
    return [Decision(f"took {quoted(spellings)} for a gap")] if spellings else []

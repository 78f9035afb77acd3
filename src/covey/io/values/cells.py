"""Turn a column of text cells into numbers, dates or text under a given format, or name the cell that prevents it."""

from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from covey.columns.column import BINARY, DATE, NUMBER
from covey.columns.formats import ColumnFormat
from covey.columns.gap_marks import GAP_MARKS, GAP_MARKS_AMONG_NUMBERS, numbers_among
from covey.engine.arrays import Floats, Mask
from covey.engine.errors import InputError
from covey.io.values.dates import DAY_FIRST, MONTH_FIRST, read_dates
from covey.io.values.gaps import is_among
from covey.io.values.matching import all_match, first_match, matches
from covey.io.values.numbers import COMMA, POINT, Numerals, plain_fractions

# Says where a row is, for a message.
Place = Callable[[int], str]
# As pandas writes one.
_DURATION = r"^-?\d+ days?\b"


def is_text(cells: pa.Array) -> bool:
    return cells.type in (pa.string(), pa.large_string())


def quick_numbers(cells: pa.Array, marks: Collection[str]) -> Floats | None:
    """Plain fractions with a decimal point, or None if the column is anything else."""
    numbers = plain_fractions(cells, (*GAP_MARKS, *marks))
    return None if numbers is None else _without_numbers(numbers, marks)


def _without_numbers(numbers: Floats, marks: Collection[str]) -> Floats:
    marked = numbers_among(marks)
    return np.where(np.isin(numbers, marked), np.nan, numbers) if marked else numbers


class TextColumn:
    """Works on the distinct cells, which are often few, and spreads the results over the rows."""

    def __init__(self, name: str, cells: pa.Array, marks: Collection[str], place: Place) -> None:
        self.name = name
        self.place = place
        encoded = pc.utf8_trim_whitespace(cells.fill_null("")).dictionary_encode()
        self.distinct = encoded.dictionary
        self.codes = encoded.indices.to_numpy()
        self.counts = np.bincount(self.codes, minlength=len(self.distinct))
        self.is_marked = self._marked(marks)
        self.is_gap = self.is_marked | self.is_among(GAP_MARKS)
        # The values are what is left in a column of numbers or dates, where more marks stand for a gap.
        self.is_value = ~self.is_gap & ~self.is_among(GAP_MARKS_AMONG_NUMBERS)
        self.values = self.distinct.filter(self.is_value)
        self.numerals = Numerals(self.values)

    @cached_property
    def is_whole(self) -> bool:
        """Whether the values are bare digits."""
        return all_match(self.values, r"^[+-]?\d+$")

    def read(self, format: ColumnFormat, respellings: Mapping[str, str]) -> pd.Series:
        if format.form == NUMBER:
            return self._numbers(format)
        if format.form == DATE:
            return self._dates(format)
        return self._flags() if format.form == BINARY else self._text(format, respellings)

    def is_among(self, marks: Collection[str]) -> Mask:
        return is_among(self.distinct, marks).to_numpy(zero_copy_only=False)

    def refuse(self, cell: str, cause: str, way_out: str) -> NoReturn:
        code = pc.index(self.distinct, cell).as_py()
        place = self.place(int((self.codes == code).argmax()))
        raise InputError(f'{place}, column "{self.name}": "{cell}" {cause}. {way_out}')

    def _marked(self, marks: Collection[str]) -> Mask:
        """A mark that is a number matches any spelling of it. One such as 1.000 waits for the decimal mark."""
        if not marks:
            return np.zeros(len(self.distinct), bool)
        is_marked = self.is_among(marks)
        if numbers := numbers_among(marks):
            numerals = Numerals(self.distinct)
            is_same = np.isin(numerals.read(POINT), numbers) | np.isin(numerals.read(COMMA), numbers)
            is_marked |= is_same & ~numerals.is_ambiguous
        return is_marked

    def _numbers(self, format: ColumnFormat) -> pd.Series:
        numbers = self.numerals.read(POINT if self.is_whole else format.decimal or POINT)
        if np.isnan(numbers).any():
            numbers = np.where(np.isnan(numbers), self._other_amounts(), numbers)
            self._require_parsed(np.isnan(numbers), "is not a number", f"--categorical {self.name}")
        spread = np.full(len(self.distinct), np.nan)
        spread[self.is_value] = _without_numbers(numbers, format.gaps)
        if not self.is_whole or np.isnan(spread).any() or np.abs(spread).max() >= 2**63:
            return pd.Series(spread[self.codes])
        if np.abs(spread).max() < 2**53:
            return pd.Series(spread.astype(np.int64)[self.codes])
        return pd.Series(np.array([int(cell) for cell in self.values.to_pylist()])[self.codes])

    def _other_amounts(self) -> Floats:
        """What a frame's truth values and durations count as, once they have been written to a file."""
        amounts = np.full(len(self.values), np.nan)
        if all_match(self.values, "^(?i:true|false|[01](\\.0)?)$"):
            amounts[:] = matches(self.values, "^(?i:true)$")
        elif all_match(self.values, _DURATION):
            amounts[:] = pd.to_timedelta(self.values.to_pylist(), errors="coerce") / np.timedelta64(1, "D")
        return amounts

    def _dates(self, format: ColumnFormat) -> pd.Series:
        moments = read_dates(self.values, format)
        if format.day_first is not None:
            contrary = MONTH_FIRST if format.day_first else DAY_FIRST
            if cell := first_match(self.values.filter(np.isnat(moments)), contrary):
                order = f"the {'day' if format.day_first else 'month'} first"
                self.refuse(cell, f"is not a date with {order}", "Write all of the column's dates in one order.")
        self._require_parsed(
            np.isnat(moments), "is not a date", f"--kind {self.name}={'number' if self.is_whole else 'text'}"
        )
        spread = np.full(len(self.distinct), np.datetime64("NaT", "us"))
        spread[self.is_value] = moments
        return pd.Series(spread[self.codes])

    def _flags(self) -> pd.Series:
        flags = pd.Series(matches(self.distinct, "^(?i:true)$")[self.codes])
        return flags if self.is_value.all() else flags.astype("boolean").where(self.is_value[self.codes])

    def _text(self, format: ColumnFormat, respellings: Mapping[str, str]) -> pd.Series:
        distinct = self.distinct
        is_gap = self.is_marked | (self.is_gap & ~self.is_among(format.literals))
        if respellings:
            distinct = pa.array([respellings.get(cell, cell) for cell in distinct.to_pylist()], distinct.type)
        return distinct.take(pa.array(self.codes, mask=is_gap[self.codes])).to_pandas()

    def _require_parsed(self, is_wrong: Mask, cause: str, flag: str) -> None:
        if is_wrong.any():
            first = int(is_wrong.argmax())
            cell = str(self.values[first])
            way_out = f"Fix the cell, or pass {flag}."
            if self.counts[self.is_value][first] > 1:
                way_out += f' If it marks a gap, pass --gap "{cell}".'
            self.refuse(cell, cause, way_out)

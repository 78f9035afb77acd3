"""Turn a column of text cells into numbers, dates or text, or name the cell that prevents it."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from covey.columns.column import BINARY, DATE, LEFT_OUT, NUMBER, TEXT
from covey.columns.kinds import MOST_LEVELS_OF_ANY_SHARE, NUMBER_SHARE, Declared
from covey.engine.arrays import Floats
from covey.engine.errors import InputError, notify
from covey.engine.validation import one_of
from covey.io import dates
from covey.io.gaps import GAP_MARKS, GAP_MARKS_AMONG_NUMBERS, filled, holds_codes, is_among
from covey.io.header import SAMPLE_COLUMNS, SAMPLE_ROWS
from covey.io.mixed_cells import as_written, is_mixed, stored_numbers
from covey.io.numbers import COMMA, POINT, both_readings, common_mark, is_number, plain_fractions, read_numbers
from covey.io.options import ReadOptions
from covey.io.respelling import respellings
from covey.io.typed import as_series

SAMPLE = 2000
# Says where a row is, for a message.
Place = Callable[[int], str]
# No whole number, a fraction, a code, a comma; sure signs of each decimal mark; and of each order in a date.
_TELLING = (
    *(r"[^\d\s+-]", r"[.,]\d*[1-9]", r"^\s*(0\d|\d{17})", ","),
    *(rf"[{mark}](\d\d?(\D|$)|\d{{4}})|[{other}].*[{mark}]|(^\D*0|\d{{4}})[{mark}]" for mark, other in (".,", ",.")),
    *(r"^\s*(1[3-9]|[23]\d)[-/]", r"^\s*\d\d?[-/](1[3-9]|[23]\d)[-/]"),
)


class ParseOptions(NamedTuple):
    """How a file writes its values, as far as the user has said or its columns show."""

    gaps: tuple[str, ...] = ()
    decimal: str | None = None
    likely_decimal: str | None = None
    day_first: bool | None = None
    likely_day_first: bool | None = None
    keeps_case: bool = False

    @classmethod
    def of(cls, columns: Sequence[pa.Array], options: ReadOptions) -> "ParseOptions":
        samples = [filled(cells[:SAMPLE_ROWS]) for cells in columns[:SAMPLE_COLUMNS] if is_text(cells)]
        return cls(
            gaps=(options.gaps,) if isinstance(options.gaps, str) else tuple(map(str, options.gaps)),
            decimal=options.decimal and one_of("decimal mark", options.decimal, (POINT, COMMA)),
            likely_decimal=common_mark(samples),
            day_first=options.day_first,
            likely_day_first=dates.shown_order([cell for cells in samples for cell in cells.to_pylist()]),
            # A model matches the levels itself.
            keeps_case=options.keep_case or bool(options.expected),
        )


class ColumnFormat(NamedTuple):
    """All that is decided of one column. A mark or an order is None where the cells leave it open."""

    form: str  # NUMBER, DATE, BINARY for true and false, or TEXT
    gaps: tuple[str, ...]
    decimal: str | None = POINT
    day_first: bool | None = None
    respellings: Mapping[str, str] = {}


def is_text(cells: pa.Array) -> bool:
    return cells.type in (pa.string(), pa.large_string())


def as_text(column: pd.Series) -> pa.Array:
    cells = pa.array(column, pa.large_string(), from_pandas=True)
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def read_cells(
    name: str, cells: pa.Array, declared: Declared | None, spelling: ParseOptions, place: Place
) -> pd.Series:
    if pa.types.is_dictionary(cells.type) and declared in (NUMBER, DATE):
        cells = cells.dictionary_decode()
    if is_mixed(cells):
        written = TextColumn(name, as_written(cells), spelling, place)
        if (reading := written.reading(declared)).form != NUMBER:
            return written.read(reading)
        return read_cells(name, cells.field("text"), NUMBER, spelling, place).fillna(pd.Series(stored_numbers(cells)))
    if not is_text(cells):
        return as_series(cells)
    may_be_plain = declared in (None, NUMBER) and COMMA not in (spelling.decimal, spelling.likely_decimal)
    if may_be_plain and (numbers := plain_fractions(cells, GAP_MARKS + spelling.gaps)) is not None:
        return pd.Series(numbers)
    column = TextColumn(name, cells, spelling, place)
    return column.read(column.reading(declared))


def read_as(name: str, cells: pa.Array, reading: ColumnFormat, place: Place) -> pd.Series:
    if (reading.form, reading.decimal) == (NUMBER, POINT) and (
        numbers := plain_fractions(cells, reading.gaps)
    ) is not None:
        return pd.Series(numbers)
    return TextColumn(name, cells, ParseOptions(reading.gaps), place).read(reading)


def telling_cells(column: pd.Series) -> pd.Series:
    """Of a column with too many values to keep: a gap, and the first cell of each sort that bears on its reading."""
    cells = as_text(column)
    is_gap = is_among(cells.fill_null(""), GAP_MARKS + GAP_MARKS_AMONG_NUMBERS)
    values = cells.filter(pc.invert(is_gap))[: None if plain_fractions(cells, GAP_MARKS) is None else SAMPLE]
    found = [
        cells.filter(is_gap)[:1],
        *(values.filter(pc.match_substring_regex(values, each))[:1] for each in _TELLING),
    ]
    return pa.concat_arrays(found).to_pandas()


class TextColumn:
    """Works on the distinct cells, which are often few, and spreads the results over the rows."""

    def __init__(self, name: str, cells: pa.Array, spelling: ParseOptions, place: Place) -> None:
        self.name = name
        self.spelling = spelling
        self.place = place
        encoded = pc.utf8_trim_whitespace(cells.fill_null("")).dictionary_encode()
        self.distinct = encoded.dictionary
        self.codes = encoded.indices.to_numpy()
        self.counts = np.bincount(self.codes, minlength=len(self.distinct))
        self.is_gap = self._among(GAP_MARKS + spelling.gaps)
        self.is_value = ~self.is_gap & ~self._among(GAP_MARKS_AMONG_NUMBERS)
        self.values = self.distinct.filter(self.is_value)

    def reading(self, declared: Declared | None) -> ColumnFormat:
        form = self._form(declared)
        gaps = GAP_MARKS + self.spelling.gaps
        if form == NUMBER:
            return ColumnFormat(form, gaps, self.spelling.decimal or self._decimal_mark())
        if form == DATE:
            orders = (
                self.spelling.day_first,
                dates.shown_order(self.values.to_pylist()),
                self.spelling.likely_day_first,
            )
            return ColumnFormat(form, gaps, day_first=next((order for order in orders if order is not None), None))
        if form == TEXT and self._among(["NA"]).any() and "NA" not in self.spelling.gaps and holds_codes(self.distinct):
            notify(f'Column "{self.name}" holds two-letter codes, so NA is one. If it is a gap, pass --gap NA.')
            gaps = tuple(mark for mark in gaps if mark != "NA")
        has_levels = (
            declared not in LEFT_OUT
            if declared
            else len(self.distinct) <= max(MOST_LEVELS_OF_ANY_SHARE, len(self.codes) / 2)
        )
        if form != TEXT or self.spelling.keeps_case or not has_levels:
            return ColumnFormat(form, gaps)
        counts = Counter(dict(zip(self.distinct.to_pylist(), self.counts.tolist(), strict=True)))
        return ColumnFormat(form, gaps, respellings=respellings(f'Column "{self.name}"', counts, gaps))

    def read(self, reading: ColumnFormat) -> pd.Series:
        if reading.form == NUMBER:
            return self._numbers(reading.decimal)
        if reading.form == DATE:
            return self._dates(reading.day_first)
        return self._flags() if reading.form == BINARY else self._text(reading)

    def _form(self, declared: Declared | None) -> str:
        if declared in (NUMBER, DATE, *LEFT_OUT):
            return TEXT if declared in LEFT_OUT else str(declared)
        if declared is not None:
            whole = np.array_equal(self.is_value, ~self.is_gap) and self._all_match(r"^(0|-?[1-9]\d{0,14})$")
            return NUMBER if whole else TEXT
        sample = self.values[:SAMPLE]
        if self.is_gap.all() or (self._mostly(is_number(sample)) and not self._are_codes()):
            return NUMBER
        if self._mostly(np.array([dates.looks_like_date(cell) for cell in sample.to_pylist()], bool)):
            return DATE
        return BINARY if self._all_match("^(?i:true|false)$") else TEXT

    def _mostly(self, fits: Any) -> bool:
        """Whether the values that do not fit, among the first few, are mistakes rather than levels."""
        counts = self.counts[self.is_value][: len(fits)]
        strays = counts[~fits]
        share = counts[fits].sum() / max(counts.sum(), 1)
        if not len(strays):
            return bool(len(fits))
        if len(fits) <= MOST_LEVELS_OF_ANY_SHARE:
            return strays.max() <= 2 and (share >= NUMBER_SHARE or (strays.sum() == 1 and fits.sum() > 1))
        return share >= NUMBER_SHARE or (share >= 0.5 and len(strays) <= 3)

    def _are_codes(self) -> bool:
        """Digits with leading zeros, or more of them than a float holds."""
        return self._all_match(r"^\d+$") and pc.any(pc.match_substring_regex(self.values, r"^0\d|^\d{17}")).as_py()

    def _numbers(self, mark: str | None) -> pd.Series:
        if mark is None:
            doubt = "may have a decimal comma or a thousands separator"
            self._refuse(self._has_comma(), doubt, "Pass --decimal , or --decimal .")
        numbers = read_numbers(self.values, mark or POINT)
        self._refuse(np.isnan(numbers), "is not a number")
        spread = np.full(len(self.distinct), np.nan)
        spread[self.is_value] = numbers
        whole = self.is_value.all() and self._all_match(r"^[+-]?\d{1,15}$")
        return pd.Series((spread.astype(np.int64) if whole else spread)[self.codes])

    def _has_comma(self) -> Any:
        return pc.match_substring(self.values, COMMA).to_numpy(zero_copy_only=False)

    def _decimal_mark(self) -> str | None:
        if not self._has_comma().any() and self.spelling.likely_decimal != COMMA:
            return POINT
        return both_readings(self.values).mark or self.spelling.likely_decimal

    def _dates(self, day_first: bool | None) -> pd.Series:
        cells = self.values.to_pylist()
        if day_first is None and (cell := dates.first_ambiguous(cells)):
            doubt = "may have the day or the month first"
            self._refuse(np.array(cells) == cell, doubt, "Pass --day-first or --month-first.")
        moments = dates.read_dates(cells, bool(day_first)).to_numpy()
        self._refuse(np.isnat(moments), "is not a date")
        spread = np.full(len(self.distinct), np.datetime64("NaT", "us"))
        spread[self.is_value] = moments
        return pd.Series(spread[self.codes])

    def _flags(self) -> pd.Series:
        is_true = pc.equal(pc.utf8_lower(self.distinct), "true").to_numpy(zero_copy_only=False)
        flags = pd.Series(is_true[self.codes])
        return flags if self.is_value.all() else flags.astype("boolean").where(self.is_value[self.codes])

    def _text(self, reading: ColumnFormat) -> pd.Series:
        distinct = self.distinct
        is_gap = self._among(reading.gaps)
        if reading.respellings:
            distinct = pa.array([reading.respellings.get(cell, cell) for cell in distinct.to_pylist()], distinct.type)
        return distinct.take(pa.array(self.codes, mask=is_gap[self.codes])).to_pandas()

    def _among(self, marks: Any) -> Any:
        return is_among(self.distinct, marks).to_numpy(zero_copy_only=False)

    def _all_match(self, pattern: str) -> bool:
        return all(pc.all(pc.match_substring_regex(part, pattern)).as_py() for part in (self.values[:8], self.values))

    def _refuse(self, wrong: Floats, cause: str, way_out: str = "") -> None:
        if wrong.any():
            code = np.flatnonzero(self.is_value)[wrong.argmax()]
            cell = self.distinct[code].as_py()
            place = self.place(int((self.codes == code).argmax()))
            marks_gaps = f' If it marks a gap, pass --gap "{cell}".' if self.counts[code] > 1 else ""
            way_out = way_out or f"Fix the cell, or pass --categorical {self.name}.{marks_gaps}"
            raise InputError(f'{place}, column "{self.name}": "{cell}" {cause}. {way_out}')

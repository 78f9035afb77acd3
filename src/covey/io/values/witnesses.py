"""Of a streamed column with too many values to keep, the few cells that bear on how it is read."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from covey.columns.gap_marks import GAP_MARKS, GAP_MARKS_AMONG_NUMBERS
from covey.io.values import dates
from covey.io.values.gaps import is_among
from covey.io.values.guessing import MAX_CELLS_INSPECTED, SURE_CODE
from covey.io.values.matching import first_match, matches
from covey.io.values.number_formats import SURE_POINT
from covey.io.values.numbers import is_number, plain_fractions

_SORTS_OF_DIGITS = (SURE_CODE, r"^\d{16}", r"^\d{1,12}$")
# A fraction, a comma, a sure sign of each decimal mark, and a number that could have either.
_SORTS_OF_NUMBERS = (
    *(r"[.,]\d*[1-9]", ",", SURE_POINT + r"|,.*\.", SURE_POINT.replace(r"\.", ",") + r"|\..*[.,]\d"),
    r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$",
)
_SORTS_OF_DATES = (dates.DAY_FIRST, dates.MONTH_FIRST, dates.SHORT_YEAR, r"^\d\d?[-/]\d\d?[-/]")
# More than one of a sort, since the first may be the caller's mark for a gap.
CELLS_OF_A_SORT = 3
HEAD = 100


def as_text(values: pd.Series) -> pa.Array:
    cells = pa.array(values, pa.large_string(), from_pandas=True)
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def telling_cells(column: pd.Series) -> pd.Series:
    """A gap, and the first cells of each sort."""
    cells = as_text(column)
    is_gap = is_among(cells.fill_null(""), GAP_MARKS + GAP_MARKS_AMONG_NUMBERS)
    values = cells.filter(pc.invert(is_gap))
    if plain_fractions(cells, GAP_MARKS) is not None:
        values = values[:MAX_CELLS_INSPECTED]
    is_digits = pc.ascii_is_decimal(values)
    digits = values.filter(is_digits)
    others = values.filter(pc.invert(is_digits))
    trimmed = pc.utf8_trim_whitespace(others)
    patterns = [r"[^\d+-]", "^-", SURE_CODE]
    if is_number(trimmed[:HEAD]).any():
        patterns += _SORTS_OF_NUMBERS
    if any(map(dates.looks_like_date, trimmed[:HEAD].to_pylist())):
        patterns += _SORTS_OF_DATES
    sorts = [others.filter(matches(trimmed, pattern)) for pattern in patterns]
    sorts += [digits.filter(matches(digits, pattern)) for pattern in _SORTS_OF_DIGITS]
    if first_match(digits[:HEAD], compact := f"^{dates.COMPACT_DATE}$"):
        is_date = matches(digits, compact)
        sorts += [digits.filter(is_date), digits.filter(~is_date)]
    firsts = [pc.unique(sort[:HEAD])[:CELLS_OF_A_SORT] for sort in sorts]
    return pa.concat_arrays([cells.filter(is_gap)[:1], *firsts]).to_pandas()

"""Decide how a column writes its dates: the order of day and month, the century, and dates that look like numbers."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from covey.columns.column import DATE
from covey.columns.formats import ColumnFormat
from covey.io.values import dates
from covey.io.values.cells import TextColumn
from covey.io.values.conventions import FileConventions
from covey.io.values.decisions import Decision
from covey.io.values.matching import all_match, first_match, matches
from covey.io.values.numbers import in_ascii_digits

MAX_CELLS_INSPECTED = 2_000
# Nobody in a table has yet to be born.
CENTURY_START_OF_BIRTHS = 1930
_BIRTH_NAME = re.compile(r"(?i)birth|born|\bdob\b|geburt|naissance|nacimiento|nascimento")
_DATE_NAME = re.compile(r"(?i)dates?\b|\bdate|datum|fecha|\b(dt|dob|day|born|birthday|ymd|yyyymmdd)\b|\w (at|on)$|日")
# Excel's numbers for the days from 1954 to 2064.
_LIKELY_SERIALS = (20_000, 60_000)


def date_format(
    column: TextColumn, known: ColumnFormat | None, conventions: FileConventions, is_certain: bool
) -> tuple[ColumnFormat, list[Decision]]:
    """If it `is_certain` that the column holds dates, numbers are dates too."""
    cells = in_ascii_digits(column.values)
    if all_match(cells, r"^\d{4}-\d\d-\d\d"):
        return ColumnFormat(DATE, day_first=conventions.day_first, century_start=conventions.century_start), []
    day_first, order_doubt = _order(column, cells, known, conventions)
    short = first_match(cells, dates.SHORT_YEAR)
    settled_start = conventions.century_start or (known and known.century_start)
    likely_start = CENTURY_START_OF_BIRTHS if _BIRTH_NAME.search(_words(column.name)) else dates.CENTURY_START
    start = settled_start or (likely_start if short else None)
    others = cells.filter(matches(cells, r"^[^-/ .]*(?:[-/ .][^-/ .]*)?$"))[:MAX_CELLS_INSPECTED].to_pylist()
    others = [cell for cell in others if not dates.looks_like_date(cell)]
    style = dates.best_style(others, known and known.date_style) if is_certain else None
    format = ColumnFormat(DATE, day_first=day_first, century_start=start, date_style=style)

    decisions = []
    if cell := dates.first_ambiguous(cells) or first_match(cells, f"{dates.DAY_FIRST}|{dates.MONTH_FIRST}"):
        text = f"{_took(cell, format)}, with the {'day' if day_first else 'month'} first"
        way_out = f"If that is wrong, pass {'--month-first' if day_first else '--day-first'}."
        decisions.append(Decision(f"{text}, {order_doubt}", way_out, "order") if order_doubt else Decision(text))
    if short and start:
        text = f"{_took(short, format)}, with two-digit years from {start} to {start + 99}"
        way_out = "" if settled_start else "For another century, pass --century-start YEAR."
        decisions.append(Decision(text, way_out, f"century {start}"))
    if style:
        cell = next(cell for cell in others if re.fullmatch(dates.DATE_STYLES[style].pattern, cell))
        is_new = known is not None and known.date_style != style
        way_out = "The model's table had other dates. If that is wrong, write them as 2024-12-31." if is_new else ""
        decisions.append(Decision(f"{_took(cell, format)}, as {dates.DATE_STYLES[style].description}", way_out, style))
    return format, decisions


def _order(
    column: TextColumn, cells: pa.Array, known: ColumnFormat | None, conventions: FileConventions
) -> tuple[bool | None, str]:
    """Whether the day comes first, and the reason if that is open to doubt."""
    if conventions.day_first is not None:
        return conventions.day_first, ""
    shown = dates.shown_order(cells)
    fitted = known.day_first if known else None
    if (cell := dates.first_ambiguous(cells)) is None:
        return shown, ""
    if shown is not None:
        return shown, "" if fitted in (None, shown) else "like the rest of the column and unlike the model's table"
    if fitted is not None:
        is_at_odds = conventions.shown_order not in (None, fitted)
        return fitted, "as in the model's table and unlike the other columns" if is_at_odds else ""
    if conventions.shown_order is None:
        written = str(column.values[cells.to_pylist().index(cell)])
        column.refuse(written, "may have the day or the month first", "Pass --day-first or --month-first.")
    return conventions.shown_order, "like other columns"


def are_compact_dates(column: TextColumn) -> bool:
    """Whether these are dates such as 20231231, under a name that says so."""
    return bool(_DATE_NAME.search(_words(column.name))) and all_match(column.values, f"^{dates.COMPACT_DATE}$")


def dates_among_numbers(name: str, numbers: pd.Series) -> list[Decision]:
    """Numbers stay numbers, with a doubt if they may well be dates."""
    if numbers.dtype.kind not in "iuf":
        return []
    head = np.asarray(numbers, float)[:MAX_CELLS_INSPECTED]
    head = head[~np.isnan(head)]
    if not len(head) or not _LIKELY_SERIALS[0] <= head.max() < 10**8:
        return []
    distinct = pd.unique(head)
    has_date_name = _DATE_NAME.search(_words(name))
    compact = [number for number in distinct[:200] if re.fullmatch(rf"{dates.COMPACT_DATE}(\.0)?", str(number))]
    share = len(compact) / len(distinct[:200])
    if (has_date_name and share > 0.5) or (share == 1 and len({number // 100 for number in compact}) >= 3):
        text = f"took {compact[0]:.0f} for a number, though it looks like a date"
    elif has_date_name and _LIKELY_SERIALS[0] <= head.min() <= head.max() <= _LIKELY_SERIALS[1]:
        text = f"took {distinct[0]:.10g} for a number, though it may be Excel's count of days"
    else:
        return []
    return [Decision(text, f"For dates, pass --kind {name}=date.", "dates as numbers")]


def _words(name: str) -> str:
    return re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", name)


def _took(cell: str, format: ColumnFormat) -> str:
    return f'took "{cell}" for {dates.read_dates(pa.array([cell]), format)[0].astype("datetime64[D]")}'

"""Dates in their common spellings."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from covey.columns.formats import ColumnFormat
from covey.io.values.matching import first_match
from covey.io.values.numbers import in_ascii_digits

# Two digits stand for 1950 to 2049, unless the column's format says otherwise.
CENTURY_START = 1950
_MONTHS = (
    *("jan(?:uary)?", "feb(?:ruary)?", "mar(?:ch)?", "apr(?:il)?", "may", "june?", "july?", "aug(?:ust)?"),
    *("sep(?:t|tember)?", "oct(?:ober)?", "nov(?:ember)?", "dec(?:ember)?"),
)
_MONTH_NUMBERS = {pattern[:3]: number for number, pattern in enumerate(_MONTHS, 1)}
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_TIME = r"(?P<time>(?:[ T,]+\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s?(?:[ap]m)?\s?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)?)?)"
_YEAR_FIRST = re.compile(rf"\d{{4}}([-/.])\d\d?\1\d\d?{_TIME}", re.IGNORECASE)
# With dots, a year of two digits needs a full day and month, since 1.2.10 is a version.
_YEAR_LAST = re.compile(
    r"(?!.{1,2}\..{1,2}\.\d\d(?!\d))(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)(?P=mark)" + _YEAR + _TIME,
    re.IGNORECASE,
)
_IN_KNOWN_ORDER = [
    re.compile(pattern + _TIME, re.IGNORECASE)
    for pattern in (
        r"(?P<day>0[1-9]|[12]\d|3[01])\.(?P<month>0[1-9]|1[0-2])\.(?P<year>\d\d)",
        rf"{_DAY}[ /-]?{_MONTH}[ ,/-]*{_YEAR}",
        rf"{_MONTH}[ -]{_DAY}[ ,-]+{_YEAR}",
        r"(?P<year>\d{4})年(?P<month>\d\d?)月(?P<day>\d\d?)日",
    )
]
# What every date has, which is quick to look for.
_DIGITS_APART = re.compile(r"\d\D+\d")
# For Arrow's regular expressions: cells that show the order, and those that end in a year of two digits.
DAY_FIRST = r"^\s*(?:(?:1[3-9]|[23]\d)[-/](?:0?\d|1[0-2])[-/]|\d\d?\.\d\d?\.)\d\d"
MONTH_FIRST = r"^\s*(?:0?\d|1[0-2])[-/.](?:1[3-9]|[23]\d)[-/.]\d\d"
SHORT_YEAR = r"^\s*(?:\d\d?[-/.]\d\d?[-/.]|\d\d?[^\d:]*[A-Za-z][^\d:]*|[A-Za-z.]+[ -]\d\d?[a-z]*[ ,-]+)\d\d(?:$|[ T,])"
COMPACT_DATE = r"((?:1[89]|2[01]|99)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"


class DateStyle(NamedTuple):
    """A way to write dates that could as well be numbers or codes."""

    description: str
    pattern: str
    in_iso: Callable[[re.Match[str]], str]


def _from_compact(match: re.Match[str]) -> str:
    year, month, day, hour, minute, second = match.groups("00")
    return f"{year}-{month}-{day} {hour}:{minute}:{second}"


def _from_serial(match: re.Match[str]) -> str:
    # Excel counts from the end of 1899, and has a 29 February 1900.
    seconds = round(float(match[0].replace(",", ".")) * 86_400)
    return str(datetime(1899, 12, 30) + timedelta(seconds=seconds))


def _from_unix(match: re.Match[str]) -> str:
    elapsed = timedelta(seconds=float(match[1])) if match[1] else timedelta(milliseconds=int(match[2]))
    return str(datetime(1970, 1, 1) + elapsed)


# Of two that fit as many cells, the earlier is taken.
DATE_STYLES = {
    "yyyymmdd": DateStyle(
        "year, month and day", rf"{COMPACT_DATE}(?:[ T]?(\d\d):?(\d\d):?(\d\d)?|\.0)?", _from_compact
    ),
    "year": DateStyle("a year", r"([12]\d{3})(?:\.0)?", lambda match: f"{match[1]}-01-01"),
    "month": DateStyle(
        "year and month", r"([12]\d{3})[-/M]?(0[1-9]|1[0-2])", lambda match: f"{match[1]}-{match[2]}-01"
    ),
    "named month": DateStyle(
        "month and year", rf"(?i){_MONTH}[ -](\d{{4}})", lambda match: f"{match[2]}-{_month_number(match[1]):02}-01"
    ),
    "quarter": DateStyle(
        "year and quarter", r"([12]\d{3})[- ]?Q([1-4])", lambda match: f"{match[1]}-{3 * int(match[2]) - 2:02}-01"
    ),
    "excel": DateStyle("Excel's count of days", r"[1-9]\d{2,4}(?:[.,]\d+)?", _from_serial),
    "unix": DateStyle("the time since 1970", r"(\d{9,10}(?:\.\d+)?)|(\d{12,13})", _from_unix),
}


def looks_like_date(cell: str) -> bool:
    return bool(_DIGITS_APART.search(cell)) and any(
        pattern.fullmatch(cell) for pattern in (_YEAR_FIRST, _YEAR_LAST, *_IN_KNOWN_ORDER)
    )


def shown_order(cells: pa.Array) -> bool | None:
    """Whether the day comes first, by the first cell that shows it. Dots put the day first, unless it cannot be."""
    if cell := first_match(cells, f"{DAY_FIRST}|{MONTH_FIRST}"):
        return not re.match(MONTH_FIRST, cell) if looks_like_date(cell) else None
    return None


def first_ambiguous(cells: pa.Array) -> str | None:
    """A cell that is one date with the day first, and another with the month first."""
    candidates = cells.filter(pc.match_substring_regex(cells, r"^(0?\d|1[0-2])[-/.](0?\d|1[0-2])[-/.]\d\d"))
    parsed = filter(None, (_YEAR_LAST.fullmatch(str(cell)) for cell in candidates))
    return next((match[0] for match in parsed if int(match["first"]) != int(match["second"])), None)


def best_style(cells: list[str], preferred: str | None) -> str | None:
    """The style that fits most of these cells, if any fits one."""
    counts = {
        name: sum(bool(re.fullmatch(style.pattern, cell)) for cell in cells) for name, style in DATE_STYLES.items()
    }
    best = max(counts, key=lambda name: (counts[name], name == preferred))
    return best if counts[best] else None


def read_dates(cells: pa.Array, format: ColumnFormat) -> np.ndarray:
    """Each cell's moment, in UTC if it names a zone, or NaT."""
    with suppress(pa.ArrowInvalid):
        pc.cast(cells[:100], pa.timestamp("us"))
        return pc.cast(cells, pa.timestamp("us")).to_numpy(zero_copy_only=False)
    texts = pd.Series([_year_first(cell, format) for cell in in_ascii_digits(cells).to_pylist()], dtype=object)
    dates = pd.to_datetime(texts, errors="coerce", utc=True, format="ISO8601").dt.as_unit("us")
    if (is_odd := dates.isna() & texts.notna()).any():
        dates[is_odd] = pd.to_datetime(texts[is_odd], errors="coerce", utc=True, format="mixed").dt.as_unit("us")
    return dates.dt.tz_localize(None).to_numpy()


def _year_first(cell: str, format: ColumnFormat) -> str | None:
    if _YEAR_FIRST.fullmatch(cell):
        return cell
    if match := _YEAR_LAST.fullmatch(cell):
        day, month = match.group("first", "second") if format.day_first else match.group("second", "first")
    elif match := next(filter(None, (pattern.fullmatch(cell) for pattern in _IN_KNOWN_ORDER)), None):
        day, month = match.group("day", "month")
    else:
        style = DATE_STYLES.get(format.date_style or "")
        match = re.fullmatch(style.pattern, cell) if style else None
        return style.in_iso(match) if style and match else None
    year = int(match["year"])
    if len(match["year"]) == 2:
        start = format.century_start or CENTURY_START
        year = start + (year - start) % 100
    month_number = _month_number(month)
    return f"{year:04}-{month_number:02}-{day:0>2}{match['time']}" if month_number <= 12 else None


def _month_number(month: str) -> int:
    return int(month) if month.isdecimal() else _MONTH_NUMBERS[month[:3].casefold()]

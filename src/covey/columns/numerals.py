"""Numbers and dates that a frame holds as text."""

import re
from collections.abc import Sequence

from covey.columns.gap_marks import GAP_MARKS

MAX_CELLS_INSPECTED = 2_000
# Leading zeros, or 16 digits, make a code.
_PLAIN = re.compile(r"[+-]?(?:(?:0|[1-9][0-9]{0,14})(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_FRACTION = re.compile(r"\.[0-9]*[1-9]")
_DRESSED = re.compile(r"[(+-]?[$€£¥₹]? ?-?(?:0|[1-9]\d{0,14})(?:[.,' ]\d+)* ?[%€]?\)?")
_DATE = re.compile(r"(?:\d{4}([-/])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d{4})(?:[ T].*)?")


def are_fractions(distinct: Sequence[object]) -> bool:
    """Whether these are numbers as a program writes them, and not all whole, so that they can hardly be codes."""
    return _all_match(_PLAIN, distinct) and any(_FRACTION.search(str(cell)) for cell in distinct)


def disguised_content(distinct: Sequence[object]) -> str | None:
    """Either "numbers" or "dates", if the text spells those."""
    sample = distinct[:MAX_CELLS_INSPECTED]
    if _all_match(_DATE, sample):
        return "dates"
    return "numbers" if _all_match(_DRESSED, sample) else None


def _all_match(pattern: re.Pattern[str], distinct: Sequence[object]) -> bool:
    cells = (str(cell).strip() for cell in distinct)
    return all(pattern.fullmatch(cell) or cell in GAP_MARKS for cell in cells)

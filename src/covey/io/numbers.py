"""Numbers as people write them: either decimal mark, grouped thousands, currency and percent signs."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from covey.engine.arrays import Floats
from covey.io.gaps import is_among

POINT = "."
COMMA = ","
_CURRENCY = r"(?:US\$|R\$|[$€£¥₹₩₽])"
_SPACE = r" \x{a0}\x{202f}"


class Readings(NamedTuple):
    """Cells read with each decimal mark. NaN is a cell that is no number."""

    point: Floats
    comma: Floats

    @property
    def mark(self) -> str | None:
        """The mark under which more cells are numbers, if either."""
        by_point, by_comma = (np.count_nonzero(~np.isnan(values)) for values in self)
        return None if by_point == by_comma else POINT if by_point > by_comma else COMMA


def read_numbers(cells: pa.Array, mark: str) -> Floats:
    """The value of each trimmed cell, or NaN."""
    if mark == POINT:
        with suppress(pa.ArrowInvalid):
            return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False)
    bare = pc.replace_substring(cells, "−", "-")
    bare = pc.replace_substring_regex(bare, rf"{_CURRENCY}[{_SPACE}]?|[{_SPACE}]?(?:{_CURRENCY}|%)$", "")
    bare = pc.replace_substring_regex(bare, r"^\((\d.*[.,].*)\)$", r"-\1")
    group = rf"[{COMMA if mark == POINT else POINT}{_SPACE}'’]"
    digits = rf"(?:[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    is_number = pc.match_substring_regex(bare, rf"^[+-]?(?:(?:{digits})(?:[eE][+-]?\d+)?|(?i:inf|infinity))$")
    plain = pc.replace_substring(pc.replace_substring_regex(bare, group, ""), mark, POINT)
    # A percentage moves the decimal point in the text, which is exact where dividing by 100 is not.
    is_percent = pc.and_(pc.ends_with(cells, "%"), pc.match_substring_regex(plain, r"^[^eEiI]*$"))
    plain = pc.if_else(is_percent, pc.replace_substring_regex(plain, r"^(.+)$", r"\1e-2"), plain)
    return pc.cast(pc.if_else(is_number, plain, None), pa.float64()).to_numpy(zero_copy_only=False)


def plain_fractions(cells: pa.Array, gaps: Collection[str]) -> Floats | None:
    """The quick way, for the commonest column: numbers as a program writes them, not all whole, and gaps. Else None."""
    for some in (cells[:200], cells):
        try:
            is_gap = is_among(some, gaps)
            numbers = pc.cast(pc.if_else(is_gap, None, some) if is_gap.true_count else some, pa.float64())
        except pa.ArrowInvalid:
            return None
        if pc.any(pc.is_nan(numbers)).as_py() or not pc.any(pc.not_equal(pc.floor(numbers), numbers)).as_py():
            return None
    return numbers.to_numpy(zero_copy_only=False)


def both_readings(cells: pa.Array) -> Readings:
    return Readings(read_numbers(cells, POINT), read_numbers(cells, COMMA))


def is_number(cells: pa.Array) -> Any:
    found = ~np.isnan(read_numbers(cells, POINT))
    return found if found.all() else found | ~np.isnan(read_numbers(cells, COMMA))


def common_mark(samples: Iterable[pa.Array]) -> str | None:
    """The decimal mark that the number columns of a file agree on, if any shows one."""
    numbers = [cells for cells in samples if len(cells) and is_number(cells).mean() > 0.5]
    marks = {POINT if _is_sure_of_points(cells) else both_readings(cells).mark for cells in numbers} - {None}
    return marks.pop() if len(marks) == 1 else None


def _is_sure_of_points(cells: pa.Array) -> bool:
    """The quick way: plain numbers, one of whose points cannot be a thousands separator."""
    if plain_fractions(cells, ()) is None:
        return False
    return pc.any(pc.match_substring_regex(cells, r"\.(\d\d?$|\d{4})|^-?0\.")).as_py()

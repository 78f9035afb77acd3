"""Find the gaps among a file's text cells."""

import re
from collections.abc import Collection

import pyarrow as pa
import pyarrow.compute as pc

from covey.columns.gap_marks import GAP_MARKS, GAP_MARKS_AMONG_NUMBERS


def is_among(cells: pa.Array, marks: Collection[str]) -> pa.Array:
    return pc.is_in(cells, pa.array(list(marks), cells.type))


def filled(cells: pa.Array, marks: Collection[str] = ()) -> pa.Array:
    """The trimmed cells that are neither among the `marks` nor what any column would take for a gap."""
    cells = pc.utf8_trim_whitespace(cells.drop_null())
    return cells.filter(pc.invert(is_among(cells, (*GAP_MARKS, *GAP_MARKS_AMONG_NUMBERS, *marks))))


def holds_codes(distinct: pa.Array) -> bool:
    """Whether the cells are two-letter codes, among which NA is Namibia or North America."""
    others = filled(distinct[:1000]).to_pylist()
    return len(others) > 1 and all(re.fullmatch("[A-Z]{2}", cell) for cell in others)

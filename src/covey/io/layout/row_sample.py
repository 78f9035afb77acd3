"""The first or last rows of a file, with what sort of thing each cell holds. The layout is told from these."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from covey.engine.arrays import Mask
from covey.io.values.dates import looks_like_date
from covey.io.values.gaps import filled
from covey.io.values.numbers import is_number

BLANK, GAP, NUMBER, DATE, WORD = range(5)
MAX_COLUMNS = 200
MAX_CHARACTERS = 300


class Row(NamedTuple):
    line: int  # from 1
    last_line: int  # a quoted cell may hold line ends
    cells: list[str]

    @property
    def is_blank(self) -> bool:
        return not any(map(str.strip, self.cells))

    @property
    def is_prose(self) -> bool:
        """Whether it was split only at separators that have a space after them, as commas have in a sentence."""
        return len(self.cells) > 1 and all(cell.startswith(" ") for cell in self.cells[1:])


@dataclass(frozen=True)
class RowSample:
    """Rows that are not blank. The arrays have a row for each, of trimmed cells, padded to one width."""

    rows: Sequence[Row]
    cells: NDArray[np.object_]
    sorts: NDArray[np.int8]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "RowSample":
        width = min(max((len(row.cells) for row in rows), default=1), MAX_COLUMNS)
        cells = [cell.strip()[:MAX_CHARACTERS] for row in rows for cell in padded(row.cells, width)]
        sort_of = _sorts(list(set(cells)))
        sorts = np.array([sort_of[cell] for cell in cells], np.int8)
        return cls(rows, np.array(cells, object).reshape(-1, width), sorts.reshape(-1, width))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: slice) -> "RowSample":
        return RowSample(self.rows[rows], self.cells[rows], self.sorts[rows])

    @property
    def is_filled(self) -> Mask:
        return self.sorts != BLANK

    @property
    def is_value(self) -> Mask:
        return (self.sorts == NUMBER) | (self.sorts == DATE)

    @property
    def is_word(self) -> Mask:
        return self.sorts == WORD

    @property
    def first_column(self) -> int:
        """The first that is not an empty margin."""
        return int(self.is_filled.any(axis=0).argmax())

    def value_columns(self) -> Mask:
        """Those with more numbers and dates than words. A lone cell may be a note, and has no say."""
        is_wide = self.is_filled.sum(axis=1) > 1
        rows = is_wide if is_wide.any() else ~is_wide
        return self.is_value[rows].sum(axis=0) > self.is_word[rows].sum(axis=0)

    def recurs(self, row: int) -> Mask:
        """Which words of the row are found again below it, in their own columns."""
        return self.is_word[row] & (self.cells[row + 1 :] == self.cells[row]).any(axis=0)

    def is_set_apart(self, row: int) -> bool:
        """Whether a blank line stands above the row, in a file that has not one above every row."""
        lines = [self.rows[above + 1].line - self.rows[above].last_line for above in range(len(self) - 1)]
        return row > 0 and lines[row - 1] > min(lines)


def padded(cells: list[str], width: int) -> list[str]:
    return cells[:width] + [""] * (width - len(cells))


def extent(cells: Sequence[str]) -> int:
    """How many cells there are, up to the last that holds something."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1].strip()), 0)


def _sorts(distinct: list[str]) -> dict[str, int]:
    sort_of = dict.fromkeys(distinct, GAP) | {"": BLANK}
    values = filled(pa.array(distinct, pa.large_string()))
    for cell, is_numeric in zip(values.to_pylist(), is_number(values), strict=True):
        if is_numeric:
            sort_of[cell] = NUMBER
        else:
            sort_of[cell] = DATE if looks_like_date(cell) else WORD
    return sort_of

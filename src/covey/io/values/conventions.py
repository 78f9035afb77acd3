"""What a file as a whole says of how it writes values, for the columns whose own cells leave that open."""

from collections.abc import Sequence
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from covey.engine.validation import one_of, whole_number
from covey.io.options import ReadOptions
from covey.io.values.dates import shown_order
from covey.io.values.gaps import filled
from covey.io.values.matching import all_match, first_match
from covey.io.values.numbers import COMMA, POINT, Numerals

MAX_COLUMNS_SAMPLED = 200
MAX_ROWS_SAMPLED = 20_000
MAX_CELLS_SAMPLED = 500
# The numbers of the boxes that were ticked, as in 1,3; or a survey's code for none of them.
LIST_OF_CODES = r"^(?:(?:[1-9]|1\d|20)(?:,(?:[1-9]|1\d|20))*|0|77|88|9[6-9])$"


class FileConventions:
    """The columns are looked at only once one of them is in doubt, which in most files none is."""

    def __init__(self, texts: Sequence[pa.Array], separator: str | None, options: ReadOptions) -> None:
        self._texts = texts[:MAX_COLUMNS_SAMPLED]
        self.separator = separator
        self.decimal = options.decimal and one_of("decimal mark", options.decimal, (POINT, COMMA))
        self.day_first = options.day_first
        self.century_start = options.century_start
        if self.century_start is not None:
            self.century_start = whole_number("century_start", self.century_start, 1000)
        # A model matches the levels itself.
        self.keeps_case = options.keep_case or bool(options.expected)

    @cached_property
    def shown_marks(self) -> set[str]:
        """The decimal marks that columns of numbers show. Those that may be lists of codes show none."""
        marks = set()
        for cells in self._samples:
            if first_match(cells, "[.,]") and not _may_be_codes(cells):
                numerals = Numerals(cells)
                if numerals.is_number.mean() > 0.5 and (mark := numerals.shown_mark):
                    marks.add(mark)
        return marks

    @cached_property
    def shown_order(self) -> bool | None:
        """Whether the day comes first, if the columns that show it agree."""
        orders = set(map(shown_order, self._samples)) - {None}
        return orders.pop() if len(orders) == 1 else None

    @cached_property
    def _samples(self) -> list[pa.Array]:
        return [filled(pc.unique(cells[:MAX_ROWS_SAMPLED])[:MAX_CELLS_SAMPLED]) for cells in self._texts]


def _may_be_codes(cells: pa.Array) -> bool:
    return all_match(cells, LIST_OF_CODES) and listed_codes(cells) is not None


def listed_codes(cells: pa.Array) -> list[list[int]] | None:
    """The codes in each cell that has several, or None if one comes twice, as in the fraction 2,2."""
    lists = [[int(code) for code in cell.split(COMMA)] for cell in cells.to_pylist() if COMMA in cell]
    return lists if all(len(set(codes)) == len(codes) for codes in lists) else None

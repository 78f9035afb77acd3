"""A report that is mostly tables: of rules, sequences or recommendations."""

from collections.abc import Mapping, Sequence

import pandas as pd

from covey.engine.formatting import format_cell, format_value
from covey.report.pages import page

MAX_ROWS = 100


def render(
    headline: str, sentences: Sequence[str], tables: Mapping[str, pd.DataFrame], source: str, notices: Sequence[str]
) -> str:
    parts = [(heading, as_text(table[:MAX_ROWS]), len(table)) for heading, table in tables.items()]
    return page("listing.html", headline=headline, sentences=sentences, tables=parts, source=source, notices=notices)


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    return with_words(table).map(lambda cell: format_value(cell) if isinstance(cell, float) else format_cell(cell))


def with_words(table: pd.DataFrame) -> pd.DataFrame:
    """With each itemset and sequence as text."""
    return table.assign(**{name: cells.map(_pattern_text) for name, cells in table.items() if cells.dtype == object})


def _pattern_text(cell: object) -> str:
    if not isinstance(cell, tuple):
        return str(cell)
    separator = " → " if cell and isinstance(cell[0], tuple) else " + "
    return separator.join(map(_pattern_text, cell))

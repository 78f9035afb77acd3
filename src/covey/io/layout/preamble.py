"""Find the titles and the lines of metadata that stand above a table."""

import numpy as np

from covey.engine.arrays import Mask
from covey.io.layout.header import is_evident_header, may_be_header
from covey.io.layout.row_sample import RowSample, extent

MAX_PREAMBLE_ROWS = 100


def count_preamble_rows(sample: RowSample) -> int:
    start = _count_set_apart(sample)
    rest = sample[start:]
    count = _count_metadata(rest) or _count_titles(rest)
    return start + count - _ends_in_groups(rest, count)


def count_bare_titles(sample: RowSample) -> int:
    """Of a table with no header: the lines of words that have no separator, above lines that have several cells."""
    is_bare = np.array([len(row.cells) == 1 for row in sample.rows]) & sample.is_word[:, 0]
    count = int(is_bare.argmin())
    return 0 if is_bare[count:-1].any() else count


def _count_set_apart(sample: RowSample) -> int:
    """Rows of any shape, above a blank line and a header, unless they would fit in the table."""
    for start in range(1, min(len(sample) - 1, MAX_PREAMBLE_ROWS)):
        if sample.rows[start].line == sample.rows[start - 1].last_line + 1 or not sample.is_set_apart(start):
            continue
        above = sample[:start]
        n_titles = int((sample[start:].is_filled.sum(axis=1) > 1).argmax())
        table = sample[start + n_titles :]
        counts = table.is_filled.sum(axis=1)
        if 2 * counts[0] <= counts.max() or not is_evident_header(table):
            continue
        columns = table[1:].value_columns()
        fits = above.is_value[:, columns].any(axis=1) & ~above.is_word[:, columns].any(axis=1)
        fits &= above.is_filled.sum(axis=1) >= min(counts.max(), 3)
        if _has_colons(above) or 2 * fits.sum() < max(start - 1, 1):
            return start
    return 0


def _count_metadata(sample: RowSample) -> int:
    """Rows that are narrower than the header below them, such as a label and its value."""
    start = int(_are_narrow(sample).argmin())
    above = sample[:start]
    table = sample[start:]
    if start > MAX_PREAMBLE_ROWS or len(table) < 2 or not (above.is_filled.sum(axis=1) > 1).any():
        return 0
    if is_evident_header(table):
        return start
    # R's header lacks a cell too, and a header may leave one column without a name.
    lacking = extent(table.rows[0].cells) - extent(above.rows[-1].cells)
    is_marked = sample.is_set_apart(start) or _has_colons(above) or lacking > 1 or (lacking == 1 and start > 1)
    is_complete = not (table.is_filled.any(axis=0) & ~table.is_filled[0])[table.first_column + 1 :].any()
    is_own = not table[1:].value_columns().any() and not table.recurs(0).any()
    return start if is_marked and is_complete and is_own and may_be_header(table) else 0


def _are_narrow(sample: RowSample) -> Mask:
    first = sample[len(sample) // 2 :].first_column
    widths = np.array([extent(cells) for cells in sample.cells.tolist()]) - first
    lengths = np.array([len(row.cells) for row in sample.rows])
    width = max(np.percentile(widths, 75), np.median(widths[-5:]))
    is_narrow = (sample.is_filled.sum(axis=1) == 1) | (lengths - first < width)
    # A logger describes itself in a first line of any length.
    is_narrow[0] |= len(sample) > 2 and lengths[0] > lengths[1:].max()
    if width > 2:
        is_narrow |= widths <= max(2, width // 2)
    is_prose = np.array([row.is_prose for row in sample.rows])
    is_labelled = np.array([cell.endswith(":") for cell in sample.cells[:, first]])
    for is_unusual in (is_prose, is_labelled):
        if not is_unusual[-1]:
            is_narrow |= is_unusual
    return is_narrow


def _count_titles(sample: RowSample) -> int:
    """Rows of one cell. Such a row may also be data with gaps, or a header that names only one of two columns."""
    counts = sample.is_filled.sum(axis=1)
    start = int((counts > 1).argmax())
    if not 0 < start <= MAX_PREAMBLE_ROWS:
        return 0
    table = sample[start:]
    if is_evident_header(table):
        return start
    if (width := np.median(counts[start:])) < 2 or sample.is_value[start - 1].any():
        return 0
    column = int(sample.is_filled[start - 1].argmax())
    is_phrase = len(sample.cells[start - 1, column].split()) > 2
    if sample.is_set_apart(start) or (is_phrase and column <= table.first_column):
        return start
    is_padded = len(sample.rows[start - 1].cells) > 1
    if width > 2:
        return start if not is_padded or may_be_header(table) or table.value_columns()[column] else 0
    if is_padded:
        return start if column == table.first_column and may_be_header(table) else 0
    has_row_names = start == 1 and len(set(table.cells[:, 0])) == len(table)
    return 0 if has_row_names and not (" " in sample.cells[0, 0] and may_be_header(table)) else start


def _ends_in_groups(sample: RowSample, count: int) -> bool:
    """Whether the last of the rows completes the names right below it, which repeat or have blanks."""
    if not count or sample.is_set_apart(count) or len(sample.rows[count - 1].cells) < len(sample.rows[count].cells):
        return False
    table = sample[count:]
    is_used = table.is_filled.any(axis=0)
    headings = sample.is_filled[count - 1, is_used]
    is_pair = headings[:2].all() and (sample.is_filled[:count].sum(axis=1) > 1).sum() > 1
    if not headings[1:].any() or is_pair or _has_colons(sample[count - 1 : count]):
        return False
    names = table.cells[0, is_used].tolist()
    return "" in names or len(set(names)) < len(names)


def _has_colons(sample: RowSample) -> bool:
    """Whether most rows begin with a label such as "Date:"."""
    labels = [next(filter(None, cells), "") for cells in sample.cells]
    return 2 * sum(label.endswith(":") or ": " in label for label in labels) > len(labels)

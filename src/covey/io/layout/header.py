"""Tell whether a table's first row names its columns, and make the names usable."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from covey.engine.arrays import Floats, Mask
from covey.engine.errors import notify
from covey.io.layout.row_sample import DATE, GAP, NUMBER, RowSample
from covey.io.values.numbers import COMMA, POINT, read_numbers

SAMPLE_ROWS = 500
SAMPLE_COLUMNS = 200
FIRST_YEAR = 1800
LAST_YEAR = 2200
# What people write in place of a number.
NO_NUMBER = re.compile(
    r"(?i)(?:[<>~≤≥]\s*|about )?[-+]?[\d.,]+\+?(?: ?[a-z%]{1,3})?"
    r"|missing|unknown|absent|pending|nil|tb[acd]|n[./]?[ad]\.?"
)
_ZERO = re.compile(r"0+[.,]?0*([eE]\+?0+)?")
# Nobody names a column so: a colour, a rank, an address, a code such as AB-1234.
_DATA_PATTERNS = (r"#[0-9A-Fa-f]{6}", r"#\d+", r"\S+@\S+\.\w+", r"https?://\S+", r"[A-Z]+-\d{3,}")


def is_evident_header(sample: RowSample) -> bool:
    """Whether the first row cannot well be one of the rows below it."""
    words = sample.cells[0, sample.is_word[0] & sample[1:].value_columns()]
    n_recurring = sample.recurs(0).sum()
    is_data = len(words) == 1 and NO_NUMBER.fullmatch(words[0]) and not words[0][0].isdigit()
    if is_data or (len(words) < 2 and 0 < n_recurring < sample.is_word[0].sum()):
        return False
    return (names_values(sample) and not _count_stray_numbers(sample)) or has_numbers_as_names(sample)


def names_values(sample: RowSample) -> bool:
    """Whether the first row has words above numbers or dates, or dates above numbers.

    A word counts for little above codes of which only most are numbers.
    """
    body = sample[1:]
    is_name = sample.is_word[0] & body.value_columns()
    if sample.is_value[0].any():
        # Such as "unknown" or "#1", in a row of data.
        is_name &= ~sample.recurs(0) & ~np.array([bool(_data_pattern(cell)) for cell in sample.cells[0]])
    holds_numbers = body.value_columns() & ~(body.sorts == DATE).any(axis=0)
    is_name |= holds_numbers & (sample.sorts[0] == DATE)
    is_pure = ~(body.is_word & (body.is_filled.sum(axis=1) > 1)[:, None]).any(axis=0)
    return bool((is_name & is_pure).any() or is_name.sum() >= max(_count_stray_numbers(sample), 1))


def may_be_header(sample: RowSample) -> bool:
    """Whether the first row is of words, above words that it is not among."""
    body = sample[1:]
    above_values = sample.sorts[0, body.value_columns()]
    if sample.is_value[0].any() or GAP in above_values or (len(above_values) and not sample.is_filled[0, 1:].any()):
        return False
    for name, cells in zip(sample.cells[0], sample.cells[1:10].T, strict=True):
        if (pattern := _data_pattern(name)) and pattern in map(_data_pattern, cells):
            return False
    recurs = sample.recurs(0)
    if not recurs.any():
        return True
    has_levels = np.array([len(set(cells)) < len(cells) for cells in sample.cells.T]) & sample.is_word[0]
    return bool(2 * recurs.sum() < has_levels.sum())


def doubt_about_header(sample: RowSample) -> str | None:
    """Why the first row may be data, though it is more likely a header."""
    if names_values(sample):
        return "it holds numbers" if _count_stray_numbers(sample) else None
    if sample.is_value[0].any():
        return "it holds numbers"
    if (recurs := sample.recurs(0)).any():
        return f'"{sample.cells[0, recurs.argmax()]}" is also below it'
    return "it names no column of numbers" if sample[1:].value_columns()[sample.first_column + 1 :].any() else None


def _data_pattern(cell: str) -> str | None:
    return next((pattern for pattern in _DATA_PATTERNS if re.fullmatch(pattern, cell)), None)


def _count_stray_numbers(sample: RowSample) -> int:
    """Of the first row's numbers, unless they are years or in a sequence, as names would be."""
    names = _numbers(sample[:1], sample.sorts[0] == NUMBER)[0]
    if len(names) > 2:
        # Several measures may each have the same sequence.
        is_sequence = np.mean(np.diff(names) == 1) > 0.6 or _is_monotonic(names)
    else:
        is_sequence = len(names) == 2 and names[1] - names[0] == 1
    return 0 if is_sequence or are_years(names).all() else len(names)


def heads_matrix(sample: RowSample) -> bool:
    """Distances begin with a zero, and so do the names 0, 1, 2... But those are not mirrored in the first column."""
    corner = sample.cells[:2, sample.first_column :][:, :2]
    is_zero = [bool(_ZERO.fullmatch(cell)) for cell in corner.ravel()]
    return not is_zero[0] or is_zero[1:3] == [False, True]


def has_numbers_as_names(sample: RowSample) -> bool:
    """Whether the first row has years, counts or doses in order, above numbers that they do not belong with."""
    columns = sample.sorts[0] == NUMBER
    numbers = _numbers(sample, columns)
    names = numbers[0]
    body = numbers[1:][~np.isnan(numbers[1:]).all(axis=1)]
    if not len(body):
        return False
    first = sample.first_column
    has_blank_corner = not sample.is_filled[0, first] and sample.is_word[1:, first].all()
    is_labelled = (sample.is_word[0].any() or not sample.is_filled[0, first]) and not sample.recurs(0).any()
    if are_years(names).all() and (is_labelled or _is_monotonic(names)):
        return _are_year_names(names, body, is_labelled)
    if len(names) < 2 or not _is_monotonic(names):
        return False
    cells = body[~np.isnan(body)]
    if names[0] in (0, 1) and (np.diff(names) == 1).all():
        is_plain = np.mean(cells % 1 == 0) < 0.2 or (is_labelled and len(names) >= 5 and len(body) >= 10)
        if is_plain:
            return True
    min_names = 3 if is_labelled else 5
    return bool(has_blank_corner) or (len(names) >= min_names and _stand_apart(names, body))


def are_years(numbers: Floats) -> Mask:
    return (numbers >= FIRST_YEAR) & (numbers <= LAST_YEAR) & (numbers == np.floor(numbers))


def _are_year_names(names: Floats, body: Floats, is_labelled: bool) -> bool:
    cells = body[~np.isnan(body)]
    if len(names) == 1:
        is_unlike = (cells % 1 != 0) | (cells < FIRST_YEAR / 10) | (cells > 10 * LAST_YEAR)
        return is_labelled and bool(is_unlike.all())
    if len(names) > 2 and names[0] != names[1] and _is_evenly_spaced(names) and _is_evenly_spaced(body).mean() < 0.5:
        return True
    if is_labelled:
        return bool(are_years(cells).mean() < 0.5)
    return bool(np.mean((cells >= 1000) & (cells < 3000) & (cells % 1 == 0)) < 0.2)


def _stand_apart(names: Floats, body: Floats) -> bool:
    """Whether most lie far outside their columns, and have a regularity that the rows lack."""
    low = np.fmin.reduce(body)
    high = np.fmax.reduce(body)
    is_far = np.maximum(low - names, names - high) > high - low
    is_regular = _is_evenly_spaced if _is_evenly_spaced(names) else _is_monotonic
    return bool(len(body) > 1 and is_far.mean() > 0.6 and is_regular(body).mean() <= 0.5)


def _is_monotonic(rows: Floats) -> Mask:
    steps = np.diff(rows)
    return np.asarray((steps > 0).all(axis=-1) | (steps < 0).all(axis=-1))


def _is_evenly_spaced(rows: Floats) -> Mask:
    steps = np.diff(rows)
    return np.asarray(np.isclose(steps, steps[..., :1]).all(axis=-1))


def _numbers(sample: RowSample, columns: Mask) -> Floats:
    """With NaN for what is no finite number."""
    is_number = sample.sorts[:, columns] == NUMBER
    cells = pa.array(sample.cells[:, columns][is_number], pa.large_string())
    values = read_numbers(cells, POINT)
    if np.isnan(values).any():
        values = np.where(np.isnan(values), read_numbers(cells, COMMA), values)
    numbers = np.full(is_number.shape, np.nan)
    numbers[is_number] = np.where(np.abs(values) < 1e300, values, np.nan)
    return numbers


def unnamed(position: int) -> str:
    return f"V{position + 1}"


def distinct_names(file: str, cells: Sequence[str]) -> list[str]:
    """Trimmed names, with one made up for a column that has none, and a number added to a repeat."""
    wanted = [cell.strip() or unnamed(i) for i, cell in enumerate(cells)]
    taken = set(wanted)
    seen = Counter[str]()
    names = []
    for name in wanted:
        seen[name] += 1
        unique = name
        while seen[name] > 1 and unique in taken:
            unique = f"{name}_{seen[name]}"
            seen[name] += unique in taken
        if unique != name:
            notify(f'{file}: another column is already named "{name}", so this one is "{unique}".')
        taken.add(unique)
        names.append(unique)
    return names

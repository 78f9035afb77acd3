"""Find the columns that cannot tell groups apart, or would make some up."""

import numpy as np
from scipy.stats import rankdata

from covey.columns.column import DATE, NUMBER
from covey.columns.schema import EncodedTable
from covey.engine.arrays import Floats

EMPTY = "is empty"
CONSTANT = "is constant"
SERIAL = "differs in every row, as an identifier does"
DATES = "holds dates"
MIN_ROWS_FOR_SERIAL = 25
# Distinct whole numbers are serial numbers if they fill this share of their range.
MIN_SERIAL_DENSITY = 0.6
# Dates and copies are set aside only if so many columns are left.
MIN_COLUMNS_LEFT = 2
MIN_COPY_CORRELATION = 0.9995
MAX_COLUMNS_COMPARED = 200


def idle_columns(encoded: EncodedTable) -> dict[int, str]:
    """The reason to set each aside, by its position. The rows are distinct."""
    values = encoded.values
    lowest = np.fmin.reduce(values).astype(float)
    spans = np.fmax.reduce(values) - lowest
    is_nominal = np.arange(values.shape[1]) >= encoded.n_scaled
    reasons = {}
    for position in np.flatnonzero(~(spans > 0)).tolist():
        if np.isnan(lowest[position]):
            reasons[position] = EMPTY
        # A single level says something where the other cells are gaps.
        elif not (is_nominal[position] and np.isnan(values[:, position]).any()):
            reasons[position] = CONSTANT
    n_rows = len(values)
    may_be_serial = (spans >= n_rows - 1) & ((spans * MIN_SERIAL_DENSITY <= n_rows) | is_nominal)
    serials = [
        position
        for position in np.flatnonzero(may_be_serial & (n_rows >= MIN_ROWS_FOR_SERIAL)).tolist()
        if (is_nominal[position] or encoded.columns[position].kind == NUMBER) and _is_serial(values[:, position])
    ]
    if len(reasons) + len(serials) < values.shape[1]:
        reasons |= dict.fromkeys(serials, SERIAL)
    dates = [at for at, column in enumerate(encoded.columns) if column.kind == DATE and at not in reasons]
    if values.shape[1] - len(reasons) - len(dates) >= MIN_COLUMNS_LEFT:
        reasons |= dict.fromkeys(dates, DATES)
    return reasons


def _is_serial(cells: Floats) -> bool:
    return bool((cells % 1 == 0).all()) and len(np.unique(cells)) == len(cells)


def copied_columns(encoded: EncodedTable, positions: list[int]) -> dict[int, str]:
    """Those that order or divide the rows as an earlier one of the `positions` does."""
    if len(positions) > MAX_COLUMNS_COMPARED or len(encoded.values) < MIN_ROWS_FOR_SERIAL:
        return {}
    n_scaled = encoded.n_scaled
    originals = {}
    ordered = []
    partitions: dict[bytes, int] = {}
    for position in positions:
        _, firsts, codes = np.unique(encoded.values[:, position], return_index=True, return_inverse=True)
        if position < n_scaled and len(firsts) > 2:
            ordered.append(position)
        elif len(firsts) > 1:
            originals[position] = partitions.setdefault(firsts[codes].tobytes(), position)
    if len(ordered) > 1:
        ranks = rankdata(np.nan_to_num(encoded.values[:, ordered], nan=np.inf), axis=0)
        is_copy = np.abs(np.corrcoef(ranks.T)) >= MIN_COPY_CORRELATION
        originals |= {position: ordered[alike.argmax()] for position, alike in zip(ordered, is_copy, strict=True)}
    copies = {at: f'repeats "{encoded.columns[first].name}"' for at, first in originals.items() if first != at}
    return copies if len(positions) - len(copies) >= MIN_COLUMNS_LEFT else {}

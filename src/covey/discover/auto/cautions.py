"""Warn when one column or a few rows decide the groups."""

from collections.abc import Iterator

import numpy as np

from covey.columns.schema import EncodedTable
from covey.discover.profiles import profiles_of
from covey.engine.arrays import Ints
from covey.engine.errors import counted
from covey.engine.formatting import format_percent

FEW_ROWS = 0.02
MOST_OF_THE_SPREAD = 0.9
# As shares of a column's variation that lie between the groups.
DECISIVE = 0.6
IDLE = 0.1


def cautions(encoded: EncodedTable, labels: Ints, is_raw: bool) -> Iterator[str]:
    sizes = np.bincount(labels)
    names = [column.name for column in encoded.columns]
    found = profiles_of(encoded.columns, encoded.values.T, labels)
    numbers = encoded.values[:, : encoded.n_scaled].astype(float)
    known = np.maximum((~np.isnan(numbers)).sum(axis=0), 1)
    squares = np.nan_to_num(numbers - np.nansum(numbers, axis=0) / known) ** 2
    totals = squares.sum(axis=0)
    n_few = max(int(FEW_ROWS * len(labels)), 1)
    # In raw units, a column with little spread decides nothing.
    farthest = (totals > IDLE * is_raw * totals.sum()) * np.sort(squares, axis=0)[-n_few:].sum(axis=0)
    if 0 < (n_rest := len(labels) - int(sizes.max())) <= n_few + 1 < len(labels) / 10:
        yield f"A few outliers decide the result: all but {counted(n_rest, 'row')} are in one group. Check those."
    elif len(labels) >= 1 / FEW_ROWS and (is_wild := farthest > MOST_OF_THE_SPREAD * totals).any():
        yield (
            f'A few outliers hold nearly all the spread of "{names[is_wild.argmax()]}", and may decide the result. '
            "Check them, or take the column's logarithm."
        )
    if len(sizes) == 1 or len(names) == 1:
        return
    if is_raw and totals.max() > MOST_OF_THE_SPREAD * totals.sum() and found[1].strength < DECISIVE:
        share = format_percent(totals.max() / totals.sum())
        yield (
            f'One column decides the result: "{names[totals.argmax()]}" has {share} '
            "of the spread in its own units. If the units mean nothing, standardise, or leave it out."
        )
    elif len(names) > 2 and found[0].strength > DECISIVE and found[1].strength < IDLE:
        yield f'One column decides the result: the groups differ in "{found[0].column.name}" and hardly in any other.'

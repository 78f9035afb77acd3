"""Number the distinct items. A gap or blank text is no item, and has the code −1."""

from array import array
from collections.abc import Hashable, Iterable
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from covey.engine.arrays import Ints
from covey.engine.errors import InputError, notify


def factorise_items(lists: Iterable[Iterable[Any]], count: int) -> tuple[Ints, list[Hashable]]:
    """`count` is how many items the lists hold."""
    if type(next(chain.from_iterable(lists), None)) is int:
        # Whole numbers are hashed far quicker as such.
        with suppress(TypeError, OverflowError):
            codes, items = pd.factorize(np.asarray(array("q", list(chain.from_iterable(lists)))))
            return codes, items.tolist()
    return factorise_column(pd.Series(np.fromiter(chain.from_iterable(lists), object, count), dtype=object, copy=False))


def factorise_column(cells: pd.Series) -> tuple[Ints, list[Hashable]]:
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:
        raise InputError("An item must be text or a number, and not a list.") from None
    items = [item.item() if isinstance(item, np.generic) else item for item in distinct.tolist()]
    if cells.dtype.kind == "f" and all(item.is_integer() for item in items):
        # One gap turns a column of whole numbers into floats.
        _require_every_digit(cells, max(map(abs, items), default=0))
        items = [int(item) for item in items]
    padded = [item for item in items if isinstance(item, str) and (not item or item != item.strip())]
    if not padded:
        return codes, items
    if twins := sorted({item.strip() for item in padded if item.strip()}.intersection(items)):
        notify(
            f'"{twins[0]}" also occurs with spaces round it, and that counts as another. Strip them to join the two.'
        )
    return without_blanks(codes, items)


def factorise_row_by_row(frame: pd.DataFrame) -> tuple[Ints, list[Hashable]]:
    """Every cell of a table whose columns hold the same items, though perhaps as different types."""
    columns = []
    for _, cells in frame.items():
        codes, items = factorise_column(cells)
        columns.append(np.fromiter([*items, None], object)[codes])
    return factorise_items([np.column_stack(columns).ravel()], frame.size)


def without_blanks(codes: Ints, items: list[Hashable]) -> tuple[Ints, list[Hashable]]:
    kept = [i for i, item in enumerate(items) if not isinstance(item, str) or item.strip()]
    new_codes = np.full(len(items) + 1, -1)
    new_codes[kept] = np.arange(len(kept))
    return new_codes[codes], [items[i] for i in kept]


def _require_every_digit(cells: pd.Series, largest: float) -> None:
    if largest > 2 ** (24 if cells.dtype.itemsize == 4 else 53):
        raise InputError(
            f'"{cells.name}" holds identifiers as floats, which have lost their last digits. Read it as text.'
        )

"""Sequences of events, each of which holds one item or several."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from covey.columns.column import DATE, Column
from covey.columns.inputs import as_frame
from covey.columns.kinds import natural_order
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError
from covey.transactions.baskets import Baskets, as_lists, coded
from covey.transactions.long_table import ITEM, PERSON, TIME, column_of, columns_by_role, complete_column


class Sequences(NamedTuple):
    events: csr_array  # a line for each, sequence by sequence, with its items in their natural order
    items: Any
    owners: Ints
    times: Floats
    count: int  # type: ignore[assignment]

    @classmethod
    def of(cls, events: Ints, codes: Ints, items: list[Any], owners: Ints, times: Floats, count: int) -> "Sequences":
        if not count:
            raise InputError("There are no sequences.")
        order = sorted(
            range(len(items)),
            key=lambda at: natural_order(items[at] if isinstance(items[at], int | float) else str(items[at])),
        )
        baskets = Baskets.of_pairs(
            events, np.append(np.argsort(order), -1).astype(int)[codes], [items[at] for at in order], owners
        )
        return cls(baskets.matrix, baskets.items, owners, times, count)


def as_sequences(data: Any, customer: Any = None, time: Any = None, item: Any = None) -> Sequences:
    """In a list, an event's time is its place. A table's columns go by name, or are its first, second and last."""
    if isinstance(data, Sequences):
        return data
    if hasattr(data, "columns"):
        frame = as_frame(data)
        if customer is time is item is None:
            customer, time, item = columns_by_role(frame, PERSON, TIME, ITEM) or (None, None, None)
        if frame.shape[1] < 2 or (frame.shape[1] > 3 and None in (customer, item)):
            raise InputError("A table of sequences has a customer, a time and an item. With more columns, name those.")
        owners, names = pd.factorize(complete_column(frame, 0 if customer is None else customer))
        if time is None and frame.shape[1] != 3:
            moments = pd.Series(owners).groupby(owners).cumcount().to_numpy(float)
        else:
            cells = complete_column(frame, 1 if time is None else time)
            moments = (
                cells.to_numpy(float) if cells.dtype.kind in "iuf" else Column(str(cells.name), DATE).encode(cells)
            )
        keys, events = np.unique(owners + 1j * moments, return_inverse=True)
        codes, items = pd.factorize(column_of(frame, -1 if item is None else item))
        return Sequences.of(events, codes, items.tolist(), keys.real.astype(int), keys.imag.copy(), len(names))
    lists = as_lists(data.values() if isinstance(data, Mapping) else data, "sequence")
    held = [
        event if isinstance(event, list | tuple | set | frozenset | np.ndarray) else (event,)
        for each in lists
        for event in each
    ]
    lengths, sizes = (np.fromiter(map(len, each), int, len(each)) for each in (lists, held))
    times = np.arange(len(held), dtype=float) - np.repeat(lengths.cumsum() - lengths, lengths)
    owners = np.repeat(np.arange(len(lists)), lengths)
    return Sequences.of(
        np.repeat(np.arange(len(held)), sizes), *coded(held, int(sizes.sum())), owners, times, len(lists)
    )

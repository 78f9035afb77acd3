"""Sequences of events, each of which holds one item or several."""

from collections.abc import Hashable, Iterable, Mapping
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from covey.columns.column import DATE, Column
from covey.columns.inputs import TableLike, as_frame
from covey.columns.kinds import natural_order
from covey.engine.arrays import Floats, Ints, Labels
from covey.engine.errors import InputError
from covey.transactions.baskets import Baskets, as_lists, factorise_items, is_table
from covey.transactions.long_table import ITEM, PERSON, TIME, column_of, columns_by_role, complete_column


class Sequences(NamedTuple):
    events: csr_array  # events by items: sequence by sequence, and with the items in their natural order
    items: Labels
    owners: Ints  # the sequence of each event
    times: Floats
    n_sequences: int

    @classmethod
    def of(
        cls, events: Ints, codes: Ints, items: list[Hashable], owners: Ints, times: Floats, n_sequences: int
    ) -> "Sequences":
        if not n_sequences:
            raise InputError("There are no sequences.")
        keys = [natural_order(item if isinstance(item, int | float) else str(item)) for item in items]
        order = sorted(range(len(items)), key=keys.__getitem__)
        ranks = np.append(np.argsort(order), -1).astype(int)
        baskets = Baskets.of_pairs(events, ranks[codes], [items[i] for i in order], owners)
        return cls(baskets.matrix, baskets.items, owners, times, n_sequences)


SequencesLike = TableLike | Mapping[Hashable, Iterable[object]] | Sequences


def as_sequences(
    data: SequencesLike, customer: Hashable = None, time: Hashable = None, item: Hashable = None
) -> Sequences:
    """In a list, an event's time is its place. A table's columns go by name, or are its first, second and last."""
    if isinstance(data, Sequences):
        return data
    if is_table(data):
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
    lists = as_lists(data, "sequence")
    itemsets = [
        event if isinstance(event, list | tuple | set | frozenset | np.ndarray) else (event,)
        for event in chain.from_iterable(lists)
    ]
    lengths = np.fromiter(map(len, lists), int, len(lists))
    sizes = np.fromiter(map(len, itemsets), int, len(itemsets))
    times = np.arange(len(itemsets), dtype=float) - np.repeat(lengths.cumsum() - lengths, lengths)
    owners = np.repeat(np.arange(len(lists)), lengths)
    events = np.repeat(np.arange(len(itemsets)), sizes)
    return Sequences.of(events, *factorise_items(itemsets, int(sizes.sum())), owners, times, len(lists))

"""Sequences of events, each of which holds one item or several."""

from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from covey.columns.column import DATE, Column
from covey.columns.inputs import TableLike
from covey.columns.kinds import natural_order
from covey.engine.arrays import Floats, Ints, Labels
from covey.engine.errors import InputError, notify
from covey.transactions.baskets import Baskets, as_lists, is_table
from covey.transactions.items import factorise_column, factorise_items, factorise_row_by_row
from covey.transactions.layouts import holds_lists
from covey.transactions.long_table import find_columns, named_for, owners_in, require_no_gaps, with_index_as_columns
from covey.transactions.roles import (
    BASKET,
    CUSTOMER,
    ITEM,
    TIME,
    holds_clock_times,
    holds_dates,
    is_numeric,
    numbered_items,
)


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
    """In a list, an event's time is its place."""
    if isinstance(data, Sequences):
        return data
    is_guessed = customer is None and time is None and item is None
    if is_table(data):
        frame = with_index_as_columns(data)
        if not (is_guessed and (numbered := numbered_items(list(frame.columns)))):
            return _of_long_table(frame, customer, time, item)
        owners, places = np.indices((len(frame), len(numbered))).reshape(2, -1)
        codes, items = factorise_row_by_row(frame.iloc[:, numbered])
        return Sequences.of(np.arange(len(codes)), codes, items, owners, places.astype(float), len(frame))
    if not is_guessed:
        raise InputError("customer, time and item name the columns of a long table, and this is no table.")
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


def _of_long_table(frame: pd.DataFrame, customer: Hashable, time: Hashable, item: Hashable) -> Sequences:
    columns = find_columns(frame, {CUSTOMER: customer, TIME: time, ITEM: item}, optional=[TIME])
    owners, names = owners_in(frame.iloc[:, columns[CUSTOMER]])
    if TIME in columns:
        times = _times(frame.iloc[:, columns[TIME]])
        clocks = [i for i in named_for(frame, TIME, columns.values()) if holds_clock_times(frame.iloc[:, i])]
        if time is None and clocks and holds_dates(frame.iloc[:, columns[TIME]]) and not (times % 1).any():
            times = times + _times(frame.iloc[:, clocks[0]])
    else:
        if frame.shape[1] > 2:
            notify(
                "No column seems to be the time, so each row is an event, in order. To choose, pass time=, or --time."
            )
        times = pd.Series(owners).groupby(owners).cumcount().to_numpy(float)
    # Complex numbers sort by owner and then by time.
    keys, events = np.unique(owners + 1j * times, return_inverse=True)
    cells = frame.iloc[:, columns[ITEM]].set_axis(events)
    cells = cells.explode() if holds_lists(cells) else cells
    codes, items = factorise_column(cells)
    return Sequences.of(cells.index.to_numpy(), codes, items, keys.real.astype(int), keys.imag.copy(), len(names))


def _times(cells: pd.Series) -> Floats:
    require_no_gaps(cells, cells.isna().to_numpy())
    if isinstance(cells.dtype, pd.CategoricalDtype) and cells.cat.ordered:
        return cells.cat.codes.to_numpy(float)
    if holds_clock_times(cells):
        text = cells.astype(str)
        cells = pd.to_timedelta(text.where(text.str.count(":") == 2, text + ":00"), errors="coerce")
        require_no_gaps(cells, cells.isna().to_numpy())
    if cells.dtype.kind == "m":
        return (cells / pd.Timedelta(days=1)).to_numpy(float)
    if not is_numeric(cells) and cells.iloc[:1].astype(str).str.isdecimal().all():
        # Whole numbers that are too long for a float are read as text.
        with suppress(ValueError):
            cells = pd.Series([int(cell) for cell in cells], dtype=object)
    if is_numeric(cells):
        # A float keeps the differences between long numbers better than the numbers.
        return (cells - cells.min()).to_numpy(float)
    if BASKET.rank(cells.name) and not holds_dates(cells):
        # Orders are in the order of their first rows.
        return pd.factorize(cells)[0].astype(float)
    return Column(str(cells.name), DATE).encode(cells)

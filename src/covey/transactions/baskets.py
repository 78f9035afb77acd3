"""Baskets of items, from any of the forms that people have them in."""

import re
from array import array
from collections.abc import Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple, TypeGuard

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, issparse

from covey.columns.column import DATE, NUMBER, Column
from covey.columns.inputs import TableLike, as_frame, in_memory_only
from covey.columns.kinds import MAX_LEVELS_OF_ANY_SHARE
from covey.columns.schema import Schema
from covey.dataset.dataset import Dataset, RawDataset, is_in_parts
from covey.engine.arrays import Floats, Ints, Labels
from covey.engine.errors import InputError, notify, quoted
from covey.engine.formatting import format_cell, format_value
from covey.estimator.base import learn_schema
from covey.stats.quantiles import dataset_quantiles
from covey.transactions.long_table import BASKET, ITEM, column_of, columns_by_role, complete_column

MAX_VALUES_AS_ITEMS = 10
_NAMES_A_BASKET = re.compile(r"order|basket|transaction|invoice|receipt|customer|user|session|id$", re.IGNORECASE)


class Baskets(NamedTuple):
    """Each item is in a basket once or not at all."""

    matrix: csr_array  # baskets by items
    items: Labels
    names: Collection[Hashable]  # of the baskets

    @classmethod
    def of_pairs(
        cls, baskets: Ints, codes: Ints, items: Collection[Hashable], names: Collection[Hashable]
    ) -> "Baskets":
        """A code of −1 is a gap, and no item."""
        known = slice(None) if codes.min(initial=0) >= 0 else codes >= 0
        matrix = csr_array((np.ones(len(codes), bool)[known], (baskets[known], codes[known])), (len(names), len(items)))
        return cls(matrix, np.fromiter(items, object, len(items)), names)

    @classmethod
    def of_flags(cls, flags: pd.DataFrame) -> "Baskets":
        rows, columns = np.nonzero(flags.astype(float).to_numpy(float, na_value=0) > 0)
        return cls.of_pairs(rows, columns, list(flags.columns), list(flags.index))

    def as_lists(self) -> list[list[Hashable]]:
        flat = self.items[self.matrix.indices].tolist()
        ends = self.matrix.indptr.tolist()
        return [flat[start:end] for start, end in pairwise(ends)]


BasketsLike = TableLike | Mapping[Hashable, Collection[Hashable]] | Baskets


def is_table(data: object) -> TypeGuard[TableLike]:
    return hasattr(data, "columns")


def as_baskets(data: BasketsLike, basket: Hashable = None, item: Hashable = None) -> Baskets:
    """`basket` and `item` name the columns of a long table."""
    if isinstance(data, Baskets):
        return data
    if isinstance(data, np.ndarray) and data.ndim == 2 and _is_one_hot(pd.DataFrame(data)):
        data = pd.DataFrame(data)
    if issparse(data):
        matrix = csr_array(data)
        rows, columns = matrix.nonzero()
        baskets = Baskets.of_pairs(rows, columns, range(matrix.shape[1]), range(matrix.shape[0]))
    elif is_table(data):
        baskets = _of_table(as_frame(data), basket, item)
    elif basket is not None or item is not None:
        raise InputError("basket and item name the columns of a long table, and this is no table.")
    else:
        lists = as_lists(data, "basket")
        names = list(data.keys()) if isinstance(data, Mapping | pd.Series) else range(len(lists))
        lengths = np.fromiter(map(len, lists), int, len(lists))
        rows = np.repeat(np.arange(len(lists), dtype=np.int32), lengths)
        baskets = Baskets.of_pairs(rows, *factorise_items(lists, int(lengths.sum())), names)
    if not baskets.matrix.shape[0]:
        raise InputError("There are no baskets.")
    return baskets


def as_lists(data: object, what: str) -> list[Any]:
    if is_in_parts(data):
        raise in_memory_only("This", "frequent_itemsets and association_rules")
    if isinstance(data, str | bytes) or not isinstance(data, Iterable):
        raise InputError(
            f"Expected a list of {what}s or a table, not a {type(data).__name__}. Read a file with covey.read_{what}s."
        )
    lists = list(data.values() if isinstance(data, Mapping) else data)
    for kind in set(map(type, lists)):
        if issubclass(kind, str | bytes) or not hasattr(kind, "__len__"):
            i = list(map(type, lists)).index(kind)
            raise InputError(f"Each {what} must be a list, but number {i} is {lists[i]!r}.")
    return lists


def factorise_items(lists: Iterable[Iterable[Any]], count: int) -> tuple[Ints, list[Hashable]]:
    if type(next(chain.from_iterable(lists), None)) is int:
        # Whole numbers are hashed far quicker as such.
        with suppress(TypeError, OverflowError):
            codes, items = pd.factorize(np.asarray(array("q", list(chain.from_iterable(lists)))))
            return codes, items.tolist()
    try:
        codes, items = pd.factorize(np.fromiter(chain.from_iterable(lists), object, count))
    except TypeError:
        raise InputError("An item must be text or a number, and not a list.") from None
    return codes, [value.item() if isinstance(value, np.generic) else value for value in items]


def _is_one_hot(frame: pd.DataFrame) -> bool:
    return all(cells.dtype.kind == "b" or cells.dropna().isin([0, 1]).all() for _, cells in frame.items())


def flags_in(frame: pd.DataFrame, is_prototype: bool = False) -> pd.DataFrame | None:
    """The columns of a one-hot table, but for a first one that names the baskets."""
    first = frame.iloc[:, 0]
    is_name = (is_prototype or first.is_unique) and (_NAMES_A_BASKET.search(str(first.name)) or first.dtype.kind == "O")
    flags = frame.iloc[:, 1:] if frame.shape[1] > 2 and is_name and not _is_one_hot(frame.iloc[:, :1]) else frame
    if is_prototype and flags is not frame and first.dtype == "category":
        return None
    return flags if _is_one_hot(flags) else None


def looks_long(frame: pd.DataFrame) -> bool:
    first = frame.iloc[:, 0]
    is_key = frame.shape[1] == 2 and (first.dtype.kind in "iu" or first.nunique() > MAX_LEVELS_OF_ANY_SHARE)
    return frame.shape[1] > 1 and bool(is_key or _NAMES_A_BASKET.search(str(first.name)))


def _of_table(frame: pd.DataFrame, basket: Hashable, item: Hashable) -> Baskets:
    first = frame.iloc[:, 0]
    if basket is None and item is None and frame.shape[1] == 2:
        basket, item = columns_by_role(frame, BASKET, ITEM) or (None, None)
    if basket is None and item is None:
        if (flags := flags_in(frame)) is not None:
            return Baskets.of_flags(flags if flags is frame else flags.set_axis(first))
        if first.is_unique or not looks_long(frame):
            return ValueItems.learn(Dataset.of(frame)).baskets(frame)
        if frame.shape[1] > 2:
            raise InputError(
                f'"{first.name}" repeats, as in a long table. Name the basket and item columns, or leave it out.'
            )
    if frame.shape[1] > 2 and (basket is None or item is None):
        raise InputError("A long table of more than two columns needs both its basket and its item column named.")
    owners, names = pd.factorize(complete_column(frame, 0 if basket is None else basket))
    codes, items = pd.factorize(column_of(frame, -1 if item is None else item))
    return Baskets.of_pairs(owners, codes, items.tolist(), names.tolist())


class ValueItems(NamedTuple):
    """Each column=value of an ordinary table is an item."""

    schema: Schema
    edges: list[Floats]  # of each column: its values, or where it is cut
    items: list[list[str]]

    @classmethod
    def learn(cls, source: RawDataset) -> "ValueItems":
        schema = learn_schema(source.prototype, "Covey")
        edges = []
        items = []
        cut = []
        dataset = source.encode(schema, "Covey")
        thirds = cache(lambda: dataset_quantiles(dataset, [1 / 3, 2 / 3], interpolates=False))
        for i, (column, cells) in enumerate(zip(schema.used, dataset.prototype.values.T, strict=True)):
            edges.append(np.unique(cells[~np.isnan(cells)]))
            if column.kind in (NUMBER, DATE) and len(edges[-1]) > MAX_VALUES_AS_ITEMS:
                edges[-1] = np.unique(thirds()[:, i])
                labels = _ranges(column, edges[-1])
                cut.append(column.name)
            else:
                labels = [f"={format_cell(value)}" for value in column.decode(edges[-1]).tolist()]
            items.append([column.name + label for label in labels])
        if cut:
            notify(f"Cut {quoted(cut)} into thirds, since a number with many values makes no item.")
        return cls(schema, edges, items)

    def baskets(self, frame: pd.DataFrame) -> Baskets:
        offsets = accumulate(map(len, self.items), initial=0)
        codes = [
            np.where(np.isnan(cells), -1, offset + np.searchsorted(edges, cells))
            for cells, edges, offset in zip(self.schema.encode(frame).values.T, self.edges, offsets, strict=False)
        ]
        rows = np.tile(np.arange(len(frame)), len(codes))
        return Baskets.of_pairs(rows, np.concatenate(codes), [*chain(*self.items)], list(frame.index))


def _ranges(column: Column, edges: Floats) -> list[str]:
    ends = list(map(format_cell if column.kind == NUMBER else format_value, column.decode(edges).tolist()))
    return [f"≤{ends[0]}", *(f"=({low}, {high}]" for low, high in pairwise(ends)), f">{ends[-1]}"]

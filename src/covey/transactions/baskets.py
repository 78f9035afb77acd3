"""Baskets of items, from any of the forms that people have them in."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from functools import cache
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple, TypeGuard

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, issparse

from covey.columns.column import DATE, NUMBER, Column
from covey.columns.inputs import TableLike, in_memory_only
from covey.columns.schema import Schema
from covey.dataset.dataset import Dataset, RawDataset, is_in_parts
from covey.engine.arrays import Floats, Ints, Labels
from covey.engine.errors import InputError, counted, notify, quoted
from covey.engine.formatting import format_cell, format_value
from covey.estimator.base import learn_schema
from covey.stats.quantiles import dataset_quantiles
from covey.transactions import layouts
from covey.transactions.items import factorise_column, factorise_items, factorise_row_by_row, without_blanks
from covey.transactions.layouts import AUTO, BasketLayout, TableEvidence
from covey.transactions.long_table import SAMPLE_ROWS, owners_in, with_index_as_columns
from covey.transactions.roles import BASKET, Role

MAX_VALUES_AS_ITEMS = 10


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

    def as_lists(self) -> list[list[Hashable]]:
        flat = self.items[self.matrix.indices].tolist()
        ends = self.matrix.indptr.tolist()
        return [flat[start:end] for start, end in pairwise(ends)]


BasketsLike = TableLike | Mapping[Hashable, Collection[Hashable]] | Baskets


def is_table(data: object) -> TypeGuard[TableLike]:
    return hasattr(data, "columns")


def as_baskets(
    data: BasketsLike, basket: Hashable = None, item: Hashable = None, layout: str = AUTO, owner: Role = BASKET
) -> Baskets:
    """`basket` and `item` name the columns of a long table. `owner` is the role of the first."""
    if isinstance(data, Baskets):
        return data
    is_guessed = basket is None and item is None and layout == AUTO
    if isinstance(data, np.ndarray) and data.ndim == 2:
        frame = pd.DataFrame(data)
        if not is_guessed or layouts.is_one_hot(frame) or not is_item_array(frame.iloc[:SAMPLE_ROWS]):
            data = frame
    if issparse(data):
        matrix = csr_array(data)
        rows, columns = matrix.nonzero()
        baskets = Baskets.of_pairs(rows, columns, range(matrix.shape[1]), range(matrix.shape[0]))
    elif is_table(data):
        frame = with_index_as_columns(data)
        table_layout = layouts.find_layout(TableEvidence.of(frame), basket, item, layout, owner)
        baskets = baskets_in(frame, table_layout, joins_rows=basket is not None or owner != BASKET)
    elif not is_guessed:
        raise InputError("basket, item and layout are for a table, and this is no table.")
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


def is_item_array(frame: pd.DataFrame) -> bool:
    """Whether the rows of an array list items, as lists do. A row of quantities has some number twice."""
    return not layouts.looks_like_quantities(frame) or bool((frame.nunique(axis=1) == frame.count(axis=1)).all())


def baskets_in(frame: pd.DataFrame, layout: BasketLayout, joins_rows: bool) -> Baskets:
    """With `joins_rows`, the rows that have one key are one basket, as they always are in a long table."""
    if layout.kind == layouts.VALUES:
        return ValueItems.learn(Dataset.of(frame)).baskets(frame)
    cells = frame.iloc[:, layout.items]
    items: list[Hashable]
    if layout.kind == layouts.QUANTITIES:
        rows, codes = np.nonzero(_quantities(cells) > 0)
        items = list(cells.columns)
    elif layout.kind == layouts.PADDED:
        rows = np.repeat(np.arange(len(frame)), cells.shape[1])
        codes, items = factorise_row_by_row(cells)
    else:
        rows, codes, items = _long_items(frame, layout)
    if layout.key is None:
        return Baskets.of_pairs(rows, codes, items, list(frame.index))
    if layout.kind != layouts.LONG and not joins_rows:
        return Baskets.of_pairs(rows, codes, items, frame.iloc[:, layout.key].tolist())
    owners, names = owners_in(frame.iloc[:, layout.key])
    return Baskets.of_pairs(owners[rows], codes, items, names)


def _quantities(frame: pd.DataFrame) -> Floats:
    try:
        return frame.astype(float).to_numpy(float, na_value=0)
    except (TypeError, ValueError) as error:
        raise InputError(f"Quantities must be numbers, but {error}. Leave that column out.") from None


def _long_items(frame: pd.DataFrame, layout: BasketLayout) -> tuple[Ints, Ints, list[Hashable]]:
    """The row and the code of each item that was bought, and the distinct items."""
    cells = frame.iloc[:, layout.items[0]].reset_index(drop=True)
    if layout.quantity is not None:
        is_unsold = _quantities(frame.iloc[:, [layout.quantity]].fillna(1))[:, 0] <= 0
        if is_unsold.any():
            name = frame.columns[layout.quantity]
            notify(
                f'Left out {counted(int(is_unsold.sum()), "row")} with "{name}" at 0 or less. Without it, all count.'
            )
            cells = cells[~is_unsold]
    if layout.separator:
        cells = cells.astype("string").str.split(layout.separator).explode().str.strip(" []{}'\"")
    elif layouts.holds_lists(cells):
        cells = cells.explode()
    return cells.index.to_numpy(), *factorise_column(cells)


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
            # A blank cell is no item.
            items.append(["" if label.strip() == "=" else column.name + label for label in labels])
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
        return Baskets.of_pairs(rows, *without_blanks(np.concatenate(codes), [*chain(*self.items)]), list(frame.index))


def _ranges(column: Column, edges: Floats) -> list[str]:
    ends = list(map(format_cell if column.kind == NUMBER else format_value, column.decode(edges).tolist()))
    return [f"≤{ends[0]}", *(f"=({low}, {high}]" for low, high in pairwise(ends)), f">{ends[-1]}"]

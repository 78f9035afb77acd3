"""Tell how a table holds its baskets."""

import re
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from covey.columns.kinds import MAX_LEVELS_OF_ANY_SHARE
from covey.engine.errors import InputError, notify, quoted
from covey.engine.validation import one_of
from covey.transactions.long_table import SAMPLE_ROWS, find_columns, named_for, position_of
from covey.transactions.roles import (
    BASKET,
    ITEM,
    QUANTITY,
    RATED_ITEM,
    Role,
    has_fractions,
    holds_epochs,
    is_headerless,
    is_in_runs,
    is_measure,
    is_numeric,
    names_an_id,
    numbered_items,
)

AUTO = "auto"
LONG = "long"  # a row for each item of each basket
PADDED = "padded"  # a row for each basket, with its items in any of the columns
QUANTITIES = "quantities"  # a row for each basket and a column for each item, as in a one-hot table
VALUES = "values"  # an ordinary table, in which each column=value is an item
TABLE_LAYOUTS = (AUTO, LONG, PADDED, QUANTITIES, VALUES)
# The least share of empty cells in a pivot of whole numbers, and in one with fractions.
MIN_EMPTY_SHARE = 0.15
MIN_EMPTY_SHARE_WITH_FRACTIONS = 0.4
# An ordinary table may be sorted by a category, but seldom by one with more levels than this.
MAX_SORTED_LEVELS = 12
MAX_SHARE_OF_RETURNS = 0.05
MAX_SHARE_WITH_REPEATS = 0.02


class BasketLayout(NamedTuple):
    """Columns are given by position."""

    kind: str
    items: list[int]
    key: int | None = None  # the column that names the baskets
    quantity: int | None = None
    separator: str | None = None  # between the items of one cell


class TableEvidence(NamedTuple):
    """What a layout is told from. For a table in memory, both frames are the table itself."""

    values: pd.DataFrame  # has every value of each column
    rows: pd.DataFrame  # has real rows
    repeats: Callable[[int], bool]  # whether the column at a position has a value twice

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "TableEvidence":
        return cls(frame, frame.iloc[:SAMPLE_ROWS], lambda position: has_repeats(position, frame))


def has_repeats(position: int, frame: pd.DataFrame) -> bool:
    cells = frame.iloc[:, position]
    return not holds_lists(cells) and not cells.is_unique


def holds_lists(cells: pd.Series) -> bool:
    return any(pd.api.types.is_list_like(cell) for cell in cells.iloc[:100])


def is_one_hot(frame: pd.DataFrame) -> bool:
    return all(
        cells.dtype.kind == "b" or (not holds_lists(cells) and cells.dropna().isin([0, 1]).all())
        for _, cells in frame.items()
    )


def looks_like_quantities(frame: pd.DataFrame) -> bool:
    """Numbers, of which many in most columns are 0 or gaps, and hardly any are below 0."""
    if frame.shape[1] < 2 or not all(is_numeric(cells) or cells.dtype == bool for _, cells in frame.items()):
        return False
    values = frame.astype(float).to_numpy(float, na_value=0)
    min_share = MIN_EMPTY_SHARE_WITH_FRACTIONS if (values % 1).any() else MIN_EMPTY_SHARE
    is_sparse = (values == 0).mean() >= min_share and (values == 0).any(axis=0).mean() > 0.5
    return bool(is_sparse and (values < 0).mean() <= MAX_SHARE_OF_RETURNS)


def looks_padded(frame: pd.DataFrame) -> bool:
    """The columns share their values, a row has each value once, and its gaps come last."""
    if frame.shape[1] < 2 or any(has_fractions(cells) or holds_lists(cells) for _, cells in frame.items()):
        return False
    cells = frame.to_numpy(object)
    codes = pd.factorize(cells.ravel())[0].reshape(cells.shape)
    codes[frame.isin([""]).to_numpy()] = -1
    is_filled = codes >= 0
    if (is_filled[:, 1:] > is_filled[:, :-1]).any() or (is_filled.all() and is_numeric(frame.iloc[:, 0])):
        return False
    ordered = np.sort(codes, axis=1)
    repeats = ((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] >= 0)).any(axis=1)
    n_by_column = sum(len(np.unique(column[column >= 0])) for column in codes.T)
    return bool(n_by_column > 1.2 * len(np.unique(codes[is_filled])) and repeats.mean() <= MAX_SHARE_WITH_REPEATS)


def name_column(table: TableEvidence) -> int | None:
    """The column that names the rows of a table with a row for each basket or user, if one does."""
    frame = table.rows
    first = frame.iloc[:, 0]
    is_index = re.fullmatch(r"V1|index|Unnamed: 0|", str(first.name)) and first.is_monotonic_increasing
    is_label = first.dtype.kind == "O" and not is_numeric(first) and not looks_padded(frame)
    candidates = [i for i in named_for(frame, BASKET) if _is_no_quantity(frame.iloc[:, i], is_first=i == 0)]
    if is_index or is_label or names_an_id(first.name):
        candidates.append(0)
    for position in candidates:
        if not is_one_hot(table.values.iloc[:, [position]]) and not table.repeats(position):
            return position
    return None


def _is_no_quantity(cells: pd.Series, is_first: bool) -> bool:
    """Of a column that is named like a key, since items too may be called "ticket" or "The Visit"."""
    if names_an_id(cells.name) or not is_numeric(cells):
        return True
    return not cells.hasnans and (cells.is_monotonic_increasing or (is_first and cells.min() > 0))


def find_layout(
    table: TableEvidence, basket: Hashable = None, item: Hashable = None, layout: str = AUTO, owner: Role = BASKET
) -> BasketLayout:
    frame = table.rows
    layout = one_of("layout", layout, TABLE_LAYOUTS)
    if (item is not None and layout not in (AUTO, LONG)) or (basket is not None and layout == VALUES):
        raise InputError(f'The layout "{layout}" has no such column to name. Pass one or the other.')
    if layout == VALUES:
        return BasketLayout(VALUES, [])
    if layout == LONG or item is not None:
        return _long_layout(table, basket, item, owner, may_split=layout == AUTO)
    if frame.shape[1] == 1 and holds_lists(frame.iloc[:, 0]):
        return BasketLayout(LONG, [0])
    key = name_column(table) if basket is None else position_of(frame, basket)
    if (numbered := numbered_items(list(frame.columns))) and layout in (AUTO, PADDED):
        columns = table.values.iloc[:, numbered]
        if layout == PADDED or not (is_one_hot(columns) or _are_measurements(frame.iloc[:, numbered])):
            return _numbered_layout(frame, numbered, key if basket is not None else None, owner)
    others = [position for position in range(frame.shape[1]) if position != key]
    if layout != AUTO:
        return BasketLayout(layout, others, key)
    if is_one_hot(table.values.iloc[:, others]) and (key is None or len(others) > 1):
        return BasketLayout(QUANTITIES, others, key)
    return _guessed_layout(table, basket, owner, BasketLayout(VALUES, others, key))


def _guessed_layout(table: TableEvidence, basket: Hashable, owner: Role, wide: BasketLayout) -> BasketLayout:
    frame = table.rows
    cells = frame.iloc[:, wide.items]
    way_out = 'If each column=value is an item, pass layout="values", or --layout values.'
    is_long = basket is not None or _looks_long(table, owner)
    keys = [i for i in (*named_for(frame, owner), 0) if i in wide.items][:1]
    is_named = any(owner.rank(name) or names_an_id(name) for name in frame.columns[keys])
    has_key = is_long and (basket is not None or (is_named and _is_no_quantity(frame.iloc[:, keys[0]], is_first=True)))
    if not has_key and looks_like_quantities(cells):
        notify(f"Took the numbers for quantities, so a basket holds each column in which it has more than 0. {way_out}")
        return wide._replace(kind=QUANTITIES)
    if not _has_item(cells) and looks_padded(cells):
        notify(f"Took each row for a basket, with its items in any of the columns. {way_out}")
        return wide._replace(kind=PADDED)
    if is_long:
        return _long_layout(table, basket, None, owner, may_split=True)
    are_counts = all(is_numeric(column) and not has_fractions(column) for _, column in cells.items())
    has_runs = any(
        is_in_runs(column) and column.nunique() > MAX_SORTED_LEVELS for _, column in cells.iloc[:, :2].items()
    )
    if has_runs or (frame.shape[1] > 1 and _has_item(cells)):
        notify("Took each column=value for an item. For a long table, pass basket= and item=, or --basket and --item.")
    elif are_counts and cells.eq(0).any(axis=None):
        notify('Took each column=value for an item. For quantities, pass layout="quantities", or --layout quantities.')
    return wide


def _has_item(frame: pd.DataFrame) -> bool:
    return bool(named_for(frame, ITEM))


def _are_measurements(frame: pd.DataFrame) -> bool:
    """Columns such as item1 and item2 may also be a survey's questions, or the quantities of numbered items."""
    if looks_padded(frame):
        return False
    if all(is_numeric(cells) for _, cells in frame.items()):
        return True
    n_distinct = frame.astype(object).nunique(axis=1)
    return not frame.isin([""]).any(axis=None) and (n_distinct < frame.count(axis=1)).mean() > 0.5


def _numbered_layout(frame: pd.DataFrame, numbered: list[int], key: int | None, owner: Role) -> BasketLayout:
    if key is None:
        ids = [i for i, name in enumerate(frame.columns) if names_an_id(name)]
        key = next(iter(named_for(frame, owner, numbered) + ids), None)
    if rest := [name for i, name in enumerate(frame.columns) if i != key and i not in numbered]:
        notify(f'Left out {quoted(rest)}, and took the items from "{frame.columns[numbered[0]]}" and its like.')
    return BasketLayout(PADDED, numbered, key)


def _looks_long(table: TableEvidence, owner: Role) -> bool:
    frame = table.rows
    keys = named_for(frame, owner)
    items = named_for(frame, ITEM, keys)
    if keys and items:
        cells = frame.iloc[:, items[0]]
        return frame.shape[1] == 2 or table.repeats(keys[0]) or holds_lists(cells) or bool(_separator_in(cells))
    is_first_key = 0 not in items and (0 in keys or names_an_id(frame.columns[0]))
    if is_first_key and frame.shape[1] > 1 and table.repeats(0):
        return True
    plain = [i for i in range(frame.shape[1]) if not is_measure(frame.iloc[:, i])]
    if len(plain) == 3 and holds_epochs(frame.iloc[:, plain[-1]]):
        plain.pop()
    if len(plain) != 2:
        return False
    if keys or items:
        key = keys[0] if keys else next((i for i in plain if i not in items), plain[0])
        cells = frame.iloc[:, key]
        is_key = names_an_id(cells.name) or is_in_runs(cells) or cells.nunique() > MAX_SORTED_LEVELS
        return (is_key or frame.shape[1] == 2) and table.repeats(key)
    first, second = (frame.iloc[:, i] for i in plain)
    fewer, more = sorted((second, first), key=pd.Series.nunique)
    has_key = first.dtype.kind in "iu" or first.nunique() > MAX_LEVELS_OF_ANY_SHARE
    has_key |= is_in_runs(more) and not is_in_runs(fewer)
    return has_key and (frame.shape[1] == 2 or is_headerless(frame)) and table.repeats(plain[0])


def _long_layout(table: TableEvidence, basket: Hashable, item: Hashable, owner: Role, may_split: bool) -> BasketLayout:
    frame = table.rows
    item_role = ITEM if owner == BASKET else RATED_ITEM
    columns = find_columns(frame, {owner: basket, item_role: item})
    quantity = next(iter(named_for(frame, QUANTITY, columns.values())), None)
    cells = frame.iloc[:, columns[item_role]]
    separator = _separator_in(cells) if may_split else None
    if separator and table.repeats(columns[owner]):
        separator = None
    elif may_split and not (separator or holds_lists(cells) or table.repeats(columns[owner])):
        notify(
            f'"{frame.columns[columns[owner]]}" never repeats, so each basket has one item. '
            "If a cell holds several, put commas between them."
        )
    if separator:
        notify(
            f'Split "{cells.name}" into items at each "{separator}". '
            'If it holds one, pass layout="long", or --layout long.'
        )
    return BasketLayout(LONG, [columns[item_role]], columns[owner], quantity, separator)


def _separator_in(cells: pd.Series) -> str | None:
    """What stands between the items, if many cells seem to hold several."""
    texts = [cell for cell in cells.iloc[:1000] if isinstance(cell, str)]
    return next((mark for mark in "|;," if sum(mark in text for text in texts) > 0.3 * len(texts)), None)

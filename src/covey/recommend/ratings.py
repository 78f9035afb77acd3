"""Ratings, from any of the forms that people have them in."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, issparse

from covey.columns.column import NUMBER, Column
from covey.columns.inputs import TableLike
from covey.engine.arrays import Floats, Ints, Labels, Mask
from covey.engine.errors import InputError, collect_notices, counted, notify
from covey.transactions.baskets import Baskets
from covey.transactions.layouts import TableEvidence, is_one_hot, looks_like_quantities, looks_padded, name_column
from covey.transactions.long_table import SAMPLE_ROWS, find_columns, named_for, owners_in, with_index_as_columns
from covey.transactions.roles import RATED_ITEM, RATING, USER, is_numeric, names_an_id, numbered_items

MAX_SHARE_OF_ZEROS = 0.25


class Ratings(NamedTuple):
    """In the order in which they were given."""

    user_codes: Ints
    item_codes: Ints
    values: Floats
    users: Labels
    items: Labels

    def take(self, rows: Mask) -> "Ratings":
        return Ratings(self.user_codes[rows], self.item_codes[rows], self.values[rows], self.users, self.items)

    def as_baskets(self) -> Baskets:
        return Baskets.of_pairs(self.user_codes, self.item_codes, self.items, self.users)


RatingsLike = TableLike | Mapping[Hashable, Any] | Ratings


def as_ratings(data: RatingsLike, user: Hashable = None, item: Hashable = None, rating: Hashable = None) -> Ratings:
    """`user`, `item` and `rating` name the columns of a long table."""
    if isinstance(data, Ratings):
        return data
    if isinstance(data, Mapping):
        rows = [(name, key, value) for name, by_item in data.items() for key, value in by_item.items()]
        return as_ratings(pd.DataFrame(rows, columns=["user", "item", "rating"]))
    if issparse(data):
        cells = coo_array(data)
        ratings = Ratings(cells.row, cells.col, cells.data.astype(float), *map(np.arange, cells.shape))
    else:
        frame = with_index_as_columns(data)
        is_grid = user is None and item is None and rating is None and not _looks_long(frame)
        ratings = _of_grid(frame) if is_grid else _of_rows(frame, user, item, rating)
    if not len(ratings.values) or np.abs(ratings.values).max() > 1e100:
        raise InputError("There must be some ratings, and all must be finite.")
    pairs = ratings.user_codes.astype(np.int64) * len(ratings.items) + ratings.item_codes
    repeats = pd.Series(pairs).duplicated(keep="last").to_numpy()
    if repeats.any():
        notify(f"Left out {counted(int(repeats.sum()), 'rating')} that the same user gave again later.")
    return ratings.take(~repeats) if repeats.any() else ratings


def holds_ratings(frame: pd.DataFrame, user: Hashable, item: Hashable, rating: Hashable) -> bool:
    """Whether a table says how much each item was liked, and not only that it was bought."""
    if rating is not None:
        return True
    table = TableEvidence.of(frame)
    if frame.shape[1] < 3 or is_one_hot(frame.iloc[:, 1:]):
        return False
    if user is None and item is None and not _looks_long(frame):
        key = name_column(table)
        cells = table.rows if key is None else table.rows.drop(columns=frame.columns[key])
        is_pivot = looks_like_quantities(cells) and not cells.isna().any(axis=None)
        return _all_numbers(cells) and not is_pivot and not (numbered_items(list(cells)) and looks_padded(cells))
    try:
        with collect_notices():
            return RATING in find_columns(frame, {USER: user, RATED_ITEM: item, RATING: None}, optional=[RATING])
    except InputError:
        return bool(named_for(frame, RATING)) or _all_numbers(frame)


def _all_numbers(frame: pd.DataFrame) -> bool:
    return all(is_numeric(cells) for _, cells in frame.items())


def _looks_long(frame: pd.DataFrame) -> bool:
    """The other layout is a grid of users by items."""
    users = named_for(frame, USER)
    if not _all_numbers(frame.iloc[:SAMPLE_ROWS, 1:].drop(columns=frame.columns[users], errors="ignore")):
        return bool(users) or frame.shape[1] < 5 or bool(named_for(frame, RATING))
    if frame.iloc[:, :2].isna().any(axis=None) and not (users and named_for(frame, RATING)):
        return False
    is_narrow = frame.shape[1] in (3, 4)
    if named_for(frame, RATING) and named_for(frame, RATED_ITEM) and (users or is_narrow):
        return True
    if users and (is_narrow or users[0] == 0 or names_an_id(frame.columns[users[0]])):
        return not frame.iloc[:, users[0]].is_unique
    return is_narrow and (is_numeric(frame.iloc[:, 0]) or not frame.iloc[:, 0].is_unique)


def _of_rows(frame: pd.DataFrame, user: Hashable, item: Hashable, rating: Hashable) -> Ratings:
    columns = find_columns(frame, {USER: user, RATED_ITEM: item, RATING: rating})
    user_codes, users = owners_in(frame.iloc[:, columns[USER]])
    item_codes, items = owners_in(frame.iloc[:, columns[RATED_ITEM]])
    cells = frame.iloc[:, columns[RATING]]
    values = Column(str(cells.name), NUMBER).encode(cells)
    ratings = Ratings(user_codes.astype(np.int32), item_codes.astype(np.int32), values, _names(users), _names(items))
    is_gap = np.isnan(values)
    if is_gap.any():
        notify(f"Left out {counted(int(is_gap.sum()), 'row')} with no rating (the first is row {is_gap.argmax()}).")
    return ratings.take(~is_gap) if is_gap.any() else ratings


def _names(values: list[Hashable]) -> Labels:
    return np.asarray(pd.Index(values, tupleize_cols=False))


def _of_grid(frame: pd.DataFrame) -> Ratings:
    key = name_column(TableEvidence.of(frame)) if is_numeric(frame.iloc[:, 0]) else 0
    if key is not None:
        frame = frame.set_index(frame.columns[key])
    if not frame.index.is_unique:
        raise InputError("A user has several lines. If the table is long, name its user, item and rating columns.")
    grid = np.column_stack([Column(str(name), NUMBER).encode(cells) for name, cells in frame.items()])
    if not np.isnan(grid).any() and (grid == 0).mean() > MAX_SHARE_OF_ZEROS:
        notify("Took each 0 for a rating. If it stands for none, make it a gap, or pass --gap 0.")
    user_codes, item_codes = np.nonzero(~np.isnan(grid))
    return Ratings(
        user_codes, item_codes, grid[user_codes, item_codes], np.asarray(frame.index), np.asarray(frame.columns)
    )

"""Ratings, from any of the forms that people have them in."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, issparse

from covey.columns.column import NUMBER, Column
from covey.columns.inputs import TableLike, as_frame
from covey.engine.arrays import Floats, Ints, Labels, Mask
from covey.engine.errors import InputError, counted, notify
from covey.transactions.baskets import Baskets
from covey.transactions.long_table import ITEM, PERSON, RATING, column_of, columns_by_role, complete_column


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
    """A table of three or four columns is long, unless it is numbers with gaps. Any other is users by items."""
    if isinstance(data, Ratings):
        return data
    if isinstance(data, Mapping):
        rows = [(name, key, value) for name, by_item in data.items() for key, value in by_item.items()]
        return as_ratings(pd.DataFrame(rows), 0, item, rating)
    if issparse(data):
        cells = coo_array(data)
        ratings = Ratings(cells.row, cells.col, cells.data.astype(float), *map(np.arange, cells.shape))
    else:
        frame = as_frame(data)
        if user is item is rating is None:
            user, item, rating = columns_by_role(frame, PERSON, ITEM, RATING) or (None, None, None)
        is_grid = frame.shape[1] not in (3, 4) or (frame.iloc[:, :2].isna().to_numpy().any() and _all_numbers(frame))
        ratings = _of_grid(frame) if is_grid and user is item is rating is None else _of_rows(frame, user, item, rating)
    if not len(ratings.values) or np.abs(ratings.values).max() > 1e100:
        raise InputError("There must be some ratings, and all must be finite.")
    pairs = ratings.user_codes.astype(np.int64) * len(ratings.items) + ratings.item_codes
    repeats = pd.Series(pairs).duplicated(keep="last").to_numpy()
    if repeats.any():
        notify(f"Left out {counted(int(repeats.sum()), 'rating')} that the same user gave again later.")
    return ratings.take(~repeats) if repeats.any() else ratings


def _all_numbers(frame: pd.DataFrame) -> bool:
    return all(
        pd.api.types.infer_dtype(cells) in ("integer", "floating", "mixed-integer-float", "empty")
        for _, cells in frame.items()
    )


def _of_rows(frame: pd.DataFrame, user: Hashable, item: Hashable, rating: Hashable) -> Ratings:
    user_codes, users = pd.factorize(complete_column(frame, 0 if user is None else user))
    item_codes, items = pd.factorize(complete_column(frame, 1 if item is None else item))
    cells = column_of(frame, 2 if rating is None else rating)
    values = Column(str(cells.name), NUMBER).encode(cells)
    ratings = Ratings(
        user_codes.astype(np.int32), item_codes.astype(np.int32), values, np.asarray(users), np.asarray(items)
    )
    is_gap = np.isnan(values)
    if is_gap.any():
        notify(f"Left out {counted(int(is_gap.sum()), 'row')} with no rating (the first is row {is_gap.argmax()}).")
    return ratings.take(~is_gap) if is_gap.any() else ratings


def _of_grid(frame: pd.DataFrame) -> Ratings:
    frame = frame if _all_numbers(frame.iloc[:, :1]) else frame.set_index(frame.columns[0])
    if not frame.index.is_unique:
        raise InputError("A user has several lines. If the table is long, name its user, item and rating columns.")
    grid = np.column_stack([Column(str(name), NUMBER).encode(cells) for name, cells in frame.items()])
    user_codes, item_codes = np.nonzero(~np.isnan(grid))
    return Ratings(
        user_codes, item_codes, grid[user_codes, item_codes], np.asarray(frame.index), np.asarray(frame.columns)
    )

"""Ratings, from any of the forms that people have them in."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, issparse

from covey.columns.column import NUMBER, Column
from covey.columns.inputs import as_frame
from covey.engine.arrays import Floats, Ints
from covey.engine.errors import InputError, counted, notify
from covey.transactions.long_table import ITEM, PERSON, RATING, column_of, columns_by_role, complete_column


class Ratings(NamedTuple):
    """In the order in which they were given."""

    raters: Ints
    rated: Ints
    values: Floats
    users: Any
    items: Any

    def picked(self, rows: Any) -> "Ratings":
        return self._replace(raters=self.raters[rows], rated=self.rated[rows], values=self.values[rows])


def as_ratings(data: Any, user: Any = None, item: Any = None, rating: Any = None) -> Ratings:
    """A table of three or four columns is long, unless it is numbers with gaps. Any other is users by items."""
    if isinstance(data, Ratings):
        return data
    if isinstance(data, Mapping):
        data = pd.DataFrame([(who, what, value) for who, own in data.items() for what, value in own.items()])
        user = 0
    if issparse(data):
        cells = coo_array(data)
        found = Ratings(cells.row, cells.col, cells.data.astype(float), *map(np.arange, cells.shape))
    else:
        frame = as_frame(data)
        if user is item is rating is None:
            user, item, rating = columns_by_role(frame, PERSON, ITEM, RATING) or (None, None, None)
        is_grid = frame.shape[1] not in (3, 4) or (frame.iloc[:, :2].isna().to_numpy().any() and _all_numbers(frame))
        found = _of_grid(frame) if is_grid and user is item is rating is None else _of_rows(frame, user, item, rating)
    if not len(found.values) or np.abs(found.values).max() > 1e100:
        raise InputError("There must be some ratings, and all must be finite.")
    repeats = (
        pd.Series(found.raters.astype(np.int64) * len(found.items) + found.rated).duplicated(keep="last").to_numpy()
    )
    if repeats.any():
        notify(f"Left out {counted(int(repeats.sum()), 'rating')} that the same user gave again later.")
    return found.picked(~repeats) if repeats.any() else found


def _all_numbers(frame: pd.DataFrame) -> bool:
    return all(
        pd.api.types.infer_dtype(cells) in ("integer", "floating", "mixed-integer-float", "empty")
        for _, cells in frame.items()
    )


def _of_rows(frame: pd.DataFrame, user: Any, item: Any, rating: Any) -> Ratings:
    (raters, users), (rated, items) = (
        pd.factorize(complete_column(frame, at if key is None else key)) for at, key in enumerate((user, item))
    )
    cells = column_of(frame, 2 if rating is None else rating)
    values = Column(str(cells.name), NUMBER).encode(cells)
    found = Ratings(raters.astype(np.int32), rated.astype(np.int32), values, np.asarray(users), np.asarray(items))
    if (is_gap := np.isnan(values)).any():
        notify(f"Left out {counted(int(is_gap.sum()), 'row')} with no rating (the first is row {is_gap.argmax()}).")
    return found.picked(~is_gap) if is_gap.any() else found


def _of_grid(frame: pd.DataFrame) -> Ratings:
    frame = frame if _all_numbers(frame.iloc[:, :1]) else frame.set_index(frame.columns[0])
    if not frame.index.is_unique:
        raise InputError("A user has several lines. If the table is long, name its user, item and rating columns.")
    grid = np.column_stack([Column(str(name), NUMBER).encode(cells) for name, cells in frame.items()])
    raters, rated = np.nonzero(~np.isnan(grid))
    return Ratings(raters, rated, grid[raters, rated], np.asarray(frame.index), np.asarray(frame.columns))

"""A column in miniature: a summary that merges, and from which its kind and its levels can be told."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from covey.engine.arrays import Ints
from covey.engine.errors import InputTypeError

MAX_LEVELS_IN_PARTS = 10_000
MAX_FRACTIONS = 100
# Picks, from any cells of a column, the few that bear on how it is read.
Witnesses = Callable[[pd.Series], pd.Series]


def extremes(cells: pd.Series) -> pd.Series:
    """The least and the greatest number, and a gap, if there are any."""
    if cells.dtype.kind not in "iuf" or (is_gap := cells.isna().to_numpy()).all():
        return cells[:0]
    return cells.iloc[[cells.argmin(), cells.argmax(), is_gap.argmax()]]


class ColumnSketch(NamedTuple):
    values: pd.Series  # the distinct ones, in the order in which they came
    counts: Ints
    most: int  # if there are more values than this, they are only the first few
    witnesses: pd.Series
    pick: Witnesses

    @classmethod
    def of(cls, cells: pd.Series, pick: Witnesses = extremes) -> "ColumnSketch":
        head = cells.iloc[: 10 * MAX_FRACTIONS]
        if cells.dtype.kind in "mM" or (cells.dtype.kind == "f" and _has_fractions(head)):
            most = MAX_FRACTIONS
            head = head
        else:
            most = MAX_LEVELS_IN_PARTS
            head = cells.iloc[: 2 * MAX_LEVELS_IN_PARTS]
        values, counts = _tallied(head, None, most)
        if len(values) <= most and len(head) < len(cells):
            values, counts = _tallied(cells, None, most)
        whole = values if len(values) <= most else head if most == MAX_FRACTIONS else cells
        return cls(values, counts, most, pick(whole).reset_index(drop=True), pick)

    @property
    def is_cut(self) -> bool:
        return len(self.values) > self.most

    def merge(self, other: "ColumnSketch") -> "ColumnSketch":
        witnesses = self.pick(_joined(self.witnesses, other.witnesses)).reset_index(drop=True)
        if self.is_cut:
            return self._replace(witnesses=witnesses)
        most = min(self.most, other.most)
        values, counts = _tallied(_joined(self.values, other.values), np.append(self.counts, other.counts), most)
        return ColumnSketch(values, counts, most, witnesses, self.pick)

    def miniature(self) -> pd.Series:
        """Every value, about as often as in the column. A long column is shortened, but not so that repeats vanish."""
        repeats = np.ceil(self.counts * min(3 * MAX_LEVELS_IN_PARTS / self.counts.sum(), 1)).astype(int)
        repeats = np.maximum(repeats, np.minimum(self.counts, 3))
        unseen = self.witnesses[~self.witnesses.isin(self.values)].drop_duplicates()
        return _joined(self.values.repeat(repeats), unseen)


def _tallied(cells: pd.Series, counts: Ints | None, most: int) -> tuple[pd.Series, Ints]:
    try:
        codes, values = pd.factorize(cells, use_na_sentinel=False)
    except TypeError as error:
        raise InputTypeError(f'Column "{cells.name}" holds an {error}, and no text, number or date.') from None
    return pd.Series(values[: most + 1], dtype=cells.dtype), np.bincount(codes, counts).astype(int)[: most + 1]


def _joined(first: pd.Series, second: pd.Series) -> pd.Series:
    if not (len(first) and len(second)):
        return (first if len(first) else second).reset_index(drop=True)
    if first.dtype != second.dtype and first.dtype == second.dtype.name == "category":
        if first.isna().all() or second.isna().all():
            dtype = second.dtype if first.isna().all() else first.dtype
            return _joined(first.astype(object).astype(dtype), second.astype(object).astype(dtype))
        return pd.Series(union_categoricals([first, second], ignore_order=True))
    return pd.concat([first, second], ignore_index=True)


def _has_fractions(cells: pd.Series) -> bool:
    return bool((np.modf(cells.to_numpy(float, na_value=0))[0] != 0)[cells.notna().to_numpy()].any())

"""Pair a target or weights with the rows of a table in parts, or refuse if they may not belong together."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from covey.columns.alignment import aligned_to, has_same_labels, index_of, is_positional
from covey.engine.dask import shuffles_behind
from covey.engine.errors import InputError
from covey.engine.parts import Parts

_TAKE_BOTH = "Take both from one frame, after its last shuffle, merge or filter."


def divided(name: str, column: Any, lengths: list[int]) -> list[Any]:
    """A column in memory, cut into parts of these lengths."""
    starts = np.cumsum([0, *lengths]).tolist()
    if len(column) != starts[-1]:
        raise InputError(f"{name} has {len(column):,} rows, but the table has {starts[-1]:,}.")
    cells = column.iloc if isinstance(column, pd.Series | pd.DataFrame) else np.asarray(column)
    return [cells[start:end] for start, end in pairwise(starts)]


def require_same_parts(name: str, column: Parts[Any], table: Parts[Any]) -> None:
    if len(column) != len(table) or type(column.executor) is not type(table.executor):
        raise InputError(f"{name} is in {len(column):,} parts and the table in {len(table):,}. Divide them alike.")


def has_same_order(column: Sequence[Any] | Parts[Any], table: Parts[Any]) -> bool:
    """Dask gives a shuffle's rows in another order each time, so only what comes of the same shuffles keeps step."""
    return shuffles_behind(table) == (shuffles_behind(column) if isinstance(column, Parts) else set())


def paired(name: str, column: Any, rows: Any, n_rows: int, is_in_step: bool) -> Any:
    """One part of a column, in the order of that part's `rows`."""
    if not getattr(column, "shape", None):
        return column
    if len(column) != n_rows:
        raise InputError(f"{name} has {len(column):,} rows here, and the table {n_rows:,}. {_TAKE_BOTH}")
    index, own_index = index_of(rows), index_of(column)
    if not is_in_step and not (_identifies_rows(index) and _identifies_rows(own_index)):
        raise InputError(
            f"{name} and the table do not come of the same shuffle or merge, after which Dask keeps the rows in no "
            f"fixed order, and no index pairs them. {_TAKE_BOTH} For Dask arrays, persist that frame first."
        )
    if index is None or own_index is None:
        return column
    if has_same_labels(index, own_index):
        return aligned_to(rows, column, name)
    if is_in_step and (_was_reset(index, own_index) or _was_reset(own_index, index)):
        return column
    raise InputError(
        f"The index of {name} has other labels than the table's, so their rows may not belong together. {_TAKE_BOTH} "
        f"To pair them by position, pass {name}.values."
    )


def _identifies_rows(index: pd.Index | None) -> bool:
    """A merge numbers the rows of each partition afresh."""
    return index is not None and index.is_unique and (index.name is not None or not is_positional(index))


def _was_reset(index: pd.Index, other: pd.Index) -> bool:
    """Whether one index only counts the rows, and the other shows no sign that they were reordered."""
    return is_positional(index) and (other.dtype.kind not in "iu" or other.is_monotonic_increasing)

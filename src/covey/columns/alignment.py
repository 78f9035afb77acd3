"""Pair a target, labels or weights with the rows of a table, when both have a pandas index."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from covey.engine.errors import InputError, notify

Column = TypeVar("Column")
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# The arguments that have a value for each row of a table.
ROW_ARGUMENTS = ("y", "sample_weight", "offset", "known", "labels")


def index_of(rows: object) -> pd.Index | None:
    return rows.index if isinstance(rows, pd.Series | pd.DataFrame) else None


def is_positional(index: pd.Index) -> bool:
    """Whether the index only counts the rows, as pandas' default does, and so may not identify them."""
    if isinstance(index, pd.RangeIndex):
        return index.step == 1
    return index.dtype.kind in "iu" and bool((np.diff(index) == 1).all())


def has_same_labels(index: pd.Index, other: pd.Index) -> bool:
    return index.nlevels == other.nlevels and bool(index.isin(other).all() and other.isin(index).all())


def aligned_to(table: object, column: Column, name: str) -> Column:
    """`column` in the order of the table's rows, if their indexes hold the same labels in different orders."""
    index, own_index = index_of(table), index_of(column)
    if index is None or own_index is None or len(index) != len(own_index) or index.equals(own_index):
        return column
    by_position = f"To pair them by position, pass {name}.to_numpy()."
    if not has_same_labels(index, own_index):
        if not (is_positional(index) or is_positional(own_index)):
            notify(
                f"The index of {name} has other labels than the table's, so their rows were paired by position. "
                f"If that is right, pass {name}.to_numpy()."
            )
        return column
    if not (index.is_unique and own_index.is_unique):
        raise InputError(
            f"The index of {name} is in another order than the table's, and its labels repeat, so their rows cannot "
            f"be paired. Take both from one frame. {by_position}"
        )
    notify(f"The index of {name} is in another order than the table's, so their rows were paired by it. {by_position}")
    rows: Any = column
    return rows.iloc[own_index.get_indexer(index)]


def pairs_by_index(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Align the `ROW_ARGUMENTS` of a function with its table, `X`."""
    parameters = signature(function)
    names = [name for name in ROW_ARGUMENTS if name in parameters.parameters]
    if not names or "X" not in parameters.parameters:
        return function

    @wraps(function)
    def paired(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        if sum(index_of(value) is not None for value in (*arguments, *options.values())) < 2:
            return function(*arguments, **options)
        call = parameters.bind(*arguments, **options)
        for name in names:
            if name in call.arguments:
                call.arguments[name] = aligned_to(call.arguments.get("X"), call.arguments[name], name)
        return function(*call.args, **call.kwargs)

    return paired

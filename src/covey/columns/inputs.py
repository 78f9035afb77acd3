"""Take a caller's table and row weights, in any of the forms that they come in."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from covey.columns.arrow import from_arrow
from covey.engine.arrays import Floats, frozen
from covey.engine.dask import is_on_dask
from covey.engine.errors import InputError, InputTypeError, quoted
from covey.engine.sparse import made_dense


class Table(Protocol):
    """Rows and columns: a NumPy array, a pandas, Polars, Arrow or Dask table, or one that is streamed from disk."""

    def __array__(self) -> np.ndarray: ...


TableLike: TypeAlias = Table | Sequence[Any]
# What `as_table` makes of it.
ArrayOrFrame: TypeAlias = np.ndarray | pd.DataFrame
# A target, labels or weights: one value for each row of a table.
ColumnLike: TypeAlias = Table | Sequence[Any]
WeightsLike: TypeAlias = ColumnLike | float | None

# In the `attrs` of a frame that was made from an array, whose columns have positions and no names.
FROM_ARRAY = "covey.from_array"
# Stands for a weight of 1 on every row, so that kernels have one signature and no column of ones.
NO_WEIGHTS = frozen(np.empty(0))


def as_table(X: TableLike) -> Any:
    """A two-dimensional array of numbers if `X` is one, and otherwise a pandas frame."""
    if is_on_dask(X):
        raise in_memory_only("This")
    if issparse(X):
        X = made_dense(X)
    if isinstance(X, pd.Series):
        X = X.to_frame()
    elif hasattr(X, "__arrow_c_stream__") and not isinstance(X, pd.DataFrame):
        X = from_arrow(X)
    table = X if isinstance(X, pd.DataFrame) else _as_array(X)
    if not table.shape[0]:
        raise InputError(f"The table has no rows (shape={table.shape}).")
    if not table.shape[1]:
        raise InputError(
            f"The table has no columns: 0 feature(s) (shape={table.shape}) while a minimum of 1 is required."
        )
    if isinstance(table, np.ndarray):
        return table if table.dtype.kind in "biuf" else _unnamed_frame(table)
    require_distinct([str(name) for name in table.columns])
    return table


def require_distinct(names: Sequence[str]) -> None:
    if repeats := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"Several columns are named {quoted(repeats)}. Rename them.")


def in_memory_only(method: str, instead: str = "") -> InputError:
    able = instead or "KMeans, CLARA, GaussianMixture, NaiveBayes, LinearRegression and PCA"
    return InputError(
        f"{method} needs every row at once, and the table is in parts. {able} can take it so. "
        "Or take a sample, or gather it if it fits in memory."
    )


def as_frame(X: TableLike) -> pd.DataFrame:
    table = as_table(X)
    return table if isinstance(table, pd.DataFrame) else _unnamed_frame(table)


def _unnamed_frame(array: np.ndarray) -> pd.DataFrame:
    frame = pd.DataFrame(array, copy=False)
    frame.attrs[FROM_ARRAY] = True
    return frame


def _as_array(X: TableLike) -> np.ndarray:
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(np.result_type(X, np.float32) if X.dtype.kind in "biuf" else object), np.nan)
    try:
        array = np.asarray(X)
    except InputError:
        raise
    except ValueError:
        raise InputError("The rows of the table differ in length. Fill the gaps with None.") from None
    if isinstance(X, list | tuple):
        # NumPy would turn the numbers beside a text cell into text.
        array = np.array(X, object) if array.dtype.kind in "US" else array
        array = array[:, None] if array.ndim == 1 else array
    if array.ndim == 0:
        hint = " Read a file with covey.read_table." if isinstance(X, str) else ""
        raise InputTypeError(f"Expected a table, not {type(X).__name__}.{hint}")
    if array.ndim != 2:
        raise InputError(
            f"Expected a table of rows and columns, not an array of shape {array.shape}. Reshape your data: "
            "X.reshape(-1, 1) makes one column, and X.reshape(1, -1) one row."
        )
    return array


def as_weights(sample_weight: WeightsLike, n_rows: int) -> Floats:
    """One finite, non-negative weight a row, or `NO_WEIGHTS`."""
    if sample_weight is None:
        return NO_WEIGHTS
    try:
        weights = np.asarray(sample_weight, float)
    except (TypeError, ValueError):
        raise InputError("sample_weight must hold numbers.") from None
    weights = np.full(n_rows, weights) if weights.ndim == 0 else weights
    if weights.shape != (n_rows,):
        raise InputError(f"sample_weight has shape {weights.shape}, but the table has {n_rows:,} rows.")
    if len(bad := np.flatnonzero(~((weights >= 0) & (weights < np.inf)))):
        raise InputError(f"sample_weight is {weights[bad[0]]} in row {bad[0]}. Weights are finite, 0 or more.")
    if not weights.any():
        raise InputError("Every sample_weight is zero. At least one row must count.")
    return frozen(weights)


def weights_or_ones(weights: Floats, n_rows: int) -> Floats:
    """A weight for every row, in place of `NO_WEIGHTS`."""
    return weights if len(weights) else np.ones(n_rows)

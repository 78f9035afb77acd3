"""What a fitted model says of each row of a table in parts. Nothing is worked out until it is asked for."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from covey.columns.inputs import ArrayOrFrame
from covey.dataset.dataset import Dataset, RawDataset
from covey.engine.dask import DaskCollection, is_dask_frame, whole_rows
from covey.engine.errors import InputError, collect_notices

# Gives a result for each row of a table in memory.
RowFunction: TypeAlias = Callable[[ArrayOrFrame], ArrayOrFrame]


def lazily(answer: RowFunction, X: RawDataset | DaskCollection) -> RawDataset | DaskCollection:
    """A streamed result, a Dask array, or a Dask series or frame with the table's index."""
    if isinstance(X, Dataset):
        return X.transform(answer)
    if is_dask_frame(X):
        empty = _empty_result(partial(_as_pandas, answer, None), _frames_like(X))
        return X.map_partitions(partial(_as_pandas, answer, empty), meta=empty, enforce_metadata=False)
    if getattr(X, "ndim", None) != 2:
        raise InputError("Expected a Dask frame, or a Dask array of rows and columns.")
    rows = whole_rows(X)
    empty = np.asarray(_empty_result(answer, _arrays_like(rows)))
    shape = {"drop_axis": 1} if empty.ndim == 1 else {"chunks": (rows.chunks[0], empty.shape[1:])}
    return rows.map_blocks(partial(_as_array, answer, empty), dtype=empty.dtype, meta=empty, **shape)


def _empty_result(answer: RowFunction, stand_ins: Iterator[ArrayOrFrame]) -> ArrayOrFrame:
    """The answer for no rows. Dask needs its type and its width beforehand, so invented rows are tried."""
    errors = []
    for rows in stand_ins:
        try:
            with collect_notices():
                return answer(rows)[:0]
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _arrays_like(X: DaskCollection) -> Iterator[ArrayOrFrame]:
    for row in (np.ones(X.shape[1]), np.arange(X.shape[1]), np.full(X.shape[1], np.nan)):
        yield row[None].astype(np.float32 if X.dtype == np.float32 else float)


def _frames_like(X: DaskCollection) -> Iterator[ArrayOrFrame]:
    rows = X._meta_nonempty[:1]
    yield rows
    yield rows.reset_index(drop=True).reindex([1]).set_axis(rows.index)


def _as_array(answer: RowFunction, empty: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.asarray(answer(rows), empty.dtype) if len(rows) else empty


def _as_pandas(
    answer: RowFunction, empty: pd.Series | pd.DataFrame | None, rows: pd.DataFrame
) -> pd.Series | pd.DataFrame:
    if not len(rows):
        return empty
    result = answer(rows)
    if isinstance(result, pd.DataFrame):
        return result.set_axis(rows.index)
    return (pd.Series if result.ndim == 1 else pd.DataFrame)(result, rows.index)

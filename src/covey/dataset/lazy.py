"""What a fitted model says of each row of a table in parts. Nothing is worked out until it is asked for."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from covey.dataset.dataset import Dataset
from covey.engine.dask import whole_rows
from covey.engine.errors import InputError, collect_notices


def lazily(answer: Callable[[Any], Any], X: Any) -> Any:
    """A streamed result, a Dask array, or a Dask series or frame with the table's index."""
    if isinstance(X, Dataset):
        return X.transform(answer)
    if hasattr(type(X), "divisions"):
        blank = _blank(partial(_as_pandas, answer, None), _frames_like(X))
        return X.map_partitions(partial(_as_pandas, answer, blank), meta=blank, enforce_metadata=False)
    if getattr(X, "ndim", None) != 2:
        raise InputError("Expected a Dask frame, or a Dask array of rows and columns.")
    rows = whole_rows(X)
    blank = np.asarray(_blank(answer, _arrays_like(rows)))
    shape = {"drop_axis": 1} if blank.ndim == 1 else {"chunks": (rows.chunks[0], blank.shape[1:])}
    return rows.map_blocks(partial(_as_array, answer, blank), dtype=blank.dtype, meta=blank, **shape)


def _blank(answer: Callable[[Any], Any], stand_ins: Iterator[Any]) -> Any:
    """The answer for no rows. Dask needs its type and its width beforehand, so invented rows are tried."""
    errors = []
    for rows in stand_ins:
        try:
            with collect_notices():
                return answer(rows)[:0]
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _arrays_like(X: Any) -> Iterator[Any]:
    for row in (np.ones(X.shape[1]), np.arange(X.shape[1]), np.full(X.shape[1], np.nan)):
        yield row[None].astype(np.float32 if X.dtype == np.float32 else float)


def _frames_like(X: Any) -> Iterator[Any]:
    rows = X._meta_nonempty[:1]
    yield rows
    yield rows.reset_index(drop=True).reindex([1]).set_axis(rows.index)


def _as_array(answer: Callable[[Any], Any], blank: Any, rows: Any) -> Any:
    return np.asarray(answer(rows), blank.dtype) if len(rows) else blank


def _as_pandas(answer: Callable[[Any], Any], blank: Any, rows: Any) -> Any:
    if not len(rows):
        return blank
    found = answer(rows)
    if isinstance(found, pd.DataFrame):
        return found.set_axis(rows.index)
    return (pd.Series if found.ndim == 1 else pd.DataFrame)(found, rows.index)
